"""Calibration files, through `cryoctl curve` and as a rig's sensor."""

import csv
import hashlib
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal import sensors
from hal.errors import BadInput, BadReading
from hal.sensors.curves import files
from hal.sensors.curves.curve import Hints
from hal.units import RESISTANCE, TEMPERATURE
from tests.sensors.files import CURVES, KELVINS, SAVED, chebyshev_range, damaged, lake_shore, ohms, rows

FIT = "Number of fit ranges: 2\n" + chebyshev_range(1, 0.6, 1.0) + chebyshev_range(2, 1.0, 1.4)


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        (tmp_path / "x.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return files.read(tmp_path / "x.txt", Hints(**{"likely": RESISTANCE, **hints}))

    return read


def test_every_sample_gives_its_expected_values(cli, samples):
    with (samples / "curve-expected.tsv").open() as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    assert {row["file"] for row in expected} == {path.name for path in (samples / "curves").iterdir()}
    for row in expected:
        result = cli("curve", samples / "curves" / row["file"], f"{row['reading']} {row['unit']}", "--json")
        assert json.loads(result.stdout)["temperature_K"] == pytest.approx(float(row["temperature_K"]), rel=1e-5), row


@pytest.mark.parametrize("saved", SAVED)
def test_the_samples_read_the_same_however_they_are_saved(samples, read, saved):
    for path in (samples / "curves").iterdir():
        original = files.read(path)
        again = read(SAVED[saved](path.read_text("utf-8-sig").replace("\u2126", "Ω")))
        middle = (original.low + original.high) / 2
        assert (again.raw, again.span, again.kelvin(middle)) == (original.raw, original.span, original.kelvin(middle))


def test_only_the_samples_that_leave_a_doubt_are_warned_of(samples):
    warned = {path.name: " ".join(files.read(path).warnings) for path in (samples / "curves").iterdir()}
    assert "line 5: the format says log ohms" in warned.pop("Rx102amn.330")
    assert "lines 5, 6, 675" in warned.pop("R2T_X29903_2018_UseCofInstead.interp")
    assert "column 1 was taken as kelvin" in warned.pop("RO600.csv")
    assert not any(warned.values())


@pytest.mark.parametrize("kind", ["340", "34A", "curve", "dat", "cof"])
def test_one_diodes_files_agree_between_their_points(samples, kind):
    table, other = (files.read(samples / f"curves/D6068043.{suffix}") for suffix in ("tbl", kind))
    for kelvin in (1.55 * 1.05**n for n in range(110)):
        assert other.kelvin(table.reading(kelvin)) == pytest.approx(kelvin, abs=0.06)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", CURVES)
def test_each_format_is_known_by_its_content(read, kind, saved):
    curve = read(SAVED[saved](CURVES[kind]))
    for kelvin in KELVINS[1:-1]:
        assert curve.kelvin(ohms(kelvin)) == pytest.approx(kelvin, rel=1e-5)


@pytest.mark.parametrize("kind", ["340", "crv", "dat", "celsius"])
def test_decimal_commas_are_read(read, kind):
    assert read(CURVES[kind].replace(".", ",")).kelvin(ohms(KELVINS[9])) == pytest.approx(KELVINS[9], rel=1e-5)


def test_a_spreadsheets_semicolons_and_trailing_separators_are_read(read):
    curve = read("T (K);R (ohm);\n;;\n" + rows("{t:.3f};{r:.3f};\n").replace(".", ","))
    assert curve.kelvin(ohms(20.0)) == pytest.approx(20.0, rel=1e-4)


def test_a_spline_follows_its_curvature(read):
    parabola = "".join(f"{v}\t{100 * v * v}\t200\n" for v in (1.0, 1.5, 2.0))
    assert read(f"Data Format: 6\n{parabola}").kelvin(1.2) == pytest.approx(144.0)


def test_a_thermocouples_millivolts_may_be_negative(cli, tmp_path):
    (tmp_path / "t.340").write_text("Data Format: 1 (mV/K)\n1 -6.0 40\n2 -4.0 160\n3 0.0 273\n4 0 0\n5 0 0\n")
    assert cli("curve", tmp_path / "t.340", "-5", "mV").stdout.startswith("100 K\n")


def test_a_rigs_sensor_is_bad_outside_its_curve_and_says_which_file_it_is(tmp_path):
    (tmp_path / "x.340").write_text(lake_shore())
    sensor = sensors.build({"type": "curve", "file": "x.340"}, TEMPERATURE, tmp_path, "sensor")
    digest = hashlib.sha256(lake_shore().encode()).hexdigest()
    assert sensor.identity == f"CX-1050, serial X123, x.340, SHA-256 {digest[:16]}"
    assert sensor.convert(sensor.invert(77.0, {}), {}) == pytest.approx(77.0)
    for reading in (0.0, ohms(KELVINS[0]) * 0.999, ohms(KELVINS[-1]) * 1.001, math.nan):
        with pytest.raises(BadReading, match="outside its curve"):
            sensor.convert(reading, {})
    with pytest.raises(BadReading):
        sensor.invert(301.0, {})


def test_a_table_that_could_be_read_either_way_names_the_option(cli, tmp_path):
    path = tmp_path / "pt.csv"
    path.write_text("18.5,73.15\n60.3,173.15\n100,273.15\n138.5,373.15\n")
    asked = cli("curve", path, "100ohm")
    assert (asked.exit_code, "--kelvin-column" in asked.stderr) == (2, True)
    assert cli("curve", path, "100ohm", "--kelvin-column", 2).stdout.startswith("273.15 K")
    with pytest.raises(BadInput, match="`unit`"):
        sensors.build({"type": "curve", "file": "pt.csv", "kelvin_column": 2}, TEMPERATURE, tmp_path, "sensor")


def test_a_sensitivity_column_tells_which_column_is_kelvin(read):
    assert read("".join(f"{t} {0.4 * t - 8} 0.4\n" for t in range(100, 300, 20))).kelvin(52.0) == pytest.approx(
        150, 1e-3
    )


def test_a_mistyped_point_is_left_out_with_its_line(read):
    curve = read(lake_shore().replace(f"{KELVINS[10]:.6f}", "5.906"))
    assert "line 19: not monotonic" in curve.warnings[0]
    assert curve.kelvin(ohms(KELVINS[10])) == pytest.approx(KELVINS[10], rel=0.02)


def test_a_fit_is_chosen_by_its_limits_and_an_overlap_is_told(read):
    assert read(FIT).kelvin(1.25) == pytest.approx(150.0)
    with pytest.raises(BadReading):
        read(FIT).kelvin(1.45)
    overlapping = read(chebyshev_range(1, 0.6, 1.1) + chebyshev_range(2, 1.0, 1.4, 200.1))
    assert overlapping.kelvin(1.05) == pytest.approx(190.0)
    assert "overlap" in overlapping.warnings[0]
    with pytest.raises(BadReading, match="gap"):
        read(chebyshev_range(1, 0.6, 0.9) + chebyshev_range(2, 1.0, 1.4)).kelvin(0.95)


REFUSED = {
    "line 5: it promises 30 breakpoints and has 2": lake_shore()[:-50],
    "line 3: format 2 is volts, but its remark": lake_shore(2),
    "line 3: the format says ohms, but": lake_shore(3, ""),
    "line 3: '9' is not a data format": lake_shore(9, ""),
    "without its Data Format": lake_shore().replace("Data Format", "Dta"),
    "line 19: .* is not a row of numbers": CURVES["dat"].replace(f"{KELVINS[15]:.6E}", "2.6x"),
    "not monotonic": "T (K),R (ohm)\n" + "".join(f"{t},{(t - 10) ** 2 + t / 7}\n" for t in range(1, 20)),
    "line 2: '1,234' could mean 1234 or 1.234": "T (K)\tR (ohm)\n4\t1,234\n5\t1,100\n",
    "line 2: -200 K is not": "Temperature,Resistance\n-200,18.52\n0,100\n",
    "line 10: .* differ by 20 K": chebyshev_range(1, 0.6, 1.0) + chebyshev_range(2, 1.0, 1.4, 220),
    "promises 2 ranges and has 1": FIT[: FIT.rindex("FIT RANGE")],
    "line 13: the order is 1, and there are 1": FIT[: FIT.rindex("C(1)")],
    "limits are not within Zlower": chebyshev_range(1, 0.1, 1.0),
    "has no table": "",
    "a spreadsheet": "PK\x03\x04",
    "limit of 2048 KiB": "1,2\n" * 600_000,
    "limit of 20000 lines": "1,2\n" * 30_000,
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_file_that_cannot_be_believed_is_refused_with_the_cause(read, words):
    with pytest.raises(BadInput, match=f"x.txt.*{words}"):
        read(REFUSED[words])


@pytest.mark.parametrize(
    ("reading", "words"),
    [("500", "with its unit"), ("1 V", "Give the reading in ohm"), ("5 ohm", "outside"), ("1,805 ohm", "could mean")],
)
def test_a_wrong_reading_is_bad_input(cli, tmp_path, reading, words):
    (tmp_path / "x.340").write_text(lake_shore())
    result = cli("curve", tmp_path / "x.340", reading, "--json")
    assert (result.exit_code, result.stdout, words in result.stderr) == (2, "", True)


@settings(max_examples=400)
@given(st.binary(max_size=200) | damaged([*CURVES.values(), FIT, FIT.replace("LIN", "LOG")]), st.floats(0, 1))
def test_any_bytes_give_a_temperature_or_a_clear_error(tmp_path_factory, data, share):
    path = tmp_path_factory.getbasetemp() / "any.curve"
    path.write_bytes(data)
    try:
        curve = files.read(path, Hints(likely=RESISTANCE))
        kelvin = curve.kelvin(curve.low + share * (curve.high - curve.low))
    except (BadInput, BadReading) as error:
        assert isinstance(error, BadReading) or error.file == str(path)  # noqa: PT017
    else:
        assert 0 < kelvin < 3000
