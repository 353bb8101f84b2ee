"""What the engines' log shows over a review's days that the site file does not know."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from scheduler.analysis.engine_log import UnitLog, read_logs, running_log
from scheduler.analysis.log_findings import log_findings
from scheduler.core.timegrid import HOUR, Grid
from scheduler.record.metered import QUARTER_HOUR
from scheduler.record.record import Record
from scheduler.record.reviews import DayReview
from scheduler.sources.feeds import SeriesFeeds


def findings_in_log(
    record: Record, feeds: SeriesFeeds, days: Sequence[DayReview], now: datetime
) -> list[str]:
    """Only of days on which the station ran by its own rules: a plan's choices show nothing."""
    days = [day for day in days if "followed" in day and day["actual"]["basis"] == "metered"]
    if not (steps := [step for day in days for step in day["steps"]]):
        return []
    spans = [[datetime.fromisoformat(step[key]) for key in ("time", "end")] for step in steps]
    grid = Grid.spanning(spans[0][0], spans[-1][1], QUARTER_HOUR)
    logs = read_logs(record.settings, feeds, grid.start, grid.end, now)
    is_reviewed = np.zeros(grid.count, dtype=bool)
    for start, end in spans:
        is_reviewed[(start - grid.start) // grid.step : (end - grid.start) // grid.step] = True
    log = {}
    for name, unit in record.plant.units.items():
        read = record.metered.series(f"{name}.power_kw", grid.start, grid.end)
        power = logs.by_unit.get(name, read)
        kw, share = (
            np.nan_to_num(series.means(grid.start, grid.step, grid.count)[is_reviewed])
            for series in (power, running_log(unit, power))
        )
        log[name] = UnitLog(unit, np.full(len(kw), grid.step_hours), kw, share, was_running=True)
    hours = [(end - start) / HOUR for start, end in spans]
    load_kwh, renewable_kwh = (
        float(np.dot(hours, [step[key] for step in steps])) for key in ("load_kw", "renewable_kw")
    )
    return log_findings(record.plant, log, load_kwh, renewable_kwh) if is_reviewed.any() else []
