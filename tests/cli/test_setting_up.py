"""`init --from`, and the pictures and advice of `check`."""

import io
import tomllib
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from scheduler.guard.likely_zone import likely_zone
from tests.sites import cli

START, HOUR = datetime(2026, 6, 1, tzinfo=UTC), timedelta(hours=1)


def export(folder, header, line, hours=range(72)):
    path = folder / "meter.csv"
    rows = (f"{START + i * HOUR:%F %R},{line(i % 24)}\n" for i in hours)
    path.write_text(f"time,{header}\n" + "".join(rows))
    return path


@pytest.fixture
def init(tmp_path, monkeypatch):
    def init(path, answers="", *options):
        monkeypatch.setattr("sys.stdin", io.StringIO(answers))
        return cli("init", "--config", tmp_path / "site.toml", "--from", path, *options)

    return init


@pytest.mark.parametrize(
    ("header", "answers", "keys"),
    [
        ("Load (MW),Remark", None, {}),
        ("Load,Remark", "mw\n", {"unit": "MW"}),
        ("A kW,B kW", "G9\n2\n", {"column": "B kW"}),
        ("A kW,B kW", '["A kW", "B kW"]\n', {"column": ["A kW", "B kW"]}),
        ("kW,kW", "3\n", {"column": 3}),
        ('PV kW,"Load ""A"" \\ kW"', "", {"column": 'Load "A" \\ kW'}),
    ],
)
def test_init_asks_only_what_an_export_leaves_open(init, tmp_path, header, answers, keys):
    second = "ok" if "Remark" in header else 3000
    outcome = init(export(tmp_path, header, lambda hour: f"{5 - hour % 2},{second}"), answers or "")
    assert (outcome.code, "Your choice" in outcome.out) == (0, answers is not None)
    table = tomllib.loads((tmp_path / "site.toml").read_text())["history"]["load"]
    assert table == {"source": "csv", "path": "meter.csv", **keys}
    assert cli("check", "--config", tmp_path / "site.toml").code == 0


def test_init_writes_nothing_without_an_answer_and_never_overwrites(init, tmp_path):
    path, config = export(tmp_path, "A kW,B kW", lambda hour: "1,2"), tmp_path / "site.toml"
    outcome = init(path)
    assert (outcome.code, config.exists()) == (2, False)
    assert 'column = "A kW" or "B kW"' in outcome.err
    config.write_text("mine")
    outcome = init(path, "2\n", "--for", "pv")
    assert (outcome.code, config.read_text()) == (2, "mine")
    assert '[history.pv]\nsource = "csv"\npath = "meter.csv"\ncolumn = "B kW"' in outcome.out


def test_check_draws_the_average_day_and_the_gaps(site, tmp_path):
    path = export(tmp_path, "kW", lambda hour: 70 * (hour == 6), [*range(24), *range(48, 96)])
    site.change(history={"load": {"source": "csv", "path": str(path), "timezone": "Europe/Rome"}})
    site.change(site={"timezone": "Europe/Rome"})
    load = site.json("check")["history"]["load"]
    assert load["average_day_kw"] == [0] * 6 + [70] + [0] * 17
    assert load["longest_gaps"] == [
        {"start": "2026-06-01T22:00:00Z", "end": "2026-06-02T22:00:00Z"}
    ]
    text = site.run("check").out
    assert "▁" * 12 + "██" + "▁" * 34 in text
    assert "█" * 12 + "·" * 12 + "█" * 24 in text


def test_pv_that_peaks_hours_from_noon_names_the_likely_zone(init, tmp_path):
    """Lipari's solar noon is at 11:00 UTC, and its clocks are two hours ahead."""
    path = export(tmp_path, "kW", lambda hour: max(0, 8000 - 1400 * abs(hour - 10.5)), range(480))
    init(path, "", "--for", "pv")
    config = tmp_path / "site.toml"
    lipari = '"Europe/Rome"\nlatitude = 38.47\nlongitude = 14.95'
    config.write_text(config.read_text().replace('"UTC"', lipari))
    text = cli("check", "--config", tmp_path / "site.toml").out
    assert 'try history.pv.timezone = "UTC"' in text


@pytest.mark.parametrize(
    ("late_hours", "read_in", "zone"),
    [
        (-9.8, "Pacific/Guam", "UTC"),
        (10.3, "UTC", "Pacific/Guam"),
        (-2, "Pacific/Guam", "Etc/GMT-8"),
        (9, "Pacific/Guam", "Etc/GMT+5"),
    ],
)
def test_likely_zone(late_hours, read_in, zone):
    assert likely_zone(late_hours, ZoneInfo(read_in), ZoneInfo("Pacific/Guam"), START) == zone


def test_check_reports_a_window_on_a_unit_that_is_gone(site):
    site.run("window", "add", "dg-3", "out")
    site.change(generators=[{"name": "dg", "count": 2, "max_kw": 100, "cost_per_kwh": 0.5}])
    assert any("Window 1 is for dg-3" in text for text in site.json("check")["warnings"])
