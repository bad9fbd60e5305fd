"""A new service, from its checkpoint until it has heard from its instruments."""

import msgspec
import pytest

from controller import rigfile
from controller.rig.snapshot import Trip
from controller.scan import Scan, checkpoint, commands
from hal.channels import Reading
from tests.co2.rigs import gas_is_off, started
from tests.core.conftest import BENCH

RESUME = "controller.procedures.hold.procedure.Hold.resume"


def saved(scan):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(checkpoint.capture(scan, "rig")), type=checkpoint.Checkpoint)


def restarted(old, gap=5.0, found=None):
    scan = Scan(old.filed)
    checkpoint.restore(scan, found or saved(old), "rig", gap)
    return scan


@pytest.fixture
def purging():
    rig = started()
    rig.until("purge", within="1 min")
    return rig


def heard(rig, now):
    """The readings of the old service's last scan, as if they had just come."""
    return {name: Reading(reading.value, now) for name, reading in rig._scan.snapshot.readings.items()}


def test_an_instrument_that_never_answers_is_waited_for_with_every_output_safe_and_then_named():
    scan = Scan(rigfile.load(BENCH, ["max_pause=1 min"]).rig)
    for now in range(1000, 1005):
        assert scan.step(now, {}) == {"heater": 0, "valve": 0, "extractor": 0, "beat": 0}
        assert (scan.ready, scan.state, scan.status().alarms) == (False, "idle", [])
    scan.step(1005, {})
    assert scan.ready
    for now in range(1006, 1015):
        scan.step(now, {})
    assert (scan.state, scan.pause.instruments) == ("idle", ["io"])


def test_outputs_are_taken_over_where_they_are_found():
    """The heater's read-back is lost, and the valve was left open."""
    scan = Scan(rigfile.load(BENCH).rig)
    found = dict.fromkeys("abc", 293.0) | {"valve": 1.0, "pump": 0.0, "extractor": 0.0, "beat": 0.0}

    def step(now):
        readings = {name: Reading(value, now) for name, value in found.items()}
        return scan.step(now, readings | {"heater": Reading.bad(now, "open")})

    found["valve"] = step(0)["valve"]
    commands.execute(scan, "manual", {"output": "valve", "value": True, "duration": "1 min"}, "test")
    assert next(now for now in range(1, 20) if step(now)["valve"]) == 10  # its minimum off time


@pytest.mark.parametrize(("gap", "left_alone"), [(5.0, True), (600.0, False)])
def test_outputs_are_left_alone_meanwhile_only_for_a_run_that_may_resume(purging, gap, left_alone):
    written = restarted(purging._scan, gap).step(purging.time + gap, {})
    assert written.get("solenoid") == (None if left_alone else 0)


@pytest.mark.parametrize(("gap", "may_resume"), [(5.0, True), (600.0, False)])
def test_a_second_restart_meanwhile_neither_loses_the_run_nor_forgives_its_gap(purging, gap, may_resume):
    scan = restarted(restarted(purging._scan, gap))
    scan.step(now := purging.time + gap + 5, heard(purging, now))
    assert (scan.state, scan.ending) == (("purge", None) if may_resume else ("tripped", "interrupted"))
    assert may_resume or "longer than `resume_within`" in scan.reason


@pytest.mark.parametrize(("gap", "may_resume"), [(5.0, True), (600.0, False)])
def test_a_service_that_exits_meanwhile_leaves_the_run_suspended_if_it_may_resume(purging, gap, may_resume):
    scan = restarted(purging._scan, gap)
    scan.release()
    assert scan.suspended == may_resume


@pytest.mark.parametrize(("command", "words"), [("stop", "the operator stopped it"), ("safe", "in its safe state")])
def test_an_operator_can_keep_the_run_from_resuming(purging, command, words):
    scan = restarted(purging._scan)
    commands.execute(scan, command, {}, "test")
    written = scan.step(now := purging.time + 5, heard(purging, now))
    assert (scan.ending, written["solenoid"]) == ("interrupted", 0)
    assert words in scan.alarms.standing["interrupted"].message


def test_a_saved_state_that_does_not_fit_is_not_resumed(purging):
    found = saved(purging._scan)
    found.state["since"] = "yesterday"
    scan = restarted(purging._scan, found=found)
    scan.step(now := purging.time + 5, heard(purging, now))
    assert (scan.state, "does not fit this version" in scan.reason) == ("tripped", True)


def test_a_procedure_that_crashes_as_it_resumes_trips_the_rig(purging, monkeypatch):
    monkeypatch.setattr(RESUME, lambda self, snap, gap: 1 / 0)
    purging.restart(after="5 s")
    assert (purging.state, gas_is_off(purging)) == ("tripped", True)
    assert "ZeroDivisionError" in purging.alarms["interrupted"]


def test_a_try_at_resuming_that_finds_an_instrument_silent_leaves_the_state_as_it_was(purging, monkeypatch):
    def resume(self, snap, gap):
        self.state.programme.held += 100
        raise Trip("lost:chamber", "As the test asks")

    monkeypatch.setattr(RESUME, resume)
    scan, readings = restarted(purging._scan), heard(purging, now := purging.time + 5)
    scan.step(now, readings | {"chamber": Reading(None, now, "stale", "it has not answered")})
    assert (scan.state, saved(scan).state["programme"]["held"]) == ("paused", 0)


@pytest.mark.parametrize("running", [True, False])
def test_an_end_condition_outlasts_a_restart_only_with_its_run(mock_rig, running):
    rig = mock_rig("co2-chamber", twin=True)
    rig.command("start", duration="2 h")
    if not running:
        rig.command("stop")
        rig.until("stopped", within="5 min")
    rig.restart(after="5 s")
    assert rig._scan.rig.sections["hold"].duration == (7200 if running else None)


def test_the_order_of_a_rig_files_keys_is_no_change_to_the_rig():
    keys = ["max_pause=1 min", "resume_within=1 min"]
    assert checkpoint.fingerprint(rigfile.load(BENCH, keys)) == checkpoint.fingerprint(rigfile.load(BENCH, keys[::-1]))
