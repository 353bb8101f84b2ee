import shutil

import pytest

from tests.conftest import missing
from tests.link.parts import Mosquitto, fake_device


@pytest.fixture(autouse=True, scope="session")
def _real_parts():
    if not (shutil.which("mbpoll") and shutil.which("mosquitto_sub")):
        missing("not installed (Debian: apt-get install mosquitto mosquitto-clients mbpoll)")


@pytest.fixture
def device():
    with fake_device() as running:
        yield running


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running
