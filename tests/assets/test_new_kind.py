"""The kind of asset that docs/architecture.md adds, added to a copy of the package."""

import json
import os
import re
import shutil
import subprocess
from datetime import timedelta
from pathlib import Path

from tests.sites import COMMAND, utc

ROOT = Path(__file__).parents[2]


def add_hydro(package):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"```python\n# scheduler/(\S+)\n(.*?)```", page, re.DOTALL))
    imports, field = files.pop("settings/schema.py").split("class Settings(Table):\n")
    (package / "assets" / "hydro").mkdir()
    for name, code in {"assets/hydro/__init__.py": "", **files}.items():
        (package / name).write_text(code)
    schema, first = package / "settings" / "schema.py", "    site: SiteTable\n"
    schema.write_text(f"{imports}\n{schema.read_text().replace(first, first + field)}")


def test_a_kind_in_a_folder_of_its_own_is_planned_beside_the_built_in_ones(site, tmp_path):
    add_hydro(shutil.copytree(ROOT / "scheduler", tmp_path / "scheduler"))
    start, hours = utc("2017-06-01"), range(14 * 24)
    river = site.write_csv(
        "river.csv", start, timedelta(hours=1), hydro=[30 + hour % 7 / 10 for hour in hours]
    )
    site.change(hydro={"rated_kw": 50}, history=river, battery=None)

    def run(*args):
        command = [*COMMAND, *args, *site.options, "--format", "json"]
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode in (0, 3), done.stderr
        return json.loads(done.stdout)

    run("window", "add", "hydro", "out", "--from", "2017-06-15T02:00", "--to", "2017-06-15T03:00")
    steps = run("run-now", "--date", "2017-06-15")["steps"]
    assert [round(step["assets"]["hydro"]["power_kw"], -1) for step in steps[:4]] == [30, 30, 0, 30]
    assert min(steps[12]["pv_kw"], steps[12]["hydro_kw"]) > 25
