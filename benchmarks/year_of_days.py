"""Plans every day of 2017 in a row, as `run-now` does, and counts those that need a slack."""

import statistics
import tempfile
from datetime import date
from pathlib import Path

from island import arguments, peak_mb, spread

from scheduler.core.timegrid import DAY
from scheduler.planning.manual_run import manual_run
from scheduler.planning.solver import solve_here
from scheduler.record.state_dir import StateDir
from scheduler.report.plan_view import PlanView
from scheduler.settings.loading import load_settings


def main():
    settings = load_settings(arguments(__doc__).parse_args().site)
    days = [date(2017, 1, 1) + n * DAY for n in range(365)]
    seconds, degraded, cost = {}, [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        state_dir = StateDir.of(settings, Path(folder))
        manual_run(state_dir, days[0], solve_here, dry_run=True)  # loads the libraries
        for day in days:
            run = manual_run(state_dir, day, solve_here).run  # raises if the audit fails
            view = PlanView.of_run(settings.site, run)
            seconds[day], cost = run.solver_seconds, cost + view.cost.total
            degraded += [str(day)] if view.degraded else []
        record_mb = state_dir.record_path.stat().st_size / 1e6
    slowest = sorted(seconds, key=seconds.get)[:-4:-1]
    print(f"{len(days)} days passed the audit; with a slack: {', '.join(degraded) or 'none'}")
    print(f"cost {cost:,.0f}; health at the end {view.steps[-1].battery.soh:.2%}")
    print(f"solve: {spread(seconds.values())}", end=" ")
    print(f"({seconds[slowest[0]] / statistics.median(seconds.values()):.1f} times the median)")
    print("slowest:", ", ".join(f"{day} {seconds[day]:.2f} s" for day in slowest))
    print(f"peak memory {peak_mb():.0f} MB; record {record_mb:.1f} MB")


if __name__ == "__main__":
    main()
