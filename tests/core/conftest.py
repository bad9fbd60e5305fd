from pathlib import Path

import pytest


@pytest.fixture
def bench(mock_rig):
    return mock_rig(Path(__file__).with_name("bench.toml"))
