"""A diesel generating set: its reserve, fuel and cost in a step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import local_day
from scheduler.plant.asset import (
    AssetStep,
    Conditions,
    Contribution,
    Figures,
    ReserveRules,
    Setpoint,
    figure,
)
from scheduler.plant.cost import Cost
from scheduler.plant.unit import GeneratingUnit, UnitState

_INSTANT = timedelta(seconds=1)


@dataclass(frozen=True)
class Genset(GeneratingUnit):
    """An engine and its alternator."""

    kind = "genset"
    label = "Diesel"
    total = "diesel_kw"

    def contribution(
        self,
        before: UnitState,
        after: UnitState,
        setpoint: Setpoint,
        step: Conditions,
        rules: ReserveRules,
    ) -> Contribution | None:
        if not setpoint.running:
            return None
        kw = setpoint.power_kw
        litres = self.litres_per_hour
        return Contribution(
            up_kw=self.rated_kw - kw,
            down_kw=kw - self.min_kw,
            # A lost unit takes its output and its headroom with it: together, its rating.
            at_risk_kw=self.rated_kw * rules.n_minus_1,
            cost=Cost(
                fuel=self.cost_per_hour.at(kw) * step.hours,
                start=0.0 if before.running else self.start_cost,
            ),
            figures={"fuel_litres": litres.at(kw) * step.hours} if litres else {},
        )

    def shortfalls(self, step: AssetStep, end: datetime, zone: ZoneInfo) -> list[str]:
        if step.power_kw <= self.continuous_kw + 1e-5 * self.rated_kw:
            return []
        return [
            f"To serve the load, {self.group} must run above its max_continuous_kw of "
            f"{self.continuous_kw:,.0f} on {local_day(end - _INSTANT, zone)}."
        ]

    @classmethod
    def totals(cls, assets: Sequence[Self], step: Mapping[str, AssetStep]) -> Figures:
        """Fuel is known only if every unit has a fuel curve."""
        litres = None
        if all(unit.litres_per_hour for unit in assets):
            litres = sum(
                (figure(step[u.name], "fuel_litres") for u in assets if u.name in step), 0.0
            )
        return super().totals(assets, step) | {"fuel_litres": litres}
