"""The timers and margins of the magnet's and the heat switches' rules, with no procedure running."""

import pytest

from tests.core.bench import move
from tests.magnet.fridge import COLD
from tests.magnet.rigs import RIG, TWO_CONTACTS


@pytest.fixture
def idle(mock_rig):
    return lambda settings=None, **readings: mock_rig(RIG, settings, twin=True, readings=readings)


@pytest.mark.parametrize(("volts", "alarms"), [(6.25, []), (6.35, ["magnet:voltage"])])
def test_a_supply_at_its_voltage_limit_may_read_a_little_over_it(idle, volts, alarms):
    assert list(idle(magnet_voltage=volts).alarms) == alarms


@pytest.mark.parametrize("channel", ["magnet_current", "magnet_voltage", "quench", "supply_fault"])
def test_a_reading_of_the_supply_that_is_bad_from_the_first_scan_trips(idle, channel):
    rig = idle(**{channel: None})
    assert (rig.state, rig.reason) == ("tripped", f"{channel} has no good reading: the sensor is open")


def test_a_current_that_stops_on_its_way_trips(idle):
    move(rig := idle(), "magnet_target", "100 A")
    rig.advance("3 s")
    rig.fault("sensor-frozen:magnet_current")
    assert rig.until(lambda: "magnet:stalled" in rig.alarms, "20 s") == pytest.approx(10, abs=0.3)


def test_a_slow_ramp_is_not_late_until_it_should_have_gone_a_measurable_way(idle):
    """Three tolerances are 1.35 A, which takes 13.5 s. Then `stall` begins."""
    rig = idle({"outputs.magnet_rate.safe": "0.1 A/s"}, magnet_current="0 A")
    move(rig, "magnet_target", "100 A")
    assert rig.until("tripped", "1 min") == pytest.approx(23.7, abs=0.3)


@pytest.mark.parametrize(("output", "value", "allowed"), [("magnet_target", "100 A", 10), ("reject_switch", True, 3)])
def test_time_for_which_the_computer_stood_still_is_not_held_against_a_move(idle, output, value, allowed):
    rig = idle()
    rig.fault(f"stuck:{output}")
    move(rig, output, value)
    rig.advance("1 s")
    rig.stall("1.8 s")
    assert rig.until("tripped", "20 s") == pytest.approx(allowed - 1, abs=0.3)


def test_each_lapse_of_a_switchs_feedback_has_the_whole_timeout(idle):
    rig = idle()
    for _ in range(2):
        rig.read_as("reject_open", False)
        rig.advance("2.6 s")
        rig.fault("mend:reject_open")
        rig.advance("0.2 s")
    assert rig.alarms == {}


def test_a_move_cannot_be_late_while_nobody_can_see_it(idle):
    rig = idle(TWO_CONTACTS | {"switches.reject.timeout": "5 s"}, reject_open=False)
    rig.advance("2 s")
    rig.fault("replies-lost:io")
    rig.advance("5 s")
    assert {"lost:reject_closed", "lost:absorb_closed"} <= rig._scan.pause.waiting.keys()
    rig.fault("mend:io")
    rig.read_as("reject_open", False)
    assert rig.until("tripped", "10 s") == pytest.approx(5.3, abs=0.2)


@pytest.mark.parametrize(("output", "value"), [("magnet_target", "10.8 A"), ("reject_switch", True)])
def test_the_rig_is_at_rest_only_when_the_current_has_gone_and_the_switch_is_open(idle, output, value):
    move(rig := idle(), output, value)
    rig.advance("2 s")
    rig.command("stop")
    assert rig.until(lambda: rig._scan.at_rest, "5 s") == pytest.approx(1.2)


def test_a_small_current_is_not_left_alone_in_a_supply_that_has_quenched(fridge):
    run = fridge(COLD).until("regulating")
    run.rig.read_as("quench", True)
    run.advance("1 s")
    run.rig._scan.release()
    assert run.advance("1 s").rig.actual("magnet_target") == 0
