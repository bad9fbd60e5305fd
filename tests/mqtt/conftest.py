import shutil

import pytest

from tests.mqtt.broker import MOSQUITTO, Broker, Subscriber
from tests.mqtt.lab import Lab


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.fixture
def lab(tmp_path):
    if not (MOSQUITTO and shutil.which("mosquitto_passwd") and shutil.which("openssl")):
        pytest.skip("Mosquitto or openssl is not installed")
    with Lab(tmp_path) as running:
        yield running


@pytest.fixture
def seen(broker):
    with Subscriber(broker) as subscriber:
        yield subscriber
