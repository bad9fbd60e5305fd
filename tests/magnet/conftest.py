from functools import partial

import pytest

pytest.register_assert_rewrite("tests.magnet.rigs")


@pytest.fixture
def liquefier(mock_rig):
    from tests.magnet.rigs import Watched

    return partial(Watched, mock_rig)
