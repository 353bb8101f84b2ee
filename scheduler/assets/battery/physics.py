"""A battery: its ratings, and what power does to its charge and health."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from math import inf
from typing import Any, Self

import numpy as np

from scheduler.assets.battery.curves import PAPER_AGEING, PAPER_LOSSES, Ageing, root_days_between
from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR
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
from scheduler.plant.standing_reserve import Kw
from scheduler.plant.storage import (
    FULL_WITHIN_SOC,
    SOC_SLIP,
    Storage,
    StorageState,
    energy_shares,
    soc_from_usable,
    usable_from_soc,
)

# Charging just above the converter's own draw would store nothing and only burn energy.
_LEAST_POWER_OVER_BREAK_EVEN = 1.1


@dataclass(frozen=True)
class Converter:
    """One direction of the battery's power path."""

    limit_kw: float
    losses: Curve = PAPER_LOSSES


@dataclass(frozen=True)
class Battery(Storage):
    """Cells and their converter. Loss curves are in shares of `rated_kw`."""

    kind = "battery"
    label = "Discharging"
    total = "battery_kw"

    commissioned: datetime
    charge: Converter
    discharge: Converter
    ageing: Ageing = PAPER_AGEING
    soc_min: float = 0.0
    soc_max: float = 1.0
    final_soc: float = 0.0
    grid_forming: bool = True
    cost_per_soh: float = 0.0
    """What losing all of the rated capacity would cost, at the price of wear."""
    standby_kw: float = 0.0
    """What cooling and controls draw from the bus. It is part of the battery's power."""
    charge_taper: Curve | None = None
    """The share of the charging limit that is left, by state of charge."""
    full_charge_every_hours: float | None = None
    values_final_charge: bool = False
    """Whether the charge left at the horizon's end counts as the fuel that it will save."""

    def soc_limits(self, soh: float) -> tuple[float, float]:
        """Eq. 28-29."""
        margin = (1 - soh) / 2
        return max(self.soc_min, margin), min(self.soc_max, 1 - margin)

    def limits_kw(self, step: Conditions) -> tuple[float, float]:
        charge_kw = min(self.charge.limit_kw, step.intake_limit_kw) - self.standby_kw
        discharge_kw = min(self.discharge.limit_kw, step.output_limit_kw)
        return (
            charge_kw if charge_kw > self.least_power_kw else 0.0,
            discharge_kw if discharge_kw > self.least_power_kw else 0.0,
        )

    def resting_kw(self, step: Conditions) -> float:
        """The standby draw, unless it is out of service."""
        return -self.standby_kw if self.standby_kw and any(self.limits_kw(step)) else 0.0

    @property
    def ratings_kw(self) -> tuple[float, float]:
        return self.charge.limit_kw, self.discharge.limit_kw

    @property
    def wear_per_kwh(self) -> float:
        return self.cost_per_soh * self.ageing.per_full_cycle / self.energy_kwh

    def tapered_kw(self, soc: Any) -> Any:
        """The charging limit at a state of charge, or at an array of them."""
        taper = self.charge_taper
        return self.charge.limit_kw * (np.interp(soc, taper.x, taper.y) if taper else 1.0)

    def forms_grid(self, step: Conditions) -> bool:
        return self.grid_forming and self.limits_kw(step)[1] > 0

    @cached_property
    def least_power_kw(self) -> float:
        no_load, slope = self.charge.losses.lines()[0]
        return _LEAST_POWER_OVER_BREAK_EVEN * max(0.0, no_load) / (1 - slope) * self.rated_kw

    def loss_kw(self, setpoint: Setpoint) -> float:
        """What it draws from its cells beyond what it gives, or takes beyond what it stores."""
        if not setpoint.running:
            return abs(setpoint.power_kw)
        kw = setpoint.power_kw + self.standby_kw
        converter = self.discharge if kw > 0 else self.charge
        return converter.losses.at(abs(kw) / self.rated_kw) * self.rated_kw + self.standby_kw

    @cached_property
    def drawn_per_kwh_out(self) -> float:
        share = self.discharge.limit_kw / self.rated_kw
        return 1 + self.discharge.losses.at(share) / share

    @cached_property
    def stored_per_kwh_in(self) -> float:
        """Energy stored from each kWh taken, at full power."""
        share = self.charge.limit_kw / self.rated_kw
        return 1 - self.charge.losses.at(share) / share

    def range_kw(
        self, state: StorageState, step: Conditions, floor: float = 0.0
    ) -> tuple[float, float]:
        lowest, highest = self.soc_limits(state.soh)
        charge_kw, discharge_kw = self.limits_kw(step)
        power_per_soc = self.energy_kwh / step.hours / self.rated_kw
        room = (highest - state.soc) * power_per_soc
        stock = (state.soc - max(lowest, floor)) * power_per_soc
        filling_kw = self.rated_kw * _ac_power(self.charge.losses, -1, room)
        emptying_kw = self.rated_kw * _ac_power(self.discharge.losses, 1, stock)
        charge_kw = self._within_taper_kw(state, step, min(filling_kw, charge_kw))
        return -charge_kw, min(emptying_kw, discharge_kw)

    def _within_taper_kw(self, state: StorageState, step: Conditions, most_kw: float) -> float:
        """The most charging that the taper still allows at the charge which it leads to."""
        if not self.charge_taper:
            return most_kw
        kw = np.linspace(0, most_kw, 50)
        stored_kw = kw - self._converter_loss_kw(self.charge, kw)
        over_kw = kw - self.tapered_kw(state.soc + stored_kw * step.hours / self.energy_kwh)
        return float(np.interp(0.0, over_kw, kw))

    def _converter_loss_kw(self, converter: Converter, kw: Kw) -> Kw:
        losses = converter.losses
        return self.rated_kw * np.interp(abs(kw) / self.rated_kw, losses.x, losses.y)

    def advance(
        self, state: StorageState, setpoint: Setpoint, start: datetime, end: datetime
    ) -> StorageState:
        """Eq. 17 and 23-27."""
        hours = (end - start) / HOUR
        drawn_kwh = (setpoint.power_kw + self.loss_kw(setpoint)) * hours
        soc = state.soc - drawn_kwh / self.energy_kwh
        cycles = abs(drawn_kwh) / (2 * self.energy_kwh)
        calendar = self.ageing.calendar.at(soc) * root_days_between(self.commissioned, start, end)
        cycle = self.ageing.per_full_cycle * cycles
        return StorageState(
            soc=soc,
            soh=state.soh - calendar - cycle,
            calendar_fade=state.calendar_fade + calendar,
            cycle_fade=state.cycle_fade + cycle,
            full_cycles=state.full_cycles + cycles,
            hours_since_full=0.0
            if self._is_full(soc, state.soh)
            else state.hours_since_full + hours,
        )

    def observed(self, state: StorageState, signals: Mapping[str, float]) -> StorageState:
        soh = signals.get("soh", state.soh)
        soc = signals.get("soc", state.soc)
        if "soc_usable" in signals:
            soc = soc_from_usable(signals["soc_usable"], soh)
        since_full = 0.0 if self._is_full(soc, soh) else state.hours_since_full
        return replace(state, soc=soc, soh=soh, hours_since_full=since_full)

    def _is_full(self, soc: float, soh: float) -> bool:
        return soc >= self.soc_limits(soh)[1] - FULL_WITHIN_SOC

    def reserve_at_kw(
        self, state: StorageState, kw: Kw, step: Conditions, rules: ReserveRules
    ) -> tuple[Kw, Kw]:
        loss_kw = (kw > 0) * self._converter_loss_kw(self.discharge, kw)
        loss_kw += (kw < 0) * self._converter_loss_kw(self.charge, kw)
        soc_after = state.soc - (kw + loss_kw) * step.hours / self.energy_kwh
        return self.reserve_kw(kw, (state.soc, soc_after), state.soh, step, rules)

    def reserve_kw(
        self, kw: Kw, socs: tuple[Any, Any], soh: float, step: Conditions, rules: ReserveRules
    ) -> tuple[Kw, Kw]:
        """Up and down, at a converter power (or an array of them) between those charges.

        Ceasing to charge needs no stored energy, and ceasing to discharge needs no room.
        """
        charge_kw, discharge_kw = self.limits_kw(step)
        floor, ceiling = self.soc_limits(soh)
        lowest_soc = np.minimum(*socs)
        highest_soc = np.maximum(*socs)
        kw_per_soc = self.energy_kwh / rules.duration_hours
        up_kw = np.maximum(lowest_soc - floor, 0.0) * kw_per_soc / self.drawn_per_kwh_out
        down_kw = np.maximum(ceiling - highest_soc, 0.0) * kw_per_soc / self.stored_per_kwh_in
        charge_kw = np.minimum(charge_kw, self.tapered_kw(highest_soc))
        return (
            np.minimum(discharge_kw - kw, up_kw + np.maximum(-kw, 0.0)),
            np.minimum(charge_kw + kw, down_kw + np.maximum(kw, 0.0)),
        )

    def contribution(
        self,
        before: StorageState,
        after: StorageState,
        setpoint: Setpoint,
        step: Conditions,
        rules: ReserveRules,
    ) -> Contribution:
        kw = (setpoint.power_kw + self.standby_kw) * setpoint.running
        reserve_kw = partial(self.reserve_kw, kw, (before.soc, after.soc), after.soh, step)
        up_kw, down_kw = map(float, reserve_kw(rules))
        briefly_kw = float(reserve_kw(rules.while_bridging)[0]) if rules.bridge_hours else up_kw
        return Contribution(
            up_kw=up_kw,
            down_kw=down_kw,
            bridging_kw=briefly_kw - up_kw,
            at_risk_kw=(kw + up_kw) * rules.n_minus_1_batteries,
            cost=Cost(wear=self.cost_per_soh * (before.soh - after.soh)),
            figures={"loss_kw": round(self.loss_kw(setpoint), 6), **after.figures},
        )

    @classmethod
    def totals(cls, assets: Sequence[Self], step: Mapping[str, AssetStep]) -> Figures:
        """States are weighted by rated energy, and None with no battery."""
        loss_kw = sum((figure(step[each.name], "loss_kw") for each in assets), 0.0)
        totals = super().totals(assets, step) | {"battery_loss_kw": loss_kw}
        weights = [(step[each.name], share) for each, share in energy_shares(assets)]
        for name in ("soc", "soc_usable", "soh"):
            totals[name] = sum(figure(s, name) * w for s, w in weights) if assets else None
        return totals

    def final_shortfalls(self, step: AssetStep) -> list[str]:
        state = StorageState.at_end_of(step)
        target = min(self.final_soc, self.soc_limits(state.soh)[1])
        sentences = []
        if target - state.soc > SOC_SLIP:
            sentences.append(
                f"{self.title} cannot reach its final state of charge (SoC) of "
                f"{usable_from_soc(target, state.soh):.1%}: it ends at {state.soc_usable:.1%}, "
                f"{(target - state.soc) * self.energy_kwh:,.0f} kWh short."
            )
        if state.hours_since_full > (self.full_charge_every_hours or inf) + 24:
            days = state.hours_since_full / 24
            sentences.append(
                f"{self.title} cannot be given its full charge, after {days:.0f} days."
            )
        return sentences

    @property
    def description(self) -> str:
        return f"{self.rated_kw:,.0f} kW, {self.energy_kwh:,.0f} kWh"


def _ac_power(losses: Curve, sign: int, dc_power: float) -> float:
    """The AC power that draws (with sign -1, stores) this much; both in shares of the rating."""
    moved = Curve(tuple(x + sign * y for x, y in losses.points()), losses.x)
    return max(0.0, moved.at(dc_power))
