"""What `init` writes is the user's plant, or a neutral one, and it passes `check`."""

import io
import json
import re
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from scheduler.settings.loading import load_settings
from tests.sites import cli

HOUR = timedelta(hours=1)
SHAPES = {
    "load": lambda hour, random: 0.5 + 0.015 * hour + 0.1 * random.random(),
    "sun": lambda hour, random: max(0, 1 - abs(hour - 11.5) / 6) * random.uniform(0.8, 1),
    "wind": lambda hour, random: random.random(),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def config(tmp_path):
    return tmp_path / "site.toml"


@pytest.fixture
def init(config, monkeypatch):
    """With `answers`, it runs at a terminal."""

    def init(*options, answers=None):
        stdin = io.StringIO() if answers is None else Terminal("\n".join(answers) + "\n")
        monkeypatch.setattr("sys.stdin", stdin)
        return cli("init", "--config", config, *options)

    return init


def export(folder, shape, peak_kw):
    """The last thirty days."""
    random = Random(0)
    now = datetime.now(UTC).replace(minute=0)
    times = [now - i * HOUR for i in range(720, 0, -1)]
    rows = (f"{t:%F %R},{peak_kw * SHAPES[shape](t.hour, random):.4f}\n" for t in times)
    path = folder / "meter.csv"
    path.write_text("time,kW\n" + "".join(rows))
    return path


def doubts(config):
    """What `check` warns of, apart from the stand-in data."""
    outcome = cli("check", "--config", config, "--format", "json")
    assert outcome.code == 0, outcome.err
    return [text for text in json.loads(outcome.out)["warnings"] if "synthetic" not in text]


def test_away_from_a_terminal_the_plant_is_small_and_neutral(init, config):
    outcome = init()
    assert "[history.load]: your meter's file" in outcome.out
    settings = load_settings(config)
    assert [(group.count, group.max_kw) for group in settings.generators] == [(3, 100)]
    assert (settings.site.currency, settings.costs.curtailment_per_kwh) == ("EUR", 0)
    assert doubts(config) == []


def test_every_hint_loads_once_it_is_uncommented(init, config):
    init()
    config.write_text(re.sub(r"^# (\[[a-z.]+\]$|\w+ = )", r"\1", config.read_text(), flags=re.M))
    settings = load_settings(config)
    assert (settings.fuel.tank_litres, settings.battery[0].soc_min) == (30_000, 0.1)
    assert [table.name for table in settings.renewables] == ["pv", "wind"]
    assert cli("check", "--config", config).code == 0


def test_at_a_terminal_the_answers_are_the_plant(init, config):
    place = ['St. "John"', "Pacific/Fji", "Pacific/Fiji", "FJD"]
    engines = ["0", "2", "1,250", "1250 kW", "2,35"]
    outcome = init(answers=[*place, *engines, "800", "", "2000", "", "178, -18", "-18.1, 178.4"])
    assert outcome.code == 0
    assert "Did you mean 'Pacific/Fiji'" in outcome.out
    settings = load_settings(config)
    site, (group,), (battery,) = settings.site, settings.generators, settings.battery
    assert (site.name, site.timezone, site.currency) == ('St. "John"', "Pacific/Fiji", "FJD")
    assert (site.latitude, site.longitude) == (-18.1, 178.4)
    assert (group.count, group.max_kw, settings.fuel.price_per_litre) == (2, 1250, 2.35)
    assert (settings.pv[0].peak_kw, settings.wind) == (800, [])
    assert (battery.energy_kwh, battery.power_kw) == (2000, 1000)
    assert doubts(config) == []


def test_at_a_terminal_an_export_sets_the_defaults_and_its_equipment_stays(init, config, tmp_path):
    answers = ["", "", "", "", "", "", "", "", "0", "", ""]
    assert (
        init("--from", export(tmp_path, "wind", 2900), "--for", "hill", answers=answers).code == 0
    )
    assert [(farm.name, farm.rated_kw) for farm in load_settings(config).wind] == [("hill", 3000)]


def test_it_names_what_is_left_to_fill_in_for_an_array(init, tmp_path):
    said = init("--from", export(tmp_path, "sun", 50), "--for", "pv").out
    assert "[pv]: its peak_kw" in said
    assert "[site]: latitude and longitude" in said


def test_nothing_is_written_if_the_questions_are_broken_off(init, config):
    assert (init(answers=["cove"]).code, config.exists()) == (1, False)


@pytest.mark.parametrize("peak_kw", [4, 40_000])
@pytest.mark.parametrize(
    ("name", "shape", "kind"),
    [("load", "load", None), ("pv", "sun", "pv"), ("wind", "wind", "wind"),
     ("school", "sun", "pv"), ("north", "wind", "wind"), ("dg-4", "load", None),
     ("g1", "load", None), ("curtailment", "sun", "pv")],
)  # fmt: skip
def test_the_plant_is_sized_to_the_export(init, config, tmp_path, name, shape, kind, peak_kw):
    assert init("--from", export(tmp_path, shape, peak_kw), "--for", name).code == 0
    settings = load_settings(config)
    assert getattr(settings.history, name).path == tmp_path / "meter.csv"
    assert [table.kind for table in settings.renewables] == ([kind] if kind else [])
    assert doubts(config) == []


@pytest.mark.parametrize(("name", "peak_kw"), [("load", 7), ("wind", 900)])
def test_the_file_can_be_planned_as_it_is(init, config, tmp_path, name, peak_kw):
    init("--from", export(tmp_path, name, peak_kw), "--for", name)
    outcome = cli("run-now", "--config", config, "--dry-run", "--format", "json")
    assert (outcome.code, json.loads(outcome.out)["status"]) == (0, "ok")
