"""A mixed fleet under every rule at 15-minute steps, and ten times the units or the history."""

import statistics
import tempfile
import time
import tracemalloc
from datetime import date
from pathlib import Path

from island import changed, spread

from scheduler.core.timegrid import HOUR, day_start
from scheduler.planning.manual_run import manual_run
from scheduler.planning.solver import solve_here
from scheduler.plant.windows import Window
from scheduler.record.state_dir import StateDir
from scheduler.settings.loading import load_settings

DAYS = [date(2026, month, 10) for month in range(1, 13)]


def runs(settings, days, windows=lambda midnight: ()):
    """Each day's run from the initial state, with the seconds that the whole cycle took."""
    with tempfile.TemporaryDirectory() as folder:
        state_dir = StateDir.of(settings, Path(folder))
        for day in days:
            with state_dir.writing() as record:
                for window in windows(day_start(day, settings.site.zone)):
                    record.windows.add(window, "")
            started = time.perf_counter()
            run = manual_run(state_dir, day, solve_here, dry_run=True).run
            yield run, time.perf_counter() - started


def village():
    def windows(midnight):
        return (
            Window("large-1", "out", midnight + 2 * HOUR, midnight + 6 * HOUR),
            Window("small-1", "must-run", midnight + 9 * HOUR, midnight + 11 * HOUR),
            Window("battery", "derated", midnight + 13 * HOUR, midnight + 15 * HOUR, 60),
        )

    settings = load_settings(Path(__file__).parents[1] / "configs" / "village.toml")
    lenient = changed(settings, reserve={"n_minus_1": False, "min_running_units": 0})
    for name, site in (("village, every rule", settings), ("village, no N-1", lenient)):
        plans = [run for run, _ in runs(site, DAYS, windows)]
        seconds, gap = [run.solver_seconds for run in plans], max(run.schedule.gap for run in plans)
        print(f"{name}: {spread(seconds)}, worst gap {gap:.2%}", flush=True)


def tenfold():
    demo = load_settings(None)
    (group,) = demo.generators
    tenths = {"count": 130, "min_kw": 140, "max_kw": 200, "start_cost": 5, "initially_on": 20}
    for name, settings in (
        ("13 units, a year of history", demo),
        ("130 units", demo.model_copy(update={"generators": [group.model_copy(update=tenths)]})),
        ("ten years of history", changed(demo, reserve={"window_days": 3650})),
    ):
        seconds = statistics.median(seconds for _, seconds in runs(settings, DAYS))
        tracemalloc.start()
        list(runs(settings, DAYS[:1]))
        print(f"{name}: {seconds:.2f} s a cycle, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    tenfold()
    village()
