import requests

from scheduler.core.timegrid import DAY
from tests.servers import TOKEN

GUARDED = ("/", "/sheet", "/api/v1/schedule", "/api/v1/setpoint", "/api/v1/status")


def test_a_controller_gets_this_step_s_setpoints_with_their_expiry(serve):
    served = serve()
    served.daemon.tick()
    reply, schedule = served.get("/api/v1/setpoint"), served.get("/api/v1/schedule").json()
    assert reply.json() | schedule["steps"][0] == reply.json()
    assert (reply.json()["time"], reply.json()["expires"]) == (
        "2026-03-10T17:20:00Z",
        "2026-03-10T18:00:00Z",
    )
    assert reply.headers["Cache-Control"] == "no-store"
    assert len(schedule["steps"]) == 6 + 24
    assert len(served.get("/api/v1/schedule?date=2026-03-11").json()["steps"]) == 24
    assert served.get("/api/v1/schedule?date=0001-01-01").status_code == 404
    assert served.get("/api/v1/status").json()["planned_until"] == "2026-03-11T23:00:00Z"
    assert requests.post(f"{served.url}/api/v1/setpoint", timeout=60).status_code == 405


def test_neither_a_missing_plan_nor_an_expired_one_is_served_as_current(serve):
    served = serve()
    paths = ("/readyz", "/api/v1/setpoint", "/api/v1/schedule", "/")

    def codes():
        return {served.get(path).status_code for path in paths}

    assert codes() == {503}
    served.daemon.tick()
    assert codes() == {200}
    served.now += 2 * DAY
    assert (codes(), served.get("/healthz").status_code) == ({503}, 200)
    assert "NO PLAN" in served.get("/").text


def test_a_token_guards_all_but_the_health_routes(serve):
    served = serve(http={"token": TOKEN})
    served.daemon.tick()
    for path in GUARDED:
        for wrong in ("", "Bearer nope", "Basic !!", "Bearer é"):
            assert served.get(path, headers={"Authorization": wrong}).status_code == 401
        assert served.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).ok
        assert served.get(path, auth=("anyone", TOKEN)).ok
    assert served.get("/readyz").ok


def test_a_stuck_daemon_is_unhealthy_and_a_lost_record_is_not_made_anew(serve, site):
    served = serve()
    served.daemon.last_tick -= 3600
    assert served.get("/healthz").status_code == 503
    site.state_dir.record_path.unlink()
    served.daemon.tick()
    assert served.get("/api/v1/setpoint").status_code == 503
    assert not site.state_dir.record_path.exists()


def test_the_page_draws_its_charts_from_this_server_alone(serve, browser):
    served = serve()
    served.daemon.tick()
    with browser.open(served.url) as shown:
        shown.assert_sound()
        assert len(shown.charts) == 4


def test_a_record_that_is_overwritten_is_named_on_every_route(serve, site):
    served = serve()
    served.daemon.tick()
    site.state_dir.record_path.write_bytes(b"?" * 5000)
    assert (served.get("/healthz").status_code, served.get("/readyz").status_code) == (503, 200)
    for path in ("setpoint", "schedule", "status"):
        reply = served.get(f"/api/v1/{path}").json()
        assert (reply["status"], "is damaged" in reply["warnings"][0]) == ("degraded", True)
    page = served.get("/").text
    assert ("DEGRADED" in page, "is damaged" in page, "OK: in force" in page) == (True, True, False)
