import json
import re

LABEL = r'([a-z_]+)="((?:[^"\\\n]|\\[\\"n])*)"'
SAMPLE = re.compile(rf"([A-Za-z_]\w*)\{{(?P<labels>{LABEL}(?:,{LABEL})*)\}} (?P<value>\S+)")


async def scrape(bench):
    """{name: [(labels, value)]}. Any line that is not in the exposition format's grammar fails the test."""
    response = await bench.get("metrics")
    assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    families = {}
    for line in (await response.text()).removesuffix("\n").split("\n"):
        if typed := re.fullmatch(r"# TYPE (\w+) (gauge|counter)", line):
            assert typed[1] not in families
            families[typed[1]] = []
        elif not line.startswith("# HELP "):
            sample = SAMPLE.fullmatch(line)
            labels = {key: json.loads(f'"{text}"', strict=False) for key, text in re.findall(LABEL, sample["labels"])}
            assert labels.pop("rig") == bench.hub.description.name
            assert labels not in [seen for seen, _ in families[sample[1]]]
            families[sample[1]].append((labels, float(sample["value"])))
    return families


async def test_a_healthy_rig(serve):
    bench = await serve()
    bench.hub.health.update({"scans_total": 12, "lag-s": float("inf")})
    metrics = await scrape(bench)
    assert ({"channel": "plate", "role": "input", "unit": "K"}, 80) in metrics["cryoctl_channel_value"]
    assert ({"channel": "plate", "quality": "good"}, 1) in metrics["cryoctl_channel_quality"]
    assert metrics["cryoctl_state"] == [({"state": "idle", "procedure": ""}, 1)]
    assert metrics["cryoctl_alarms"] == [({"level": "trip"}, 0), ({"level": "warning"}, 0)]
    assert metrics["cryoctl_simulated"] == [({}, 1)]
    assert metrics["cryoctl_scans_total"] == [({}, 12)]
    assert metrics["cryoctl_lag_s"] == [({}, float("inf"))]


async def test_an_unplugged_sensor_has_no_value_to_plot_by_mistake(serve):
    bench = await serve()
    bench.twin.inject("sensor-open:plate")
    bench.advance(2, frames=False)  # as with a long record.every
    metrics = await scrape(bench)
    assert "plate" not in [labels["channel"] for labels, _ in metrics["cryoctl_channel_value"]]
    assert ({"channel": "plate", "quality": "bad"}, 1) in metrics["cryoctl_channel_quality"]
    assert ({"channel": "plate", "quality": "good"}, 0) in metrics["cryoctl_channel_quality"]
    assert ({"alarm": "too_warm", "level": "trip"}, 1) in metrics["cryoctl_alarm"]


async def test_what_users_type_stays_text(serve):
    label = 'Größe 3"} 1\ncryoctl_forged{a="\\n\\'
    bench = await serve(f"label={json.dumps(label)}", f"inputs.plate.label={json.dumps(label)}")
    metrics = await scrape(bench)
    assert metrics["cryoctl_rig_info"] == [({"label": label}, 1)]
    assert ({"channel": "plate", "label": label}, 1) in metrics["cryoctl_channel_info"]
    assert "cryoctl_forged" not in metrics
