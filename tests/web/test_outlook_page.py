"""The daemon's outlook, made by its real worker."""

from contextlib import closing

from tests.browser import PHONE
from tests.planning.test_upkeep import steady_site
from tests.servers import wait_until


def test_the_page_is_made_in_the_background_and_follows_each_dip(site, serve, browser):
    site.tables = steady_site(site.folder).tables
    served = serve()
    job = served.daemon.on_record(served.daemon.year_keeper)
    with closing(served.daemon.year_keeper):
        assert "being worked out" in served.get("/outlook").text
        wait_until(lambda: job() or served.get("/api/v1/outlook").ok, 300)
    site.run("state", "set", "--fuel-litres", 16_100, "--at", "2026-03-10T17:00")
    found = served.get("/api/v1/outlook").json()
    assert (found["fuel"]["runs_out"], found["stale"]) == ("2026-03-20", False)
    with browser.open(f"{served.url}/outlook", PHONE) as shown:
        shown.assert_sound()
        assert shown.charts == ["Fuel by month", "In the tank"]
        assert "The fuel may not last" in shown.text
    site.run("window", "add", "dg-2", "out", "--from", "2026-04-01")
    assert served.get("/api/v1/outlook").json()["stale"]


def test_a_failure_is_shown_and_not_tried_again_at_once(site, serve):
    served = serve(history={"load": {"source": "csv", "path": "none.csv"}})
    job = served.daemon.on_record(served.daemon.year_keeper)
    with closing(served.daemon.year_keeper):
        wait_until(lambda: job() or "none.csv" in served.get("/outlook").text)
        job()
        assert served.daemon.year_keeper._worker is None
