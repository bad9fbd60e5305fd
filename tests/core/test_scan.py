"""What the scan hands to procedures and the guard, and what it says of a run that is interrupted."""

import pytest

from controller.messages import PauseStatus
from controller.procedures.hold.procedure import Hold
from controller.scan import Scan
from controller.scan.pause import Pause
from hal.errors import BadInput
from tests.core.bench import move

FORGIVING = {"max_pause": "1 min", "resume_within": "2 min"}


@pytest.fixture
def running(mock_rig):
    rig = mock_rig("co2-chamber", FORGIVING, twin=True)
    rig.command("start")
    rig.until("pull-down", within="2 min")
    return rig


def last(rig, kind, name):
    return [event for event in rig.events if (event.kind, event.name) == (kind, name)][-1]


def test_the_first_scan_lasts_one_period_and_the_rest_as_long_as_they_took(bench):
    scan, lengths = Scan(bench._scan.rig), []
    for now in (500.0, 500.25, 503.0, 503.0):
        scan.step(now, {})
        lengths.append(scan.snapshot.dt)
    assert lengths == pytest.approx([1.0, 0.25, 2.75, 0.0], abs=1e-5)
    assert lengths[-1] > 0


def test_a_scan_that_has_let_go_makes_the_rig_safe_and_judges_nothing_more(bench):
    move(bench, "extractor", "on")
    bench.advance("2 s")
    bench._scan.release()
    for source in "abc":
        bench.read_as(source, "60 degC")
    bench.advance("10 s")
    assert (bench.actual("extractor"), bench.alarms) == (0, {})


def test_the_guard_s_rules_keep_their_memory_where_the_checkpoint_finds_it(mock_rig):
    scan = mock_rig("adr")._scan
    assert scan.guard.rules["switches"].memory is scan.memory


def test_a_default_procedure_that_has_no_table_is_refused(mock_rig):
    with pytest.raises(BadInput, match=r"procedure: .*'hodl'.*Did you mean 'hold'"):
        mock_rig("co2-chamber", {"procedure": "hodl"})


def test_the_status_and_the_log_agree_on_the_state(running):
    status, event = running._scan.status(), last(running, "state", "pull-down")
    assert (status.state, status.procedure, status.ending, status.alarms) == ("pull-down", "hold", None, [])
    assert (event.elapsed, event.message) == (running.time, status.reason)
    running.command("safe")
    running.advance("1 s")
    status = running._scan.status()
    assert (status.state, status.procedure, status.ending) == ("tripped", None, "tripped")
    assert [alarm.message for alarm in status.alarms] == [status.reason] == [last(running, "end", "tripped").message]


@pytest.mark.parametrize("resumed", [True, False])
def test_a_pause_is_recorded_with_its_length_and_its_outcome(running, resumed):
    instrument = running._scan.rig.inputs["chamber"].instrument
    running.fault(f"link-lost:{instrument}")
    running.until("paused", within="20 s")
    began = running.time
    assert f"The instrument {instrument} is not answering on " in running.reason
    running.advance("10 s")
    assert running.alarms["paused"].startswith("The run is paused. The instrument")
    if resumed:
        running.fault(f"mend:{instrument}")
    running.until(lambda: running.state != "paused", within="2 min")
    note = last(running, "note", "pause")
    assert note.data == {"seconds": running.time - began, "resumed": resumed, "instruments": [instrument]}
    assert note.message.startswith(f"The run {'resumed' if resumed else 'ended'} after a pause of")
    assert f"The instrument {instrument}" in note.message


def test_a_restart_does_not_give_a_pause_its_time_again(running):
    running.fault(f"link-lost:{running._scan.rig.inputs['chamber'].instrument}")
    running.until("paused", within="20 s")
    running.advance("45 s")
    running.restart(after="2 s")
    running.until("paused", within="10 s")
    assert last(running, "gap", "hold").message.endswith("the run is waiting for its instruments")
    running.until("tripped", within="20 s")


def test_only_the_last_hour_s_pauses_are_counted_however_long_the_run(bench):
    pause = Pause(bench._scan.rig)
    for now in (10_000.0, 12_000.0, 14_000.0):
        pause.count(now)
    assert pause.began == [12_000.0, 14_000.0]


@pytest.mark.parametrize("objection", [None, "it is too warm"])
def test_a_procedure_has_the_last_word_on_resuming_after_a_restart(running, monkeypatch, objection):
    resume = Hold.resume
    monkeypatch.setattr(Hold, "resume", lambda *args: objection or resume(*args))
    running.restart(after="5 s")
    running.advance("3 s")
    gap = last(running, "gap", "hold")
    assert gap.data == {"seconds": pytest.approx(5, abs=1), "resumed": not objection}
    assert gap.message == f"The service was restarted and the run {'did not resume' if objection else 'resumed'}"
    words = f"The hold was interrupted by a restart, and not resumed: {objection}"
    assert running.alarms.get("interrupted") == (words if objection else None)


def test_the_guard_and_the_status_know_of_a_pause_for_as_long_as_it_lasts(running, monkeypatch):
    scan, told = running._scan, []
    apply = scan.guard.apply
    monkeypatch.setattr(scan.guard, "apply", lambda snap, *rest: told.append(snap.suspended) or apply(snap, *rest))
    running.advance("1 s")
    assert (told[-1], scan.status().pause) == (False, None)
    instrument = scan.rig.inputs["chamber"].instrument
    running.fault(f"link-lost:{instrument}")
    running.until("paused", within="20 s")
    assert (told[-1], scan.status().pause) == (True, PauseStatus(running.time, running.time + 60, [instrument]))
    running.until("tripped", within="2 min")
    assert (told[-1], scan.status().pause) == (False, None)
