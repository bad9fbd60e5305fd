import pytest

from controller.record.reader import Reader
from tests.record.story import CHANNELS, COLD, NOON, Story, a_session

DAY = 86_400


def history(folder, start, end, points, channels=("chamber",)):
    with Reader(folder) as reader:
        return reader.history(channels, NOON + start, NOON + end, points)


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """A sample every 2 min, with one spike each way on day 17."""
    folder = tmp_path_factory.mktemp("month")
    spikes = {17 * DAY + 120: COLD + 9, 17 * DAY + 600: COLD - 4}
    with Story(folder, a_session({"chamber": CHANNELS["chamber"]}, every=120.0)) as story:
        story.samples(30 * 720, chamber=lambda t: spikes.get(t, COLD))
    return folder


@pytest.mark.parametrize("span", [30 * DAY, 3 * DAY, DAY / 4, 1800])
@pytest.mark.parametrize("points", [3, 200, 1000])
def test_a_one_sample_spike_shows_at_every_zoom(month, span, points):
    start = max(0, 17 * DAY - span * 17 / 30)
    found = history(month, start, start + span, points)
    high, low = found.high["chamber"], found.low["chamber"]
    assert len(found.time) <= points
    assert found.time == sorted(found.time)
    assert (max(high), min(low), None in high) == (COLD + 9, COLD - 4, False)
    assert found.time[high.index(COLD + 9)] == pytest.approx(NOON + 17 * DAY + 120, abs=2 * span / points)


@pytest.mark.parametrize("points", [40, 2000])
def test_a_stop_and_a_bad_sensor_are_gaps_and_a_new_channel_begins_late(tmp_path, points):
    with Story(tmp_path, a_session({"chamber": CHANNELS["chamber"]})) as story:
        story.samples(600, chamber=1.0)
    with Story(tmp_path, time=NOON + 1200) as story:
        story.samples(300, chamber=2.0, specimen=5.0)
        story.samples(300, chamber=None)
    found = history(tmp_path, 0, 1800, points, ["chamber", "specimen", "unheard-of"])
    changes = dict.fromkeys(zip(found.low["chamber"], found.low["specimen"], strict=True))
    assert list(changes) == [(1.0, None), (None, None), (2.0, 5.0), (None, 5.0)]
    assert set(found.low["unheard-of"]) == {None}


def test_a_stretch_with_no_record_is_empty(month):
    assert history(month, -DAY, -3600, 500).time == []


def test_a_sped_up_twins_future_does_not_haunt_the_next_sessions_chart(tmp_path):
    with Story(tmp_path, a_session(speed=60.0, began=NOON)) as story:
        story.samples(3600, chamber=1.0)
    with Story(tmp_path, a_session(began=NOON + 100), time=NOON + 100) as story:
        story.samples(600, chamber=2.0)
    for points in (20, 2000):
        assert set(history(tmp_path, 120, 3600, points).low["chamber"]) == {2.0}
