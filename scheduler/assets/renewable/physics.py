"""Sources that give what the weather allows, unless they are curtailed. They have no state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from scheduler.plant.asset import (
    Asset,
    AssetStep,
    Conditions,
    Contribution,
    Figures,
    ReserveRules,
    Setpoint,
    figure,
)
from scheduler.plant.response import Response, WhenShort, WhenSpare


@dataclass(frozen=True)
class Renewable(Asset[None]):
    """Its setpoint is the power that it delivers, at most what is available."""

    def contribution(
        self, before: None, after: None, setpoint: Setpoint, step: Conditions, rules: ReserveRules
    ) -> Contribution:
        curtailed_kw = round(step.available_kw - setpoint.power_kw, 6)
        return Contribution(
            down_kw=setpoint.power_kw * rules.pv_counts_down,
            curtailed_kw=curtailed_kw,
            figures={"available_kw": step.available_kw, "curtailed_kw": curtailed_kw},
        )

    def response(
        self, state: None, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        return Response(
            ordered.power_kw,
            when_short={WhenShort.CURTAILED_POWER: step.available_kw},
            when_spare={WhenSpare.CURTAILMENT: 0.0},
        )

    @classmethod
    def totals(cls, assets: Sequence[Self], step: Mapping[str, AssetStep]) -> Figures:
        """Before curtailment."""
        return {cls.total: sum((figure(step[a.name], "available_kw") for a in assets), 0.0)}


@dataclass(frozen=True)
class SolarArray(Renewable):
    """PV panels with their inverters."""

    kind = "pv"
    label = "PV"
    total = "pv_kw"


@dataclass(frozen=True)
class WindFarm(Renewable):
    """One or more wind turbines."""

    kind = "wind"
    label = "Wind"
    total = "wind_kw"
