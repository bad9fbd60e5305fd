"""The pytest fixture that installing cryoctl provides."""

from typing import Any

import pytest


@pytest.fixture
def mock_rig() -> Any:
    """Call it with a rig file to get a controller.testing.MockRig."""
    from controller.testing import MockRig

    return MockRig
