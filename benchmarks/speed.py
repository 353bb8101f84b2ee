"""Every speed figure, beside PyPSA's solve of the benchmark island's day in the same run.

Needs the `benchmark` extra and an idle machine. With no argument it runs every part.
"""

import argparse
import gc
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path

from random_plants import large_site, random_site
from sites import DATA, SITES, changed

from scheduler.cli.logs import configure_logs
from scheduler.daemon.manual_run import manual_run
from scheduler.planning.solver import solve_here
from scheduler.plant.problem import SolverLimits
from scheduler.record.state_dir import StateDir
from scheduler.settings.loading import load_settings
from scheduler.views.plan_view import PlanView

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ISLAND = DATA / "island" / "site.toml"
GAP = 0.01
DAYS = [date(2017, month, 8) for month in range(1, 13)]
COMMAND = [sys.executable, "-m", "scheduler"]


def problems_of(settings, days):
    """Each day's problem, as `run-now --dry-run` would pose it."""
    with tempfile.TemporaryDirectory() as folder:
        state_dir = StateDir.of(settings, Path(folder))
        return [manual_run(state_dir, day, solve_here, dry_run=True).run for day in days]


def as_figures(problem):
    unit, battery = problem.plant.units["dg-1"], problem.plant.by_name["battery"]
    return {
        "gap": GAP,
        "load_kw": problem.load_kw,
        "pv_kw": problem.available_kw["pv"],
        "up_kw": list(problem.reserve_up_kw),
        "down_kw": list(problem.reserve_down_kw),
        "running": {name: problem.state[name].running for name in problem.plant.units},
        "min_kw": unit.min_kw,
        "max_kw": unit.rated_kw,
        "fuel_cost": unit.full_load_cost_per_kwh,
        "start_cost": unit.start_cost,
        "curtailment_cost": problem.plant.curtailment_cost_per_kwh,
        "power_kw": battery.rated_kw,
        "energy_kwh": battery.energy_kwh,
        "initial_kwh": problem.state["battery"].soc * battery.energy_kwh,
        "final_kwh": battery.final_soc * battery.energy_kwh,
    }


def timed(work, *args):
    started = time.perf_counter()
    result = work(*args)
    return time.perf_counter() - started, result


def ours(problem):
    return solve_here(problem, SolverLimits(GAP)).schedule.cost.total


def with_pypsa(problem):
    from pypsa_day import plan

    return plan(as_figures(problem))


def spread(seconds):
    return f"median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s"


def island_day(problems):
    """The yardstick. The two take turns, so that a slow spell of the machine falls on both."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as here, ProcessPoolExecutor(1, context) as there:
        turns = [
            (*here.submit(timed, ours, p).result(), *there.submit(timed, with_pypsa, p).result())
            for p in [problems[0], *problems]
        ]
    our_seconds, our_costs, seconds, costs = zip(*turns[1:], strict=True)  # the first only loads
    yardstick = statistics.median(seconds)
    print(f"The island's day: {spread(our_seconds)}; PyPSA {spread(seconds)}", end="; ")
    print(f"{yardstick / statistics.median(our_seconds):.0f} times as fast", end="; ")
    print(f"its plans cost {sum(costs) / sum(our_costs) - 1:+.2%}", flush=True)
    return yardstick


def run(command):
    environment = os.environ | {"SCHEDULER_SOLVER__GAP": str(GAP)}
    subprocess.run(command, check=True, capture_output=True, env=environment)


def whole_process(problems, _yardstick):
    with tempfile.TemporaryDirectory() as folder:
        run_now = [*COMMAND, "run-now", "--dry-run", "--config", ISLAND, "--state-dir", folder]
        script = [
            sys.executable,
            Path(__file__).with_name("pypsa_day.py"),
            Path(folder, "day.json"),
        ]
        here, there = [], []
        for day, problem in list(zip(DAYS, problems, strict=True))[::2]:
            script[-1].write_text(json.dumps(as_figures(problem)))
            here.append(timed(run, [*run_now, "--date", str(day)])[0])
            there.append(timed(run, script)[0])
    print(f"run-now --dry-run: {spread(here)}; the PyPSA script {spread(there)}", end="; ")
    print(f"{statistics.median(there) / statistics.median(here):.1f} times as fast", flush=True)


def other_plants(_problems, yardstick):
    for name in ("village", "homestead", "El Hierro wind", "wind island"):
        seconds = [each.solver_seconds for each in problems_of(SITES[name](), DAYS)]
        shares = f"{statistics.median(seconds) / yardstick:.2f}, {max(seconds) / yardstick:.2f}"
        print(f"{name}: {spread(seconds)}; of the yardstick {shares}", flush=True)


def random_plants(_problems, yardstick):
    runs = [problems_of(settings, [day])[0] for settings, day in map(random_site, range(100))]
    shares = sorted(run.solver_seconds / yardstick for run in runs)
    gaps = sorted(run.schedule.gap for run in runs)
    print(f"100 random plants, of the yardstick: median {statistics.median(shares):.2f}", end=", ")
    print(f"90th percentile {shares[89]:.2f}, worst {shares[-1]:.2f}", end="; ")
    print(f"{sum(gap <= 0.003 for gap in gaps)} within the gap; the worst five", end=" ")
    print(", ".join(f"{gap:.2%}" for gap in gaps[-5:]), flush=True)


def large_plant(_problems, _yardstick):
    for seconds in (10, 60):
        settings = changed(large_site(), solver={"time_limit_seconds": seconds})
        for run in problems_of(settings, [date(2016, 6, 15), date(2016, 12, 1)]):
            status = PlanView.of_run(settings.site, run).shortfalls or "no shortfall"
            took = f"{run.solver_seconds:.1f} s of {seconds}, gap {run.schedule.gap:.1%}"
            print(f"40 engines and ten batteries, {run.start:%B}: {took}, {status}", flush=True)


def week(_problems, _yardstick):
    with tempfile.TemporaryDirectory() as folder:
        command = [*COMMAND, "backtest", "--config", DATA / "sites" / "el_hierro_wind_10min.toml"]
        command += ["--from", "2017-04-06", "--to", "2017-04-12", "--output", f"{folder}/b.html"]
        command += ["--policies", "scheduler,start-stop,perfect-foresight"]
        seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    print(f"A week of El Hierro at ten minutes, three policies: {seconds:.0f} s", flush=True)


PARTS = {
    "process": whole_process,
    "plants": other_plants,
    "random": random_plants,
    "large": large_plant,
    "week": week,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=list(PARTS), default=list(PARTS))
    parts = parser.parse_args().only
    configure_logs()
    gc.set_threshold(50_000)  # as the command does
    problems = [each.problem for each in problems_of(load_settings(ISLAND), DAYS)]
    yardstick = island_day(problems)
    for name in parts:
        PARTS[name](problems, yardstick)


if __name__ == "__main__":
    main()
