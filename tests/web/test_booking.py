import pytest
import requests
from structlog.testing import capture_logs

from tests.browser import HOSTILE, PHONE
from tests.servers import TOKEN

OPERATOR = "only-the-shift-knows"


@pytest.fixture
def served(serve):
    served = serve(http={"operator_token": OPERATOR})
    served.daemon.tick()
    return served


def post(served, action, headers=None, **fields):
    return requests.post(
        f"{served.url}/operator?action={action}",
        {"token": OPERATOR, **fields},
        headers=headers,
        allow_redirects=False,
        timeout=60,
    )


def on_record(served):
    status = served.get("/api/v1/status").json()
    return status["windows"] + status["corrections"]


def test_a_shift_at_the_page(served, browser):
    with browser.open(served.url, PHONE) as shown, capture_logs() as logs:

        def send(button, **fields):
            form = shown.page.locator("form", has=shown.page.get_by_role("button", name=button))
            for name, value in {"token": OPERATOR, **fields}.items():
                field = form.locator(f"[name={name}]")
                (field.select_option if name in ("target", "kind") else field.fill)(value)
            with shown.page.expect_navigation():
                form.get_by_role("button").click()

        shown.page.get_by_role("link", name="Report or book").click()
        send("Report the trip", target="dg-1", note=HOSTILE)
        assert "The trip is on record" in shown.text
        assert HOSTILE in shown.text
        served.daemon.tick()
        assert "dg-1" not in served.get("/api/v1/setpoint").json()["running"]
        send("End the window")
        send("Correct the charge", percent="80")
        times = {"from": "2026-03-11T08:00", "to": "2026-03-11T12:00"}
        send("Book the window", target="battery", kind="derated", limit_kw="30", **times)
        shown.assert_sound()
    window, correction = on_record(served)
    assert (window["from"], window["limit_kw"]) == ("2026-03-11T07:00:00Z", 30)
    assert correction["soc_usable"] == 0.8
    actions = [entry["action"] for entry in logs if "action" in entry]
    assert actions == ["trip", "end", "charge", "book"]
    assert OPERATOR not in str(logs)


def test_without_an_operator_s_token_the_server_is_read_only(serve):
    served = serve(http={"token": TOKEN})
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    assert served.get("/operator", headers=bearer).status_code == 404
    assert "operator" not in served.get("/", headers=bearer).text
    for token in ("", TOKEN):
        assert post(served, "trip", bearer, target="dg-1", token=token).status_code == 404


def test_the_reader_s_token_cannot_book(serve, site):
    served = serve(http={"token": TOKEN, "operator_token": OPERATOR})
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    assert post(served, "trip", bearer, target="dg-1", token=TOKEN).status_code == 403
    assert post(served, "trip", target="dg-1").status_code == 401
    assert post(served, "trip", bearer, target="dg-1").status_code == 303
    assert "must differ" in site.change(http={"operator_token": TOKEN}).run("status").err


@pytest.mark.parametrize(
    ("status", "action", "fields"),
    [
        (403, "trip", {"token": ""}),
        (403, "trip", {"token": "é"}),
        (403, "trip", {"headers": {"Origin": "http://elsewhere.example"}}),
        (403, "trip", {"headers": {"Origin": "null"}}),
        (403, "trip", {"headers": {"Sec-Fetch-Site": "same-site"}}),
        (413, "trip", {"note": "x" * 9000}),
        (422, "trip", {"note": "x" * 201}),
        (422, "trip", {"target": "dg-9"}),
        (422, "start", {}),
        (422, "book", {"kind": "on fire"}),
        (422, "book", {"to": "2026-03-01T00:00"}),
        (422, "book", {"from": "soon"}),
        (422, "book", {"kind": "derated", "target": "battery", "limit_kw": "nan"}),
        (422, "end", {"window": "7"}),
        (422, "charge", {"percent": "0.55"}),
        (422, "charge", {"percent": "nan"}),
        (422, "charge", {"percent": "50", "battery": "dg-1"}),
    ],
)
def test_what_is_refused_changes_nothing(serve, status, action, fields):
    served = serve(http={"operator_token": OPERATOR})
    reply = post(served, action, **{"target": "dg-1"} | fields)
    assert (reply.status_code, on_record(served)) == (status, [])
    assert OPERATOR not in reply.text


def test_a_trip_overrules_a_must_run_window_and_is_taken_once(served):
    assert post(served, "book", target="dg-1", kind="must-run").status_code == 303
    assert [post(served, "trip", target="dg-1").status_code for _ in range(2)] == [303, 422]
    served.daemon.tick()
    assert "dg-1" not in served.get("/api/v1/setpoint").json()["running"]


def test_a_trip_counts_while_the_record_fails_and_is_stored_once_it_works(served, site):
    path, (unit, *_) = site.state_dir.record_path, served.get("/api/v1/setpoint").json()["running"]
    sound = path.read_bytes()
    path.write_bytes(b"?" * 5000)
    assert post(served, "charge", percent=50).status_code == 503
    assert "is not on record" in post(served, "trip", target=unit, note="smoke").text
    refusal = served.get("/api/v1/setpoint")
    assert (refusal.status_code, "no longer fits" in refusal.text) == (503, True)

    path.write_bytes(sound)
    served.daemon.tick()
    assert [(w["target"], w["note"]) for w in on_record(served)] == [(unit, "tripped: smoke")]
    assert unit not in served.get("/api/v1/setpoint").json()["running"]
