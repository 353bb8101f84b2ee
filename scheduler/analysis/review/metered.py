"""What the engines really did over a stretch, by their own meters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from scheduler.analysis.review.operation import Operation, added
from scheduler.analysis.review.replay import PastStep, known_state
from scheduler.core.curve import Curve
from scheduler.core.series import Floats, PowerSeries
from scheduler.plant.asset import Figures
from scheduler.plant.cost import Cost
from scheduler.plant.unit import GeneratingUnit
from scheduler.record.metered import QUARTER_HOUR

Meters = Callable[[str, datetime, datetime], PowerSeries]
"""What the link has read of one signal in a period."""

_READINGS_AN_HOUR = 4
_RUNS_ABOVE_SHARE = 0.01  # of its rating: a meter on a resting unit seldom reads exactly nothing


def metered(stretch: Sequence[PastStep], meters: Meters, model: Operation) -> Operation | None:
    """The operation with the engines' part as their meters read it, if all were read throughout.

    Fuel is what their curves give for that power. The charge is the plans', which telemetry
    keeps true; all else stays the `model`'s.
    """
    readings = _Readings(stretch, meters)
    plant = model.cost.plant
    powers_kw = {name: readings.of(f"{name}.power_kw").clip(min=0) for name in plant.units}
    total_kw = np.sum(list(powers_kw.values()), axis=0)
    if np.isnan(total_kw).any():
        return None
    engines = added(readings.unit_figures(plant.units[name], kw) for name, kw in powers_kw.items())
    spent = Cost(
        model.cost.spent, fuel=engines.pop("fuel") or 0.0, start=engines.pop("start") or 0.0
    )
    before = known_state(stretch[0].run, stretch[0].actual.start)
    after = known_state(stretch[-1].run, stretch[-1].actual.end)
    stored_kwh = sum((after[s.name].soc - before[s.name].soc) * s.energy_kwh for s in plant.storage)
    drawn_per_kwh = max((store.drawn_per_kwh_out for store in plant.storage), default=1.0)
    owed_kwh = model.cost.owed_kwh + (model.stored_kwh - stored_kwh) / drawn_per_kwh
    cost = replace(model.cost, spent=spent, totals=model.cost.totals | engines, owed_kwh=owed_kwh)
    return Operation(cost, stored_kwh, readings.means_by_step(total_kw))


class _Readings:
    """The meters' means over each quarter hour or so of a stretch."""

    def __init__(self, stretch: Sequence[PastStep], meters: Meters) -> None:
        self._stretch = stretch
        self._meters = meters
        self._start = stretch[0].actual.start
        step_hours = np.array([past.planned.hours for past in stretch])
        self._counts = np.maximum(1, (step_hours * _READINGS_AN_HOUR).round()).astype(int)
        self._hours = np.repeat(step_hours / self._counts, self._counts)

    def of(self, signal: str) -> Floats:
        series = self._meters(signal, self._start, self._stretch[-1].actual.end)
        return np.concatenate(
            [
                series.means(
                    past.actual.start, (past.actual.end - past.actual.start) / count, count
                )
                for past, count in zip(self._stretch, self._counts.tolist(), strict=True)
            ]
        )

    def means_by_step(self, values: Floats) -> list[float]:
        return [float(each.mean()) for each in np.split(values, np.cumsum(self._counts)[:-1])]

    def unit_figures(self, unit: GeneratingUnit, kw: Floats) -> Figures:
        """Its totals, with what its fuel and its starts cost."""
        share_running = self.of(f"{unit.name}.running")
        by_power = kw > _RUNS_ABOVE_SHARE * unit.rated_kw
        share_running = np.where(np.isnan(share_running), by_power, share_running)
        hours_running = share_running * self._hours
        on = share_running > 0
        starts = int((on & ~np.append(self._was_running(unit), on[:-1])).sum())

        def while_running(per_hour: Curve) -> float:
            spells = zip(kw[on] / share_running[on], hours_running[on], strict=True)
            return float(sum(max(0.0, per_hour.at(power)) * hours for power, hours in spells))

        return {
            "fuel": while_running(unit.cost_per_hour),
            "start": starts * unit.start_cost,
            "diesel_kwh": float(kw @ self._hours),
            "fuel_litres": while_running(unit.litres_per_hour) if unit.litres_per_hour else None,
            "starts": starts,
            "diesel_hours": float(hours_running.sum()),
        }

    def _was_running(self, unit: GeneratingUnit) -> bool:
        run = self._stretch[0].run
        earlier = self._meters(f"{unit.name}.power_kw", self._start - QUARTER_HOUR, self._start)
        if run.advisory and len(earlier.kw):
            return bool(earlier.kw[0] > _RUNS_ABOVE_SHARE * unit.rated_kw)
        return bool(known_state(run, self._start)[unit.name].running)
