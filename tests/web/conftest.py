from threading import Thread

import pytest
import requests

from scheduler.daemon.jobs import Daemon
from scheduler.planning.solver import solve_here
from scheduler.web.routes import create_app
from scheduler.web.server import http_server
from tests.servers import free_port, wait_until
from tests.sites import utc


class Served:
    def __init__(self, site):
        self.now, self.url = utc("2026-03-10T17:20"), f"http://127.0.0.1:{(port := free_port())}"
        self.daemon = Daemon(site.state_dir, solve_here, lambda: self.now)
        self.daemon.prepare()
        self.daemon.run_soon = lambda lane: lane == "watch" and self.daemon.run_lane(lane)
        self.server = http_server(create_app(self.daemon))
        self.server.config.port = port

    def get(self, path, **options):
        return requests.get(self.url + path, timeout=60, **options)


@pytest.fixture
def serve(site):
    running = []

    def start(**tables):
        running.append(served := Served(site.change(**tables)))
        Thread(target=served.server.run, daemon=True).start()
        wait_until(lambda: served.get("/healthz").ok)
        return served

    yield start
    for served in running:
        served.server.should_exit = True
