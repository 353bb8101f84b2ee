import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.servers import InfluxDatabase, Relay, influxd, stand_in
from tests.sites import Site

DATA = Path(os.environ.get("MICROGRID_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def missing(reason):
    """Skip a test that needs something absent, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("SCHEDULER_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which licences keep out of the repository."""
    if not DATA.is_dir():
        missing(f"the real data sets are not in {DATA} (see docs/development.md)")
    return DATA


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="session")
def influx_url(tmp_path_factory):
    if not shutil.which("influxd"):
        missing("influxd is not installed (Debian: apt-get install influxdb)")
    with influxd(tmp_path_factory.mktemp("influxdb")) as url:
        yield url


@pytest.fixture
def influx(influx_url):
    """An empty database on a real InfluxDB."""
    return InfluxDatabase.create(influx_url)


@pytest.fixture
def relay(influx, site):
    """The site publishes to a 2.x look-alike, which can be made to fail."""
    relay = Relay(influx)
    with stand_in(relay) as server:
        site.change(influxdb=relay.settings(server.url))
        yield relay
        relay.released.set()


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    """A self-signed certificate for 127.0.0.1, with its key beside it as `.key`."""
    path = tmp_path_factory.mktemp("tls") / "server.pem"
    options = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = "-out", path, "-keyout", path.with_suffix(".key")
    subprocess.run(["openssl", *options.split(), *files], check=True, capture_output=True)
    return path


@pytest.fixture(scope="module")
def browser():
    """One for each module: Playwright's event loop would be in the way of other tests."""
    from tests.browser import chromium

    executable = shutil.which("chromium")
    if not executable:
        missing("chromium is not installed (Debian: apt-get install chromium)")
    with chromium(executable) as started:
        yield started
