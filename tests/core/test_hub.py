"""What the hub passes from the scan to the record and to everything remote."""

import pytest

from controller.messages import Event, Frame
from controller.scan import Scan
from controller.scan.description import describe
from controller.scan.hub import Feed, Hub
from hal.errors import Refused

WALL = 1e9


@pytest.fixture
def rig(mock_rig):
    return mock_rig("co2-chamber", twin=True)


@pytest.fixture
def hub(rig, tmp_path):
    return Hub(rig._file, rig._scan, describe(rig._scan, simulated=True, sensors={}), tmp_path)


def frame(seq):
    return Frame(seq, WALL + seq, float(seq), "idle", {}, {})


def test_a_reader_that_falls_behind_loses_the_oldest_frames_and_no_event():
    feed, trip = Feed(2, frames=True), Event(3.5, "trip", "hot", "Too hot")
    for item in (frame(1), frame(2), frame(3), trip, frame(4)):
        feed.put(item)
    assert (feed.drain(), feed.dropped) == ([frame(3), trip, frame(4)], 2)
    assert feed.drain() == []


def test_a_feed_of_events_alone_counts_no_frame_as_dropped():
    feed, trips = Feed(1, frames=False), [Event(n, "trip", "hot", "Too hot") for n in range(1000)]
    for item in (frame(1), *trips):
        feed.put(item)
    assert (feed.drain(), feed.dropped) == (trips, 0)


def test_frames_and_events_are_numbered_and_dated_and_a_late_reader_gets_the_events(rig, hub):
    feed = hub.subscribe(10)
    rig.advance("2 s")
    hub.command("note", {"text": "Grips retightened"}, "page")
    rig.advance("3 s")
    hub.publish(WALL, frame=True)
    rig.advance("1 s")
    hub.publish(WALL + 1, frame=False)
    hub.publish(WALL + 1, frame=True)
    command, note, first, second = feed.drain()
    assert [(e.seq, e.time, e.data["source"]) for e in (command, note)] == [
        (1, WALL - 3, "page"),
        (2, WALL - 3, "page"),
    ]
    assert [(f.seq, f.time, f.elapsed, f.state) for f in (first, second)] == [
        (1, WALL, 5, "idle"),
        (2, WALL + 1, 6, "idle"),
    ]
    hub.unsubscribe(feed)
    late = hub.subscribe(10, frames=False)
    hub.publish(WALL + 1, frame=True)
    assert (feed.drain(), late.drain()) == ([], [command, note])


def test_the_present_is_the_last_scan_and_says_why_a_value_is_missing(rig, hub):
    rig.advance("2 s")
    assert hub.present() is None
    hub.publish(WALL, frame=True)
    rig.fault("sensor-open:specimen")
    rig.advance("4 s")
    now = hub.present()
    assert (now.seq, now.time, now.values["chamber"]) == (1, WALL + 4, rig["chamber"])
    assert (now.doubts["specimen"], now.doubts["gas_time_left"]) == ("bad", "stale")
    assert "chamber" not in now.doubts


def test_it_is_ready_only_between_the_first_readings_and_the_shutdown(rig, hub):
    assert not Hub(rig._file, Scan(rig._file.rig), hub.description, hub.folder).ready
    rig.advance("2 s")
    assert hub.ready
    rig._scan.release()
    assert not hub.ready


def test_only_a_start_that_is_obeyed_is_counted(rig, hub):
    rig.advance("2 s")
    assert (hub.starts, hub.setpoint_key()) == (0, "hold.setpoint")
    assert hub.command("start", {}, "page") == "Started hold"
    with pytest.raises(Refused):
        hub.command("start", {}, "page")
    assert (hub.starts, hub.setpoint_key()) == (1, "hold.setpoint")
    hub.command("stop", {}, "page")
    assert hub.starts == 1


def test_a_problem_from_outside_the_scan_is_a_warning_until_it_is_withdrawn(rig, hub):
    hub.problem("disk", "The disk is full")
    rig.advance("2 s")
    assert rig.alarms == {"disk": "The disk is full"}
    for _ in range(2):
        hub.problem("disk", None)
    rig.advance("1 s")
    assert rig.alarms == {}
