from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal import units
from hal.errors import BadInput


@pytest.mark.parametrize(
    ("dimension", "text", "si"),
    [
        *(
            (units.TEMPERATURE, text, 218.15)
            for text in ("-55 degC", "-55°C", "218.15K", "−55 ℃", "-67 °F", "218,15 k")
        ),
        (units.TEMPERATURE_DIFFERENCE, "0.5 degC", 0.5),
        (units.PRESSURE, "45 kgf/cm2", 4_412_992.5),
        (units.PRESSURE, "45 kgf/cm²", 4_412_992.5),
        (units.PRESSURE, "44\u00a0bar", 44e5),
        (units.PRESSURE, "640 psig", 4_513_969.7),
        (units.FIELD_RATE, "0.36 T/s", 0.36),
        (units.TIME, "3h", 10_800),
        (units.TIME, "90min", 5400),
        (units.RESISTANCE, "1.5 kΩ", 1500),
        (units.LENGTH, "40 µm", 40e-6),
        (units.FRACTION, "30%", 0.3),
    ],
)
def test_quantities_as_people_type_them(dimension, text, si):
    assert dimension.parse(text) == pytest.approx(si)


@pytest.mark.parametrize(
    ("dimension", "text", "words"),
    [
        (units.TEMPERATURE, -55, "no unit"),
        (units.TEMPERATURE, "44 bar", "is a pressure"),
        (units.TEMPERATURE, "-55 K", "absolute zero"),
        (units.TEMPERATURE, "nan K", "not a temperature"),
        (units.TEMPERATURE, "1e999 K", "too large"),
        (units.PRESSURE, "1,234 bar", "1234 or 1.234"),
        (units.PRESSURE, "5 mPa", "no known unit"),
        (units.POWER, "5 MW", "no known unit"),
        (units.PRESSURE_DIFFERENCE, "5 psig", "not a pressure difference"),
        (units.TIME, "5 m", "is a length"),
    ],
)
def test_what_is_not_a_quantity_says_why(dimension, text, words):
    with pytest.raises(BadInput, match=words):
        dimension.parse(text)


@given(
    st.sampled_from(units.DIMENSIONS),
    st.text() | st.from_regex(r"[-+−]?[\d.,e]{0,8} ?[a-zA-Z°/%]{0,5}", fullmatch=True),
)
def test_any_text_gives_a_number_or_a_clear_error(dimension, text):
    with suppress(BadInput):
        assert abs(dimension.parse(text)) < float("inf")


def test_every_unit_reads_back_what_it_shows():
    for dimension in set(units.DIMENSIONS) - {units.SWITCH}:
        for unit in dimension.scales:
            value = dimension.to_si(12.0, unit)
            assert dimension.parse(dimension.show(value, unit)) == pytest.approx(value)
