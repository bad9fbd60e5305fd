"""How long a reading may stand still while its witness moves."""

import pytest

from hal.errors import BadInput
from tests.core.bench import extra_input
from tests.core.conftest import BENCH


def watching(mock_rig, witnesses='{wall="0.5 K"}', unit="K"):
    """A probe that may be still for 10 s, beside a thermometer on the wall and a door's switch."""
    settings = {
        "inputs.probe": extra_input(3, unit),
        "inputs.wall": extra_input(4),
        "inputs.door": extra_input(0, unit=None),
        "interlocks.frozen": f'{{kind="frozen", channel="probe", still_for="10 s", action="warn", '
        f"witnesses={witnesses}}}",
    }
    return mock_rig(BENCH, settings, readings={"probe": 100.0, "wall": 100.0, "door": False})


def time_to_alarm(rig, within="6 min"):
    began = rig.time
    return next((now - began for now in rig.scans(within) if "frozen" in rig.alarms), None)


def show_noise(rig, changes):
    for change in range(1, changes + 1):
        rig.read_as("probe", 100 + 0.01 * (change % 2))
        rig.advance("1 s")
    rig.advance("1 s")


@pytest.mark.parametrize(("wall", "seconds"), [(100.4, None), (100.5, 9), (99.5, 9)])
def test_a_fine_thermometer_is_frozen_after_still_for_if_its_witness_has_moved_enough(mock_rig, wall, seconds):
    rig = watching(mock_rig)
    show_noise(rig, changes=5)
    rig.read_as("wall", wall)
    assert time_to_alarm(rig, "90 s") == seconds


@pytest.mark.parametrize(("unit", "changes", "seconds"), [("K", 5, 1), ("K", 4, 61), ("bar", 0, 1)])
def test_only_a_thermometer_that_has_yet_to_show_its_noise_is_given_time_to_answer(mock_rig, unit, changes, seconds):
    rig = watching(mock_rig, unit=unit)
    rig.read_as("wall", 100.1)
    show_noise(rig, changes)
    rig.advance("30 s")
    rig.read_as("wall", 110.0)
    assert time_to_alarm(rig) == seconds


@pytest.mark.parametrize(
    ("wall_per_step", "too_little", "enough"),
    [
        pytest.param(0.2, 1.9, 2.1, id="ten of its steps"),
        pytest.param(2.0, 4.9, 5.1, id="at most ten times the rig file's change"),
        pytest.param(0.01, 0.4, 0.6, id="never less than that change"),
    ],
)
def test_the_witness_of_a_coarse_thermometer_must_move_further(mock_rig, wall_per_step, too_little, enough):
    rig = watching(mock_rig)
    for step in range(1, 21):
        wall = 100 + wall_per_step * step
        rig.read_as("probe", 100 + 0.1 * step)
        rig.read_as("wall", wall)
        rig.advance("1 s")
    rig.advance("1 s")
    rig.read_as("wall", wall + too_little)
    assert time_to_alarm(rig, "90 s") is None
    rig.read_as("wall", wall + enough)
    assert time_to_alarm(rig) == 61


@pytest.mark.parametrize(("answered_after", "patience"), [(10, 60), (40, 120), (150, 300)])
def test_a_coarse_thermometer_that_once_answered_late_is_given_three_times_as_long(mock_rig, answered_after, patience):
    rig = watching(mock_rig, "{door=true}")
    rig.advance("5 s")
    rig.read_as("door", True)
    rig.advance(answered_after)
    rig.read_as("probe", 100.1)
    rig.advance("5 s")
    rig.read_as("door", False)
    assert time_to_alarm(rig) == patience + 1


def test_each_of_two_witnesses_is_judged_on_its_own(mock_rig):
    rig = watching(mock_rig, '{wall="0.5 K", door=true}')
    assert time_to_alarm(rig, "90 s") is None
    rig.read_as("door", True)
    assert time_to_alarm(rig) == 61
    assert rig.alarms["frozen"].endswith("but door has")


@pytest.mark.parametrize(
    ("witnesses", "words"),
    [("{}", "witnesses: name at least one"), ('{wall="0 K"}', "more than zero"), ("{wall=1}", "witnesses.wall: ")],
)
def test_witnesses_that_could_show_nothing_are_refused(mock_rig, witnesses, words):
    with pytest.raises(BadInput, match=f"interlocks.frozen.*{words}"):
        watching(mock_rig, witnesses)
