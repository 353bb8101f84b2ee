"""What the engines really did over a stretch, by their own meters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from scheduler.analysis.engine_log import EngineLog, LoggedPowers, UnitLog, running_log
from scheduler.analysis.review.operation import Operation
from scheduler.analysis.review.replay import PastStep, known_state, stretches
from scheduler.core.clock import Indices
from scheduler.core.series import Floats, PowerSeries
from scheduler.plant.cost import Cost
from scheduler.plant.totals import added
from scheduler.plant.unit import GeneratingUnit
from scheduler.record.metered import QUARTER_HOUR, MeteredMeans

_READINGS_AN_HOUR = 4


@dataclass(frozen=True)
class EngineMeters:
    """Each unit's power: from its `[history.UNIT]`, or else as the link has read it."""

    logs: LoggedPowers
    link: MeteredMeans

    def log(self, stretch: Sequence[PastStep]) -> EngineLog | None:
        """Over each quarter hour or so, if every unit was read throughout."""
        units = stretch[0].run.problem.plant.units.values()
        log = {unit.name: self._unit_log(unit, stretch) for unit in units}
        return None if any(np.isnan(own.mean_kw).any() for own in log.values()) else log

    def warnings(self, past: Sequence[PastStep]) -> list[str]:
        """What is amiss with the logs, and which units were not read throughout."""
        unread = {
            unit.name: None
            for stretch in stretches(past)
            for unit in stretch[0].run.problem.plant.units.values()
            if np.isnan(self._unit_log(unit, stretch).mean_kw).any()
        }
        gaps = [
            f"The power of {name} is not known throughout, so the engines count as not metered on "
            "that day. Give it a [history.UNIT] with no gap, and 0 for rest."
            for name in unread
        ]
        return [*self.logs.warnings, *gaps]

    def _unit_log(self, unit: GeneratingUnit, stretch: Sequence[PastStep]) -> UnitLog:
        start = stretch[0].actual.start
        period = start - QUARTER_HOUR, stretch[-1].actual.end
        powers = [self.link.series(f"{unit.name}.power_kw", *period)]
        flags = [self.link.series(f"{unit.name}.running", *period), running_log(unit, powers[0])]
        if logged := self.logs.by_unit.get(unit.name):
            powers.insert(0, logged)
            flags.insert(0, running_log(unit, logged))
        counts = _reading_counts(stretch)
        hours = np.repeat([past.planned.hours for past in stretch] / counts, counts)
        kw = _first_known([_means(series, stretch) for series in powers])
        share = _first_known([_means(series, stretch) for series in flags])
        return UnitLog(unit, hours, kw, share, _was_running(unit, stretch[0], flags, start))


def _reading_counts(stretch: Sequence[PastStep]) -> Indices:
    """Into how many intervals each step is cut."""
    step_hours = np.array([past.planned.hours for past in stretch])
    counts: Indices = np.maximum(1, (step_hours * _READINGS_AN_HOUR).round()).astype(int)
    return counts


def _means(series: PowerSeries, stretch: Sequence[PastStep]) -> Floats:
    return np.concatenate(
        [
            series.means(past.actual.start, (past.actual.end - past.actual.start) / count, count)
            for past, count in zip(stretch, _reading_counts(stretch).tolist(), strict=True)
        ]
    )


def _first_known(choices: Sequence[Floats]) -> Floats:
    known = choices[0]
    for values in choices[1:]:
        known = np.where(np.isnan(known), values, known)
    return known


def _was_running(
    unit: GeneratingUnit, first: PastStep, flags: Sequence[PowerSeries], start: datetime
) -> bool:
    share = _first_known([each.means(start - QUARTER_HOUR, QUARTER_HOUR, 1) for each in flags])[0]
    if first.was_followed or np.isnan(share):
        return bool(known_state(first.run, start)[unit.name].running)
    return bool(share > 0)


def metered(stretch: Sequence[PastStep], log: EngineLog, model: Operation) -> Operation:
    """The operation with the engines' part as their meters read it.

    Fuel is what their curves give for that power. The charge is the plans', which telemetry
    keeps true; all else stays the `model`'s.
    """
    plant = model.cost.plant
    engines = added(own.figures for own in log.values())
    spent = Cost(
        model.cost.spent, fuel=engines.pop("fuel") or 0.0, start=engines.pop("start") or 0.0
    )
    before = known_state(stretch[0].run, stretch[0].actual.start)
    after = known_state(stretch[-1].run, stretch[-1].actual.end)
    stored_kwh = sum((after[s.name].soc - before[s.name].soc) * s.energy_kwh for s in plant.storage)
    drawn_per_kwh = max((store.drawn_per_kwh_out for store in plant.storage), default=1.0)
    owed_kwh = model.cost.owed_kwh + (model.stored_kwh - stored_kwh) / drawn_per_kwh
    cost = replace(model.cost, spent=spent, totals=model.cost.totals | engines, owed_kwh=owed_kwh)
    total_kw = np.sum([own.mean_kw.clip(min=0) for own in log.values()], axis=0)
    by_step = np.split(total_kw, np.cumsum(_reading_counts(stretch))[:-1])
    return Operation(cost, stored_kwh, [float(kw.mean()) for kw in by_step])
