"""Mistakes in a rig file's instruments are refused by key, before any port is opened."""

import subprocess
import sys

import pytest

from controller import rigfile
from hal.errors import BadInput
from tests.instruments.rigs import save
from tests.instruments.test_docs import EXAMPLES

MISTAKES = [
    ("lakeshore336", "instruments.thermometry.driver=lakeshor336", "Did you mean 'lakeshore336'"),
    ("lakeshore336", "instruments.thermometry.port=192.0.2.1:7777", "tcp://HOST:PORT"),
    ("lakeshore336", "instruments.thermometry.port=tcp://host", "tcp://HOST:PORT"),
    ("lakeshore336", "instruments.thermometry.port=tcp://host:70000", "tcp://HOST:PORT"),
    ("lakeshore336", "inputs.sample.point=E", "no input of this instrument"),
    ("lakeshore336", "inputs.sample.unit=bar", "not a pressure"),
    ("lakeshore336", "outputs.heater.point=1", "should be a table"),
    ("lakeshore336", "outputs.heater.point.output=3", "at most 2"),
    ("lakeshore336", "outputs.heater.point.limit_input=junction", "is no input"),
    ("lakeshore336", "outputs.heater.point.resistance=200 ohm", "over 50 V"),
    ("lakeshore336", "outputs.heater.max=10 W", "0 W to 6.26"),
    ("lakeshore336", "instruments.thermometry.serial=['a']", "text in quotes"),
    ("alicat", "instruments.regulator.unit=sccm", "no pressure unit"),
    ("alicat", "instruments.regulator.id=A1", "one letter"),
    ("alicat", "outputs.p1_command.point=pressure", "no output of this instrument"),
    ("modbus", "outputs.solenoid.point={ discrete = 0 }", "cannot be written"),
    ("modbus", "inputs.door.point={ discrete = 0, coil = 1 }", "exactly one"),
    ("modbus", "inputs.door.point={ descrete = 0 }", "Did you mean 'discrete'"),
    ("modbus", "inputs.water.point={ input = 0 }", "needs a `scale`"),
    ("modbus", "inputs.water.point.scale=1 mA", "not a temperature"),
    ("modbus", "inputs.water.point.scale=0 degC", "cannot be zero"),
    ("modbus", "instruments.io.watchdog.timeout=1 d", "65535 times"),
    ("sumitomo-f70", "inputs.compressor_alarms.point=oil_temperature", "no input of this instrument"),
    ("ami430", "outputs.magnet_target.max=60 A", "-50 A to 50 A"),
    ("line", "inputs.air.point.pattern=T=(.*)", "must hold {value} once"),
    ("line", "inputs.air.point.pattern={value}{}", "nothing between"),
    ("line", "inputs.humidity.point.pattern=RH={value}", "same `query`"),
    ("line", 'inputs.air.point.query="READ\\nFAN 1"', "one line"),
    ("line", "inputs.air.point.unit=V", "no unit of temperature"),
    ("line", 'outputs.fan.point.set=""', "every output"),
    ("gpio", "inputs.load_cycles.point.line=17", "on this line too"),
    ("gpio", "outputs.band_heater.point={ line = 18 }", "needs a `window`"),
    ("iio", "instruments.rtd_board.chip=ads1115", "needed for a max31865"),
]


@pytest.mark.parametrize(("example", "mistake", "words"), MISTAKES)
def test_a_mistake_is_refused_with_its_key_and_its_cure(example, mistake, words, tmp_path):
    with pytest.raises(BadInput) as caught:
        rigfile.load(save(tmp_path, EXAMPLES[example]), [mistake])
    assert words in caught.value.message
    assert caught.value.key.startswith(("instruments.", "inputs.", "outputs."))


def test_one_coil_spelt_two_ways_still_has_one_owner(tmp_path):
    again = '[outputs.again]\ninstrument = "io"\npoint = { coil = 0, unit = 1 }\n'
    with pytest.raises(BadInput, match="two owners"):
        rigfile.load(save(tmp_path, EXAMPLES["modbus"] + again))


def test_loading_a_rig_imports_no_instrument_library(tmp_path):
    path = save(tmp_path, "".join(EXAMPLES.values()))
    code = f"import sys; from controller import rigfile; rigfile.load({str(path)!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "hal.drivers.modbus" in loaded
    assert not {"pymodbus", "serial", "gpiod", "importlib.metadata"} & set(loaded)
