"""Site files for tests, and the command run on them."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

from scheduler.cli.main import main
from scheduler.daemon.manual_run import manual_run
from scheduler.planning.solver import solve_here
from scheduler.plant.unit import UnitState
from scheduler.record.state_dir import StateDir
from scheduler.settings.loading import load_settings

COMMAND = (sys.executable, "-m", "scheduler")

# A small plant on the demo island's weather. Its load is about 100 kW.
SMALL = {
    "site": {"name": "test", "timezone": "Europe/Rome", "latitude": 38.5, "longitude": 15.0},
    "pv": {"peak_kw": 100},
    "battery": {"power_kw": 100, "energy_kwh": 200, "commissioned": "2015-01-01"},
    "generators": [
        {"name": "dg", "count": 3, "min_kw": 10, "max_kw": 100, "cost_per_kwh": 0.5}
        | {"start_cost": 1, "initially_on": 1}
    ],
    "reserve": {"window_days": 40},
    "plan": {"lookahead_hours": 0, "replan_hours": 0},
    "solver": {"gap": 0.02},
    "history": {"load": {"source": "demo", "scale": 0.02}, "pv": {"source": "demo"}},
}


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def units_running(state):
    return tuple(name for name, own in state.items() if isinstance(own, UnitState) and own.running)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 3), self.err
        return json.loads(self.out)


def cli(*args):
    """The command, in this process, with its solver here too."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        patch.object(sys, "argv", ["microgrid-scheduler", *map(str, args)]),
        patch("scheduler.planning.solver.GuardedSolver", _SolverHere),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())


class _SolverHere:
    __call__ = staticmethod(solve_here)
    warm_up = close = interrupt = staticmethod(lambda: None)


class Site:
    """A site file and its state folder. Tables given here are laid over SMALL's; None drops one."""

    def __init__(self, folder, **tables):
        self.folder, self.tables = Path(folder), dict(SMALL)
        self.config, self.state = self.folder / "site.toml", self.folder / "state"
        self.change(**tables)

    def change(self, **tables):
        for name, table in tables.items():
            old = self.tables.get(name)
            self.tables[name] = old | table if old and isinstance(table, dict) else table
        lines = [f"{name} = {_toml(table)}" for name, table in self.tables.items() if table]
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config.write_text("\n".join(lines), encoding="utf-8")
        return self

    @property
    def options(self):
        return ["--config", str(self.config), "--state-dir", str(self.state)]

    @property
    def settings(self):
        return load_settings(self.config)

    @property
    def state_dir(self):
        return StateDir.of(self.settings, self.state)

    def run(self, *args):
        return cli(*args, *self.options)

    def json(self, *args):
        return self.run(*args, "--format", "json").json

    def plan(self, day, *args):
        return self.json("run-now", "--date", day, *args)

    def plan_at(self, now, when):
        """`run-now` with the clock at `now`."""
        return manual_run(self.state_dir, when, solve_here, clock=lambda: now)

    def write_csv(self, name, start, step, **columns):
        rows = zip(*columns.values(), strict=True)
        lines = [
            ",".join([(start + index * step).isoformat(), *map(str, row)])
            for index, row in enumerate(rows)
        ]
        (self.folder / name).write_text("\n".join([",".join(["time", *columns]), *lines]))
        return {column: {"source": "csv", "path": name, "column": column} for column in columns}


def _toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items() if v is not None)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
