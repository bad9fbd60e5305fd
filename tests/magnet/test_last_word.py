"""What the guard makes of a demand on the magnet or the heat switches, from one snapshot."""

import pytest

from controller import rigfile
from controller.rig.snapshot import Snapshot
from controller.safety.guard import Guard
from hal.channels import Reading
from tests.magnet.rigs import RANGES, RIG, TWO_CONTACTS

# RANGES allows 10.8 A/s up to 60 A, 6 A/s up to 120 A and 3 A/s beyond. This table is its mirror image.
SLOW_AT_FIRST = {
    "magnet.rates": '[{up_to="2 T", rate="0.1 T/s"}, {up_to="4 T", rate="0.2 T/s"}, {up_to="5 T", rate="0.36 T/s"}]'
}
BOTH = {"reject_switch": 1.0, "absorb_switch": 1.0}
SMALL_CURRENTS_STAY = {"magnet.hold_below": "1 A"}
OPEN = {"reject_open": 1.0, "absorb_open": 1.0}


def guarded(settings, readings, last_sent=(), age=0.0, suspended=False):
    """A guard, and a snapshot in which every channel that is not given reads zero."""
    rig = rigfile.load(RIG, [f"{key}={value}" for key, value in settings.items()]).rig
    guard = Guard(rig)
    guard.values.update(last_sent)
    samples = {name: Reading(readings.get(name, 0.0), 100.0 - age) for name in rig.channels}
    return guard, Snapshot(100.0, 0.2, samples, guard.values, suspended=suspended)


def written(settings, demands, readings, last_sent=(), age=0.0):
    guard, snap = guarded(settings, readings, last_sent, age)
    return guard.apply(snap, demands, {})


def ramp(table, current, target, last_sent=None, age=0.0, **readings):
    """The target and the rate that the supply is given, when it is asked to go as fast as it can."""
    readings = {"magnet_current": current, "magnet_target": current} | readings
    sent = {"magnet_target": current if last_sent is None else last_sent}
    values = written(table, {"magnet_target": target, "magnet_rate": 10.8}, readings, sent, age)
    return pytest.approx((values["magnet_target"], values["magnet_rate"]), abs=1e-3)


@pytest.mark.parametrize(
    ("table", "current", "target", "age", "move"),
    [
        pytest.param(RANGES, 55, 150, 0, (59.55, 10.8), id="up to a slower range"),
        pytest.param(RANGES, 55.4, 100, 0, (100, 6), id="too near its edge to stop"),
        pytest.param(RANGES, 45, 100, 1, (100, 6), id="an old reading may be near it too"),
        pytest.param(RANGES, 56, 150, 0, (119.55, 6), id="on to the next edge"),
        pytest.param(RANGES, 57, 0, 0, (0, 6), id="it may have drifted up"),
        pytest.param(SLOW_AT_FIRST, 150, 0, 0, (120.45, 10.8), id="down to the nearest slower range"),
        pytest.param(SLOW_AT_FIRST, 123, 150, 0, (150, 6), id="it may have drifted down"),
        pytest.param(SLOW_AT_FIRST, 123, 0, 0, (60.45, 6), id="down to the next edge"),
    ],
)
def test_a_ramp_is_safe_wherever_the_current_may_have_got_to(table, current, target, age, move):
    assert ramp(table, current, target, age=age) == move


@pytest.mark.parametrize(
    ("last_sent", "in_supply", "rate"), [(10, 10, 10.8), (100, 10, 6), (10, 100, 6), (10, None, 3)]
)
def test_a_new_rate_is_safe_with_any_target_that_the_supply_may_still_hold(last_sent, in_supply, rate):
    assert ramp(RANGES, 10, 20, last_sent, magnet_target=in_supply) == (20, rate)


@pytest.mark.parametrize(
    ("readings", "closes"),
    [
        pytest.param({}, True, id="the other is open"),
        pytest.param({"absorb_switch": 1.0}, False, id="its drive reads back as on"),
        pytest.param({"absorb_switch": None}, False, id="its drive cannot be read"),
        pytest.param({"absorb_closed": None}, False, id="one limit switch cannot be read"),
    ],
)
def test_a_heat_switch_closes_only_if_everything_says_that_the_other_is_open(readings, closes):
    assert written(TWO_CONTACTS, {"reject_switch": 1.0}, OPEN | readings)["reject_switch"] == closes


@pytest.mark.parametrize("already_closed", BOTH)
def test_of_two_heat_switches_that_are_both_asked_for_one_that_was_closed_already_stays_closed(already_closed):
    values = written(TWO_CONTACTS, BOTH, OPEN | {already_closed: 1.0}, {already_closed: 1.0})
    assert [name for name in BOTH if values[name]] == [already_closed]


def test_two_open_heat_switches_that_are_both_asked_for_do_not_both_close():
    values = written(TWO_CONTACTS, BOTH, OPEN)
    assert not all(values[name] for name in BOTH)


@pytest.mark.parametrize(
    ("settings", "readings", "alarms"),
    [
        ({}, {"magnet_voltage": 6.25, "magnet_current": 150.5}, []),
        ({}, {"magnet_voltage": -6.35}, ["magnet:voltage"]),
        ({}, {"magnet_current": 151.0}, ["magnet:current"]),
        ({}, {"hydrogen_pressure": 130.1e3}, ["hydrogen:high"]),
        ({}, {"hydrogen_pressure": 101.4e3}, ["hydrogen:low"]),
        ({}, {"hydrogen_pressure": None}, ["lost:hydrogen_pressure"]),
        ({}, {"supply_fault": None}, ["lost:supply_fault"]),
        ({}, {"magnet_voltage": None}, ["lost:magnet_voltage"]),
        ({}, {"coil": None}, ["lost:coil"]),
        (SMALL_CURRENTS_STAY, {"coil": None, "magnet_current": 1.0}, []),
        (SMALL_CURRENTS_STAY, {"coil": None, "magnet_current": 1.1}, ["lost:coil"]),
    ],
)
def test_each_hazard_of_the_magnet_is_named_just_past_its_limit(settings, readings, alarms):
    guard, snap = guarded(settings, {"hydrogen_pressure": 102e3} | readings)
    assert list(guard.rules["magnet"].causes(snap)) == alarms


@pytest.mark.parametrize(
    ("suspended", "readings", "stays"),
    [
        (True, {}, True),
        (False, {}, False),
        (True, {"quench": 1.0}, False),
        (True, {"magnet_target": 2.0}, False),
        (True, {"magnet_current": None}, False),
    ],
)
def test_a_small_current_is_left_alone_only_while_its_run_may_resume(suspended, readings, stays):
    guard, snap = guarded(SMALL_CURRENTS_STAY, {"magnet_current": 0.5} | readings, suspended=suspended)
    assert guard.apply(snap, {}, {}).get("magnet_target") == (None if stays else 0.0)


@pytest.mark.parametrize(("current", "at_rest"), [(0.4, True), (-0.5, False), (None, False)])
def test_the_magnet_is_at_rest_only_if_its_current_is_seen_to_be_gone(current, at_rest):
    guard, snap = guarded({}, {"magnet_current": current})
    assert guard.rules["magnet"].at_rest(snap) is at_rest


def test_a_ramp_leaves_some_of_the_voltage_limit_for_the_leads():
    values = written({"magnet.inductance": "1 H"}, {"magnet_target": 100.0, "magnet_rate": 10.8}, {})
    assert 5.0 < values["magnet_rate"] < 6.0
