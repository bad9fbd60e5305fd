"""Linear transducers, thermocouples and platinum thermometers."""

import csv
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal import sensors
from hal.errors import BadInput, BadReading
from hal.units import PRESSURE, SWITCH, TEMPERATURE

LOOP = {"type": "linear", "signal": ["4 mA", "20 mA"], "range": ["0 bar", "100 bar"]}


def build(table, dimension=TEMPERATURE):
    return sensors.build(table, dimension, Path(), "inputs.x.sensor")


def thermocouple(letter, junction="0 degC"):
    return build({"type": "thermocouple", "letter": letter, "junction": junction})


def test_a_current_loop_reads_and_drives_along_its_line():
    loop = build(LOOP, PRESSURE)
    assert loop.convert(0.012, {}) == pytest.approx(50e5)
    assert loop.invert(25e5, {}) == pytest.approx(0.008)
    assert loop.convert(0.0039, {}) == 0.0
    assert loop.convert(0.0205, {}) == pytest.approx(103.125e5)


@pytest.mark.parametrize(("amps", "words"), [(0.0, "broken"), (0.0036, "broken"), (0.021, "shorted"), (math.nan, "")])
def test_a_broken_or_shorted_loop_is_bad_and_not_a_pressure(amps, words):
    with pytest.raises(BadReading, match=f"mA.*{words}"):
        build(LOOP, PRESSURE).convert(amps, {})


def test_a_transmitter_that_would_read_absolute_zero_is_bad():
    """A faulty input reads 0 K."""
    transmitter = build({"type": "linear", "signal": ["0 V", "10 V"], "range": ["0 K", "500 K"]})
    with pytest.raises(BadReading, match="0 K"):
        transmitter.convert(0.0, {})


def test_a_vacuum_gauge_gives_a_decade_a_volt_within_its_own_limits():
    ends = {"signal": ["2 V", "8 V"], "range": ["1e-3 mbar", "1000 mbar"], "valid": ["0.5 V", "9.5 V"]}
    gauge = build({"type": "linear", "logarithmic": True, **ends}, PRESSURE)
    assert gauge.convert(1.0, {}) == pytest.approx(1e-2)
    assert gauge.invert(100.0, {}) == pytest.approx(5.0)
    with pytest.raises(BadReading):
        gauge.convert(0.4, {})


def test_the_published_check_values_hold(samples):
    diode = build({"type": "curve", "file": str(samples / "curves/dt-670_standard_curve.txt")})
    laws = {"DT-670": diode, "Pt100": build({"type": "pt100"}), **{f"type {x}": thermocouple(x) for x in "JKT"}}
    with (samples.parent / "reference/data/thermometer_check_values.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert {row["sensor"] for row in rows} == set(laws)
    for row in rows:
        law, kelvin = laws[row["sensor"]], TEMPERATURE.parse(row["temperature"] + row["temperature_unit"])
        signal = law.raw.parse(row["value"] + row["unit"])
        # The diode's file has no point at 77.35 K, and its straight line from 75 to 80 K is 85 uV off.
        rounding = {"V": 1e-4, "ohm": 0.005, "mV": 0.5e-6}[row["unit"]]
        assert law.invert(kelvin, {}) == pytest.approx(signal, abs=rounding), row
        # Near 3 K a thermocouple gives under 1 uV/K, so the table's last digit is worth much of a kelvin.
        slack = 0.5 if kelvin < 50 and row["unit"] == "mV" else 1e-3 * kelvin
        assert law.convert(signal, {}) == pytest.approx(kelvin, abs=slack), row


def test_type_e_gives_its_table_value_at_the_boiling_point():
    assert thermocouple("e").invert(373.15, {}) == pytest.approx(6.319e-3, abs=0.5e-6)


def test_the_cold_junction_is_added_as_a_voltage():
    couple = thermocouple("J", "terminals")
    assert couple.needs == ("terminals",)
    # From the table: -2.431 mV at -50 degC, and 1.277 mV at 25 degC.
    assert couple.convert(-3.708e-3, {"terminals": 298.15}) == pytest.approx(223.15, abs=0.02)
    assert thermocouple("J", "25 °C").convert(-3.708e-3, {}) == pytest.approx(223.15, abs=0.02)
    with pytest.raises(BadReading, match="terminals"):
        couple.convert(-3.708e-3, {})


@given(st.sampled_from("JKTE"), st.floats(65, 670), st.floats(250, 330))
def test_a_thermocouple_reads_back_what_it_was_given(letter, kelvin, junction):
    couple, others = thermocouple(letter, "cj"), {"cj": junction}
    assert couple.convert(couple.invert(kelvin, others), others) == pytest.approx(kelvin, abs=1e-4)


@given(st.floats(73.15, 1123.15))
def test_a_two_wire_pt1000_is_ten_pt100s_and_its_leads(kelvin):
    large, small = build({"type": "Pt1000", "leads": "3 ohm"}), build({"type": "pt100"})
    assert large.convert(10 * small.invert(kelvin, {}) + 3, {}) == pytest.approx(kelvin, abs=1e-6)


@pytest.mark.parametrize("signal", [-1.0, 18.0, 400.0, math.inf, math.nan])
def test_an_open_or_shorted_thermometer_is_bad(signal):
    for sensor in (build({"type": "pt100"}), thermocouple("K")):
        with pytest.raises(BadReading):
            sensor.convert(signal, {})


@pytest.mark.parametrize(
    ("table", "dimension", "words"),
    [
        ({}, PRESSURE, "sensor: the key 'type' is missing"),
        ({"type": "liner"}, PRESSURE, "sensor.type: .*Did you mean 'linear'"),
        ({"type": "pt100"}, PRESSURE, "gives a temperature"),
        (LOOP, SWITCH, "a switch has no sensor"),
        ({**LOOP, "signal": ["4 mA", "4 mA"]}, PRESSURE, "sensor.signal: needs two different"),
        ({**LOOP, "signal": ["4 mA", "10 V"]}, PRESSURE, "sensor.signal: .*not a current"),
        ({**LOOP, "signal": [4, 20]}, PRESSURE, "sensor.signal: .*is not a signal"),
        ({**LOOP, "range": [0, 100]}, PRESSURE, "sensor.range: .*has no unit"),
        ({**LOOP, "logarithmic": True}, PRESSURE, "above zero"),
        ({"type": "thermocouple", "letter": "J", "junction": "25 K"}, TEMPERATURE, "sensor.junction: .*Check the unit"),
        ({"type": "curve", "file": "absent.340"}, TEMPERATURE, "absent.340: cannot be read"),
    ],
)
def test_a_wrong_table_is_refused_with_its_key(table, dimension, words):
    with pytest.raises(BadInput, match=words):
        build(table, dimension)
