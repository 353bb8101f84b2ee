"""The docs say what the product does."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from scheduler.cli.main import app
from scheduler.core.timegrid import HOUR
from tests.sites import Site, utc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_settings_reference_is_the_schema_s():
    script = runpy.run_path(ROOT / "docs" / "settings_reference.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["reference"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_each_command_shown_exists_with_its_options():
    script = "\n".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", "")
    lines = re.findall(r"^\s*(?:\S*microgrid-)?scheduler (.*)", script, re.MULTILINE)
    assert len(lines) > 15
    for words in (shlex.split(line, comments=True) for line in lines):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        known = {option for parameter in command.params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known, words


def test_the_examples_of_sources_load(tmp_path):
    for number, block in enumerate(blocks(ROOT / "docs" / "data-sources.md", "toml")):
        tables = tomllib.loads(block)
        settings = Site(tmp_path / str(number), **tables).settings
        assert all(getattr(settings, name) for name in tables)


def test_the_parts_of_a_plant_make_one_that_can_be_planned(site):
    start, day_kw = utc("2017-06-01"), list(range(200, 224))
    columns = {"Load (kW)": day_kw * 14, "PV (kW)": [0] * 336, "Wind (kW)": day_kw * 14}
    site.write_csv("meter.csv", start, HOUR, **columns)
    site.config.write_text("\n".join(blocks(ROOT / "docs" / "your-plant.md", "toml")))
    assert site.plan("2017-06-15")["totals"]["flexible_kwh"] == pytest.approx(400)


def test_the_python_example_runs(capsys):
    (example,) = blocks(ROOT / "docs" / "interface.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("ok ")


def test_every_published_name_is_documented(site, influx):
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    site.change(
        influxdb=influx.settings,
        wind={"rated_kw": 50},
        history={"wind": {"source": "demo"}},
        dump_load={"power_kw": 10},
        flexible_loads=[{"name": "pump", "max_kw": 10, "energy_kwh_per_day": 50}],
    )
    plan = site.plan("2017-06-15")
    names = {*plan, *plan["steps"][0], *plan["totals"], *site.json("status")}
    for measurement in ("schedule", "generator", "battery_state", "asset"):
        names |= {*influx.rows(f"SELECT * FROM {measurement} LIMIT 1")[0]}
    assert {name for name in names if f"`{name}`" not in page} == set()
