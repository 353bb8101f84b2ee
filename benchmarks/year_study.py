"""What decomposing the year costs and gains: its loss on a month, its speed, and how it scales.

python benchmarks/year_study.py SITE.toml --year 2017
"""

import argparse
import multiprocessing
import tempfile
import time
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from scheduler.analysis.paper.history import read_year, without_gaps
from scheduler.analysis.paper.horizon import Horizon
from scheduler.analysis.paper.models import battery_of, slack_plant
from scheduler.analysis.paper.outcome import run_horizon
from scheduler.analysis.paper.rolling import solve_window
from scheduler.core.errors import SchedulerError
from scheduler.core.timegrid import Grid
from scheduler.planning.solver import GuardedSolver
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.settings.loading import load_settings
from scheduler.settings.plant import plant_of
from scheduler.sources.cache import Cache
from scheduler.sources.feeds import LiveFeeds

PAPER_GAP = 0.01
TARGET_SPEED_UP = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("--year", type=int, default=2017)
    parser.add_argument("--only", choices=["loss", "scaling", "speed"])
    args = parser.parse_args()
    year = whole_year(args.config, args.year)
    if args.only in (None, "loss"):
        for number in (1, 4, 7, 10):
            compare_month(month_of(year, date(args.year, number, 1)), number)
    if args.only in (None, "scaling"):
        compare_lengths(month_of(year, date(args.year, 4, 1)))
    if args.only in (None, "speed"):
        compare_year(year)


def whole_year(config: Path, number: int) -> Horizon:
    settings = load_settings(config)
    with tempfile.TemporaryDirectory() as folder:
        feeds = LiveFeeds(settings, Cache(Path(folder)), keeps_copies=False)
        year = without_gaps(read_year(feeds, number, datetime.now(UTC)))
    plant = slack_plant(plant_of(settings), year)
    if (battery := battery_of(plant)) is None:
        raise SystemExit("This benchmark needs a site with a battery.")
    # An empty start gives the single model a binary more in every step, which would flatter us.
    return replace(Horizon.of(plant, year), start_kwh=0.1 * battery.energy_kwh)


def month_of(year: Horizon, first_day: date) -> Horizon:
    first = 24 * (first_day.timetuple().tm_yday - 1)
    hours = slice(first, first + 30 * 24)
    grid = Grid(year.grid.time(first), year.grid.step, 30 * 24)
    return replace(year, grid=grid, load_kw=year.load_kw[hours], pv_kw=year.pv_kw[hours])


def as_one(horizon: Horizon) -> Problem:
    return horizon.problem(0, horizon.grid.count, horizon.first_state)


def compare_month(month: Horizon, number: int) -> None:
    ours, single = run_horizon(month).cost.total, solve_window(as_one(month), seconds=120)
    print(
        f"30 days from month {number}: decomposed {ours:,.0f}, single {single.cost.total:,.0f} "
        f"(gap {single.gap:.4%}), loss {ours / single.cost.total - 1:+.4%}",
        flush=True,
    )


def compare_lengths(month: Horizon) -> None:
    for repeats in (1, 10):
        longer = replace(
            month,
            grid=replace(month.grid, count=repeats * month.grid.count),
            load_kw=np.tile(month.load_kw, repeats),
            pv_kw=np.tile(month.pv_kw, repeats),
        )
        _, cpu, peak_mb = in_fresh_process(longer)
        print(f"{30 * repeats} days: {cpu:.1f} s of CPU, {peak_mb:.0f} MB at peak", flush=True)


def compare_year(year: Horizon) -> None:
    seconds, cpu, peak_mb = in_fresh_process(year)
    print(f"Year, decomposed: {seconds:.1f} s, {cpu:.1f} s of CPU, {peak_mb:.0f} MB", flush=True)
    cap = TARGET_SPEED_UP * seconds
    try:
        single = GuardedSolver(deadline=cap)(as_one(year), SolverLimits(PAPER_GAP, cap))
    except SchedulerError as error:
        print(f"Year, single model, given {TARGET_SPEED_UP} times as long: {error}")
    else:
        print(
            f"Year, single model: {single.seconds:.0f} s, {single.seconds / seconds:.1f} times as "
            f"long, at a gap of {single.schedule.gap:.3%}"
        )


def in_fresh_process(horizon: Horizon) -> tuple[float, float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        measured = pool.apply(measure, (horizon,))
        pool.close()
        pool.join()
    return measured


def measure(horizon: Horizon) -> tuple[float, float, float]:
    """Seconds, seconds of CPU and peak megabytes, with the libraries already loaded."""
    import scheduler.planning.solver_worker  # noqa: F401

    started = time.process_time()
    seconds = run_horizon(horizon).seconds
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return seconds, time.process_time() - started, int(status["VmHWM"].split()[0]) / 1024


if __name__ == "__main__":
    main()
