"""The ADR's heat switch, worked by hand. It is opened only when it has just been found closed."""

import pytest

from controller.safety import pulsed_switch


def ask(run, position):
    run.rig.command("manual", output=f"switch_{position}", value="on", duration="2 min")
    return run


def pulses(run, duration="20 s"):
    """The triggers that go to the box. The watcher fails the test on a needless "open"."""
    sent = []
    for _ in run.rig.scans(duration):
        run.judge()
        sent += [position for position in ("open", "close") if run.rig.actual(f"switch_{position}")]
    return sent


@pytest.fixture
def closed(fridge):
    run = fridge(start=False)
    assert pulses(ask(run, "close")) == ["close"]
    return run


@pytest.fixture
def opened(closed):
    assert pulses(ask(closed, "open")) == ["open"]
    return closed


def test_a_switch_that_is_only_remembered_as_closed_is_closed_again_before_it_is_opened(closed):
    assert pulses(ask(closed.kill(5), "open")) == ["close", "open"]


@pytest.mark.parametrize("line", ["switch_opening", "switch_closing"])
def test_a_move_whose_end_was_not_seen_is_made_again_from_closed(closed, line):
    assert pulses(ask(closed, "open"), "2 s") == ["open"]
    closed.rig.fault(f"sensor-open:{line}")
    assert pulses(closed, "10 s") == []
    assert closed.rig._scan.status().blocked == {"switch_open": "the heat switch's busy lines cannot be read"}
    closed.rig.fault(f"mend:{line}")
    assert pulses(closed) == ["close", "open"]


@pytest.mark.parametrize(("seen_to_begin", "then"), [(False, ["close", "open"]), (True, [])])
def test_a_stall_that_may_have_hidden_a_whole_move_is_not_blamed_on_the_box(closed, seen_to_begin, then):
    assert pulses(ask(closed, "open"), "2 s" if seen_to_begin else "1 s") == ["open"]
    closed.rig.stall("4 s")
    assert (pulses(closed), closed.rig.alarms) == (then, {})


def test_a_trigger_that_was_withdrawn_before_it_was_read_back_leaves_the_position_unknown(closed):
    closed.rig.fault("stuck:switch_open")
    closed.rig.read_as("switch_open", False)
    ask(closed, "open").advance("2 s").rig.command("stop")
    closed.advance("1 s").rig.fault("mend:switch_open")
    assert (pulses(ask(closed, "open")), closed.rig.alarms) == (["close", "open"], {})


def test_a_trigger_that_never_reads_back_as_on_times_the_move_out(fridge):
    run = fridge({"outputs.switch_close.confirm": "1 min"}, start=False, readings={"switch_close": False})
    assert ask(run, "close").rig.until("tripped", "1 min") == 12
    assert "did not close within 10 s" in run.rig.alarms["switch:reject"]


def test_no_pulse_is_sent_while_the_other_trigger_reads_back_as_on(closed):
    closed.rig.read_as("switch_close", True)
    assert pulses(ask(closed, "open"), "3 s") == []
    closed.rig.fault("mend:switch_close")
    assert pulses(closed) == ["open"]


@pytest.mark.parametrize(("samples", "then"), [(1, []), (2, ["close"])])
def test_it_takes_two_busy_samples_in_a_row_to_show_a_move_made_at_the_box(closed, samples, then):
    closed.rig.command("stop")
    for _ in range(2):
        closed.rig.read_as("switch_opening", True)
        closed.advance(samples).rig.fault("mend:switch_opening")
        closed.advance("5 s")
    assert pulses(ask(closed, "close")) == then


def test_a_pulse_waits_for_a_move_that_was_begun_at_the_box(opened):
    opened.rig.read_as("switch_opening", True)
    assert pulses(ask(opened, "close"), "5 s") == []
    assert pulsed_switch.position(opened.rig._scan.memory) is None
    opened.rig.fault("mend:switch_opening")
    assert pulses(opened, "2 s") == ["close"]


def test_one_idle_sample_does_not_end_a_move_and_the_rig_is_not_at_rest_until_it_has_ended(closed):
    rig = closed.rig
    rig.read_as("switch_opening", True)
    closed.advance("2 s").rig.command("stop")
    rig.read_as("switch_opening", False)
    assert not closed.advance("1 s").rig._scan.at_rest
    rig.read_as("switch_opening", True)
    closed.advance("1 s").rig.read_as("switch_opening", False)
    assert rig.until(lambda: rig._scan.at_rest, "10 s") == 2


def test_a_box_has_three_seconds_to_answer(opened):
    opened.rig.fault("switch-stuck")
    assert ask(opened, "close").rig.until("tripped", "20 s") == 6
    assert "did not answer the pulse to close" in opened.rig.reason


def test_a_close_that_went_unanswered_is_forgotten_once_the_switch_is_seen_to_close(opened):
    rig = opened.rig
    rig.fault("stuck:switch_close")
    ask(opened, "close").until("tripped", "20 s").advance("2 s")
    rig.fault("mend:switch_close")
    rig.command("ack")
    assert pulses(ask(opened, "close")) == ["close"]
    assert (pulses(ask(opened.kill(5), "open")), rig.alarms) == (["close", "open"], {})
