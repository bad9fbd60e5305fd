"""Whole cycles through the real drivers, over the instruments' wire protocols, in real time."""

import pytest

from tests.processes import emulating, rows, running

# A 60 A, 5 V supply needs another coil: the same field and ramp, from fewer amperes.
SMALLER_SUPPLY = {
    "instruments.supply.driver": "lakeshore625",
    "instruments.supply.current_limit": "60 A",
    "instruments.supply.voltage_limit": "5 V",
    "magnet.current_limit": "60 A",
    "magnet.voltage_limit": "5 V",
    "magnet.coil_constant": "83.33333333 mT/A",
    "magnet.inductance": "1 H",
    "outputs.magnet_target.max": "60 A",
    "outputs.magnet_rate.max": "4.32 A/s",
    "outputs.magnet_rate.safe": "4.32 A/s",
}
SUPPLIES = {
    "ami430 in kG and minutes": ({}, ["CONF:FIELD:UNITS 0", "CONF:RAMP:RATE:UNITS 1"], "carnot"),
    "ami430 in T and seconds": ({}, ["CONF:FIELD:UNITS 1", "CONF:RAMP:RATE:UNITS 0"], "max-power"),
    "lakeshore625 in kG/A with segments": (SMALLER_SUPPLY, ["FLDS 1,0.8333", "RSEG 1"], "carnot"),
    "lakeshore625 in T/A": (SMALLER_SUPPLY, ["FLDS 0,0.0833", "RSEG 0"], "max-power"),
}


@pytest.mark.acceptance
@pytest.mark.real_time
@pytest.mark.parametrize("supply", SUPPLIES)
def test_whole_cycles_run_with_each_supply_whatever_its_panel_was_left_in(supply, tmp_path):
    """Someone changes a unit, range or mode on the front panel."""
    settings, panel, schedule = SUPPLIES[supply]
    settings = {**settings, "carnot.schedule": schedule, "carnot.cycles": 2}
    options = [f"--set={key}={value}" for key, value in settings.items()] + [f"--panel=supply={c}" for c in panel]
    with (
        emulating("magnetic-liquefier", tmp_path, *options) as emulator,
        running("run", emulator.rig, "--start", "--mqtt", "off", data=tmp_path / "data") as service,
    ):
        ended = service.until(lambda status: status["ending"], timeout=400)
        assert ended["ending"] == "completed", service.output
        status = service.until(lambda status: abs(status["values"]["magnet_current"]) < 0.1)
        true = rows(emulator.csv)

    assert status["state"] != "tripped", status["reason"]
    assert max(row["true_field_T"] for row in true) == pytest.approx(5.0, abs=0.02)
    assert max(abs(row["true_field_rate_T_s"]) for row in true) == pytest.approx(0.36, rel=1e-3)
    assert min(row["true_sink_K"] for row in true if row["true_reject_position"]) >= 20.3
    assert status["values"]["cooling_power"] > {"carnot": 0.55, "max-power": 0.85}[schedule]
    stopped = max(n for n, row in enumerate(true) if row["heater_relay"])
    assert status["values"]["total_lifted"] == pytest.approx(true[stopped]["true_heat_lifted_J"], rel=0.1)
