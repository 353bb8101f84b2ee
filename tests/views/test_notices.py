"""Notices have codes for programs, and cures in each interface's own terms."""

from datetime import date
from pathlib import Path
from typing import get_args

from scheduler.core.notice import Code
from scheduler.views.page.plan_page import plan_page
from scheduler.views.status import day_view
from tests.sites import utc


def test_json_gives_each_warning_as_a_notice_too(site):
    for unit in ("dg-1", "dg-2", "dg-3"):
        site.json("window", "add", unit, "out", "--from", "2017-06-15", "--to", "2017-06-16")
    plan = site.plan("2017-06-15")
    assert [notice["text"] for notice in plan["notices"]] == plan["warnings"]
    first, *_, last = plan["notices"]
    assert (first["code"], first["severity"], first["subject"]) == ("load-shed", "degraded", None)
    assert "warn customers" in first["cure"]
    (demo,) = (notice for notice in plan["notices"] if "synthetic" in notice["text"])
    assert (demo["subject"], demo["cure"], last["severity"]) == ("history.load", None, "warning")
    for command in ("status", "check"):
        document = site.json(command)
        assert [notice["text"] for notice in document["notices"]] == document["warnings"]


def test_the_page_names_its_own_form_where_the_terminal_names_a_command(site):
    site.plan("2017-06-13")
    printed = site.run("run-now", "--date", "2017-06-15").out
    with site.state_dir.reading() as record:
        view = day_view(site.settings, record, date(2017, 6, 15))
    cure = "correct its state under Report or book"
    assert ("`state set`" in printed, cure in printed) == (True, False)
    assert cure in plan_page(view, [], utc("2017-06-15T03:00"))


def test_every_code_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [code for code in get_args(Code) if f"`{code}`" not in page] == []
