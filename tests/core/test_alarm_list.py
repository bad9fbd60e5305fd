"""The events that the list of alarms gives, which are all that a remote watcher hears of it."""

import pytest

from controller.safety.alarms import Alarms
from controller.safety.cause import Cause


@pytest.fixture
def heard():
    return []


@pytest.fixture
def alarms(heard):
    return Alarms(lambda event: heard.append((event.elapsed, event.kind, event.name, event.message)))


def test_a_warning_is_told_once_and_cleared_in_its_first_words_while_another_stands(alarms, heard):
    alarms.update(1.0, {}, {"damp": Cause("wet"), "warm": Cause("9 K over")})
    alarms.update(2.0, {}, {"damp": Cause("wet"), "warm": Cause("0.1 K over")})
    alarms.update(3.0, {}, {"damp": Cause("wet")})
    assert heard == [
        (1.0, "warning", "damp", "wet"),
        (1.0, "warning", "warm", "9 K over"),
        (3.0, "clear", "warm", "No longer standing: 9 K over"),
    ]


def test_a_warning_that_becomes_a_trip_is_told_again_and_latches_until_acknowledged(alarms, heard):
    alarms.update(1.0, {}, {"warm": Cause("warm")})
    alarms.update(2.0, {"warm": Cause("hot")}, {})
    alarms.update(3.0, {}, {"warm": Cause("warm")})
    alarms.update(4.0, {}, {})
    assert alarms.trip.message == "hot"
    alarms.acknowledge(5.0)
    assert heard[1:] == [(2.0, "trip", "warm", "hot"), (5.0, "clear", "warm", "No longer standing: hot")]


def test_an_alarm_that_could_not_see_is_told_again_only_when_it_sees_a_hazard(alarms, heard):
    blind = Cause("cannot see", unseen="plate")
    for now, cause in enumerate([blind, blind, Cause("hot"), Cause("hot"), blind]):
        alarms.update(now, {"warm": cause}, {})
    assert heard == [(0, "trip", "warm", "cannot see"), (2, "trip", "warm", "hot")]


def test_a_trip_that_is_added_by_name_counts_as_seen(alarms):
    alarms.add(1.0, "made-safe", "trip", "by the operator")
    assert not alarms.trip.blind
