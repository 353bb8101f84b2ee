"""Our model, the paper's printed form and PyPSA, in turn, on 24 days of 2017 at a 1% gap.

Needs the `benchmark` extra. Each contender has a process of its own, so that its memory is its own.
"""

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

from island import arguments, peak_mb, spread

from scheduler.planning.solver import solve_here
from scheduler.plant.problem import SolverLimits

sys.path.insert(0, str(Path(__file__).parents[1]))

GAP, CAP_SECONDS = 0.01, 20
DAYS = [date(2017, month, day) for month in range(1, 13) for day in (8, 23)]


def ours(problem, _spreads):
    return solve_here(problem, SolverLimits(GAP)).schedule.cost.total


def printed(problem, spreads):
    from tests.optimise.reference import reference_model, solve_reference

    model = reference_model(problem, 1 / problem.plant.battery.power_kw, spreads, 0.95)
    return None if solve_reference(model, GAP, CAP_SECONDS) is None else model.cost()


def with_pypsa(problem, _spreads):
    from pypsa_day import plan

    return plan(as_figures(problem))


def as_figures(problem):
    (group,), battery = problem.plant.groups, problem.plant.battery
    return {
        "gap": GAP,
        "load_kw": problem.load_kw,
        "pv_kw": problem.pv_kw,
        "up_kw": list(problem.reserve_up_kw),
        "down_kw": list(problem.reserve_down_kw),
        "running": {name: unit.running for name, unit in problem.state.units.items()},
        "min_kw": group.min_kw,
        "max_kw": group.max_kw,
        "fuel_cost": group.full_load_cost_per_kwh,
        "start_cost": group.start_cost,
        "curtailment_cost": problem.plant.curtailment_cost_per_kwh,
        "power_kw": battery.power_kw,
        "energy_kwh": battery.energy_kwh,
        "initial_kwh": problem.state.battery.soc * battery.energy_kwh,
        "final_kwh": battery.final_soc * battery.energy_kwh,
    }


def timed(contender, case):
    started = time.perf_counter()
    cost = contender(*case)
    return time.perf_counter() - started, cost, peak_mb()


def cases_of(site, folder):
    from scheduler.forecast.ramp import net_load, ramp_distributions
    from scheduler.integrations.files.reader import read_series
    from scheduler.planning.manual_run import manual_run
    from scheduler.record.state_dir import StateDir
    from scheduler.settings.loading import load_settings

    settings, cases = load_settings(site), []
    zone, history = settings.site.zone, settings.history
    load, pv = (
        read_series(source, zone, "history").series for source in (history.load, history.pv)
    )
    for day in DAYS:
        problem = manual_run(
            StateDir.of(settings, folder), day, solve_here, dry_run=True
        ).run.problem
        rises, falls = ramp_distributions(net_load(load, [pv], problem.grid, 365), zone)
        hours = [time.astimezone(zone).hour for time in problem.grid.times()]
        cases.append((problem, [(rises[hour], falls[hour]) for hour in hours]))
    return cases


def process_seconds(command):
    started = time.perf_counter()
    environment = os.environ | {"SCHEDULER_SOLVER__GAP": str(GAP)}
    subprocess.run(command, check=True, capture_output=True, env=environment)
    return time.perf_counter() - started


def own_process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def take_turns(cases):
    """Day by day, so that a slow spell of the machine falls on all alike."""
    with own_process() as first, own_process() as second, own_process() as third:
        pools = {ours: first, printed: second, with_pypsa: third}
        turns = [
            [pool.submit(timed, contender, case).result() for contender, pool in pools.items()]
            for case in [cases[0], *cases]
        ]
    by_contender = zip(*turns[1:], strict=True)  # the first turn only loads the libraries
    return {
        contender.__name__: tuple(zip(*results, strict=True))
        for contender, results in zip(pools, by_contender, strict=True)
    }


def compare_solves(cases):
    results = take_turns(cases)
    base = statistics.median(results["ours"][0])
    for name, (seconds, costs, memory_mb) in results.items():
        pairs = [(a, b) for a, b in zip(costs, results["ours"][1], strict=True) if a]
        print(
            f"{name}: {spread(seconds)}, {statistics.median(seconds) / base:.0f} times ours; "
            f"{sum(s >= CAP_SECONDS for s in seconds)} past {CAP_SECONDS} s; "
            f"{max(memory_mb):.0f} MB; "
            f"{len(pairs)} plans, cost {statistics.mean(a / b - 1 for a, b in pairs):+.2%} on ours"
        )
    print("day", *results)
    for day, *costs in zip(DAYS, *(costs for _, costs, _ in results.values()), strict=True):
        print(day, *(f"{cost:.0f}" if cost else "none" for cost in costs))


def compare_processes(site, cases, folder):
    run_now = [Path(sys.executable).with_name("microgrid-scheduler"), "run-now", "--dry-run"]
    run_now += ["--config", site, "--state-dir", folder, "--date"]
    script = [sys.executable, Path(__file__).with_name("pypsa_day.py"), folder / "day.json"]
    here, there = [], []
    for day, (problem, _) in zip(DAYS, cases, strict=True):
        script[-1].write_text(json.dumps(as_figures(problem)))
        here.append(process_seconds([*run_now, str(day)]))
        there.append(process_seconds(script))
    print(f"run-now --dry-run: {spread(here)}\nthe PyPSA script: {spread(there)}", end=", ")
    print(f"{statistics.median(there) / statistics.median(here):.1f} times ours")


def main():
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=["solves", "processes"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        with own_process() as pool:
            cases = pool.submit(cases_of, args.site, Path(folder)).result()
        if args.only != "processes":
            compare_solves(cases)
        if args.only != "solves":
            compare_processes(args.site, cases, Path(folder))


if __name__ == "__main__":
    main()
