"""Kinds of asset added to a copy of the package: that of docs/architecture.md, and a grid tie."""

import json
import os
import re
import shutil
import subprocess
from datetime import timedelta
from functools import partial
from pathlib import Path

from pytest import approx

from tests.sites import COMMAND, SMALL, utc

ROOT = Path(__file__).parents[2]


def add_hydro(package):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"```python\n# scheduler/(\S+)\n(.*?)```", page, re.DOTALL))
    imports, field = files.pop("settings/schema.py").split("class Settings(Table):\n")
    (package / "assets" / "hydro").mkdir()
    for name, code in {"assets/hydro/__init__.py": "", **files}.items():
        (package / name).write_text(code)
    register(package, imports, field)


def register(package, imports, field):
    schema, first = package / "settings" / "schema.py", "    site: SiteTable\n"
    schema.write_text(f"{imports}\n{schema.read_text().replace(first, first + field)}")


def run_copy(site, folder, *args):
    as_json = [] if args[0] == "report" else ["--format", "json"]
    command = [*COMMAND, *args, *site.options, *as_json]
    env = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return as_json and json.loads(done.stdout)


def test_a_kind_in_a_folder_of_its_own_is_planned_beside_the_built_in_ones(site, tmp_path):
    add_hydro(shutil.copytree(ROOT / "scheduler", tmp_path / "scheduler"))
    start, hours = utc("2017-06-01"), range(14 * 24)
    river = site.write_csv(
        "river.csv", start, timedelta(hours=1), hydro=[30 + hour % 7 / 10 for hour in hours]
    )
    site.change(hydro={"rated_kw": 50}, history=river, battery=None)

    run = partial(run_copy, site, tmp_path)
    run("window", "add", "hydro", "out", "--from", "2017-06-15T02:00", "--to", "2017-06-15T03:00")
    steps = run("run-now", "--date", "2017-06-15")["steps"]
    assert [round(step["assets"]["hydro"]["power_kw"], -1) for step in steps[:4]] == [30, 30, 0, 30]
    assert min(steps[12]["pv_kw"], steps[12]["hydro_kw"]) > 25


def test_a_dispatchable_source_in_one_folder_is_planned_simulated_costed_and_drawn(site, tmp_path):
    package = shutil.copytree(ROOT / "scheduler", tmp_path / "scheduler")
    folder = shutil.copytree(Path(__file__).with_name("grid_tie"), package / "assets" / "grid_tie")
    (folder / "__init__.py").touch()
    imports = "from scheduler.assets.grid_tie.settings import GridTieTable"
    register(package, imports, "    grid_tie: GridTieTable | None = None\n")
    # The cable's 40 kW spare a second engine, and cost less than the first one's fuel.
    load_kw = [130 + hour % 5 for hour in range(20 * 24)]
    history = site.write_csv("m.csv", utc("2017-06-01"), timedelta(hours=1), load=load_kw)
    site.change(pv=None, battery=None, history=history | {"pv": None}, reserve={"confidence": 0})
    site.change(generators=[SMALL["generators"][0] | {"no_load_cost_per_hour": 20}])
    site.change(grid_tie={"max_kw": 40, "price_per_kwh": 0.01})
    run = partial(run_copy, site, tmp_path)

    plan = run("run-now", "--date", "2017-06-15")
    assert (plan["totals"]["import_kwh"], plan["cost"]["import"]) == approx((960, 9.6))
    days = "--from", "2017-06-15", "--to", "2017-06-15"
    backtest = run(
        "backtest", *days, "--policies", "scheduler,load-following", "--output", "b.html"
    )
    ours, rule = backtest["policies"].values()
    assert (ours["import_kwh"], ours["import_cost"]) == approx((960, 9.6), rel=0.03)
    assert (rule["diesel_hours"], rule["unserved_kwh"], rule["import_kwh"] > 700) == (24, 0, True)
    run("report", "--date", "2017-06-15", "--output", "plan.html")
    assert '"name":"Import"' in (tmp_path / "plan.html").read_text(encoding="utf-8")
