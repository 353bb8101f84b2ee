"""What was expected of each step, and how that compares with what happened."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, Grid, day_start, hours_into, local_day
from scheduler.forecast.clock import wall_hours
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.studies.backtest.period import Period, ReplayFeeds
from scheduler.studies.workers import report_share

_TOLERANCE_KW = 1e-3


@dataclass(frozen=True, eq=False)
class Expectations:
    load_kw: Floats
    pv_kw: Floats
    reserve_up_kw: Floats
    reserve_down_kw: Floats
    warnings: tuple[str, ...] = ()

    def coverage(self, period: Period) -> dict[str, float]:
        """The share of steps whose error in net load was within the reserve sized for it."""
        error_kw = (period.load_kw - period.pv_kw) - (self.load_kw - self.pv_kw)
        hours = (wall_hours(period.grid, period.settings.site.zone) % 24)[period.measured]
        shares = {}
        for direction, covered in (
            ("up", error_kw <= self.reserve_up_kw + _TOLERANCE_KW),
            ("down", -error_kw <= self.reserve_down_kw + _TOLERANCE_KW),
        ):
            known = covered[period.measured]
            shares[direction] = float(known.mean())
            shares[f"worst_hour_{direction}"] = min(
                float(known[hours == h].mean()) for h in set(hours)
            )
        return shares

    def errors(self, period: Period) -> dict[str, float]:
        return {
            "load_mae_kw": float(np.abs(self.load_kw - period.load_kw)[period.measured].mean()),
            "pv_mae_kw": float(np.abs(self.pv_kw - period.pv_kw)[period.measured].mean()),
        }


def day_ahead(period: Period) -> Expectations:
    """Each day as it was forecast at `plan.run_at` on the day before."""
    settings, zone = period.settings, period.settings.site.zone
    run_at = settings.plan.run_at.hour + settings.plan.run_at.minute / 60
    days = sorted({local_day(time, zone) for time in period.grid.times()})
    issues = [(hours_into(day - DAY, run_at, zone), day_start(day, zone)) for day in days]
    return _expectations(period, issues)


def as_replanned(period: Period) -> Expectations:
    """Each step as the scheduler's last regular plan before it saw it."""
    zone, hours = period.settings.site.zone, period.settings.plan.replan_hours
    if not hours:
        return day_ahead(period)
    clock = [(time, time.astimezone(zone)) for time in period.grid.times()]
    return _expectations(
        period, [(time, time) for time, local in clock if not (local.minute or local.hour % hours)]
    )


def _expectations(period: Period, issues: Iterable[tuple[datetime, datetime]]) -> Expectations:
    """Each issue is a time of forecasting, and the time from which that forecast holds."""
    settings, issues = period.settings, list(issues)
    feeds, forecast_archive = (
        ReplayFeeds(period.sources),
        Record.in_memory(settings).forecast_archive,
    )
    ends = [start for _, start in issues[1:]] + [period.grid.end]
    pieces, warnings = [], dict[str, None]()
    for (issued_at, start), end in zip(issues, ends, strict=True):
        grid = Grid.spanning(start, end, period.grid.step)
        outlook = Inputs(settings, feeds, forecast_archive, issued_at).forecasts(grid, end)
        reserve = outlook.reserve
        pieces.append(np.array([outlook.load_kw, outlook.pv_kw, reserve.up_kw, reserve.down_kw]))
        warnings |= dict.fromkeys(notice.text for notice in outlook.notices)
        report_share(len(pieces) / len(issues))
    load_kw, pv_kw, up_kw, down_kw = np.hstack(pieces)
    return Expectations(load_kw, pv_kw, up_kw, down_kw, tuple(warnings)[:3])
