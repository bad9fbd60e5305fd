import shutil

import pytest

from controller.remote.mqtt_settings import PASSWORD_VARIABLE
from controller.remote.notify_settings import URLS_VARIABLE
from tests.mqtt.broker import MOSQUITTO, Broker, Subscriber
from tests.mqtt.lab import Lab


@pytest.fixture(autouse=True)
def no_secrets_of_the_developer(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    monkeypatch.delenv(URLS_VARIABLE, raising=False)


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
