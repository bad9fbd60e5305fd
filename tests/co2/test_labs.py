"""The hold on rigs whose physics were written apart from ours."""

import importlib
import subprocess
import sys

import pytest

from tests.co2.drawn_labs import draw, lengthened
from tests.conftest import SHARED


@pytest.fixture
def script():
    path = SHARED / "labs" / "co2_lab.py"
    if not path.is_file():
        pytest.skip("../shared/labs is absent")
    return path


@pytest.mark.acceptance
def test_every_outside_lab_is_held(script):
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert result.stdout.endswith("18 of 18 held\n"), result.stdout + result.stderr


@pytest.mark.acceptance
def test_a_bank_that_fails_fast_behind_a_drooping_regulator_ends_the_run_in_band(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    labs = importlib.import_module("co2_lab")
    lab, setpoint = draw(labs, 8036)
    monkeypatch.setattr(labs, "SETPOINT", labs.ZERO + setpoint)
    held, line = labs.run(lengthened(lab, 8036), {"hold.setpoint": f"{setpoint} degC"})
    assert "gas-out" in line
    assert held, line
