"""Plans diesels and a battery for an island power station.

The names in `__all__` are the whole Python interface. Every module below is internal.
"""

from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from scheduler.core.errors import InputError, SchedulerError

__all__ = ["InputError", "SchedulerError", "plan_day"]


def plan_day(
    config: str | PathLike[str] | None = None,
    day: date | None = None,
    state_dir: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """What `run-now --dry-run --format json` gives: an audited plan, not stored or published.

    By default it plans tomorrow for the demo island. Raises InputError for a wrong setting or
    data file, and SchedulerError if no plan can be made.
    """
    from scheduler.daemon.manual_run import manual_run
    from scheduler.planning.solver import solve_here
    from scheduler.record.state_dir import StateDir
    from scheduler.settings.loading import load_settings
    from scheduler.views.plan_document import plan_document
    from scheduler.views.plan_view import PlanView

    settings = load_settings(Path(config) if config else None)
    folder = StateDir.of(settings, Path(state_dir) if state_dir else None)
    result = manual_run(folder, day, solve_here, dry_run=True)
    return plan_document(PlanView.of_run(settings.site, result.run))
