"""A battery: its ratings, and what power does to its charge and health."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from math import inf
from typing import Any, Self

import numpy as np

from scheduler.assets.battery.curves import PAPER_AGEING, PAPER_LOSSES, Ageing, root_days_between
from scheduler.core.curve import Curve
from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import (
    Asset,
    AssetStep,
    Conditions,
    Contribution,
    Cost,
    Figures,
    ReserveRules,
    Setpoint,
    figure,
)

# Charging just above the converter's own draw would store nothing and only burn energy.
_LEAST_POWER_OVER_BREAK_EVEN = 1.1
# Fade moves the window's edge past a resting battery; that little is not worth a word.
SOC_SLIP = 1e-3
# This near its upper limit, a battery has had a full charge. It is not a round number, so that
# rounding cannot decide whether 94% of a limit of 95% is full.
FULL_WITHIN_SOC = 0.01 + 1e-9
LEAST_SOH = 0.3  # anything lower is a slip of the finger, or of a gateway


@dataclass(frozen=True, slots=True)
class BatteryState:
    """Charge and health as shares of rated energy, with the totals behind the health."""

    soc: float
    soh: float = 1.0
    calendar_fade: float = 0.0
    cycle_fade: float = 0.0
    full_cycles: float = 0.0
    hours_since_full: float = 0.0

    @classmethod
    def at_end_of(cls, step: AssetStep) -> "BatteryState":
        """The state that a planned step leaves."""
        return cls(*(figure(step, name) for name in _STATE_FIELDS))

    @property
    def soc_usable(self) -> float:
        """The state of charge as a BMS shows it: a share of what the battery still holds."""
        return usable_from_soc(self.soc, self.soh)

    @property
    def figures(self) -> Figures:
        """The state under the names that JSON and InfluxDB give it."""
        return {name: getattr(self, name) for name in (*_STATE_FIELDS, "soc_usable")}


_STATE_FIELDS = [each.name for each in fields(BatteryState)]


def soc_from_usable(soc_usable: float, soh: float) -> float:
    """A BMS's state of charge as a share of rated energy."""
    return (1 - soh) / 2 + soc_usable * soh


def usable_from_soc(soc: float, soh: float) -> float:
    """A share of rated energy as a BMS would show it."""
    return min(1.0, max(0.0, (soc - (1 - soh) / 2) / soh))


@dataclass(frozen=True)
class Converter:
    """One direction of the battery's power path."""

    limit_kw: float
    losses: Curve = PAPER_LOSSES


@dataclass(frozen=True)
class Battery(Asset[BatteryState]):
    """Positive power discharges. Loss curves are in shares of `rated_kw`."""

    kind = "battery"
    label = "Discharging"
    intake_label = "Charging"
    total = "battery_kw"
    state_type = BatteryState

    energy_kwh: float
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
        """The lowest and highest state of charge allowed (Eq. 28-29)."""
        margin = (1 - soh) / 2
        return max(self.soc_min, margin), min(self.soc_max, 1 - margin)

    def limits_kw(self, step: Conditions) -> tuple[float, float]:
        """The most that the converter can charge and discharge under a step's windows."""
        charge_kw = min(self.charge.limit_kw, step.intake_limit_kw) - self.standby_kw
        discharge_kw = min(self.discharge.limit_kw, step.output_limit_kw)
        least_kw = self.least_power_kw
        return (charge_kw if charge_kw > least_kw else 0.0), discharge_kw * (
            discharge_kw > least_kw
        )

    def resting_kw(self, step: Conditions) -> float:
        """Its power with the converter off: the standby draw, unless it is out of service."""
        return -self.standby_kw if self.standby_kw and any(self.limits_kw(step)) else 0.0

    def tapered_kw(self, soc: Any) -> Any:
        """The charging limit at a state of charge, or at an array of them."""
        taper = self.charge_taper
        return self.charge.limit_kw * (np.interp(soc, taper.x, taper.y) if taper else 1.0)

    def forms_grid(self, step: Conditions) -> bool:
        return self.grid_forming and self.limits_kw(step)[1] > 0

    @cached_property
    def least_power_kw(self) -> float:
        """The least that its converter is run for, unless it holds the grid alone."""
        no_load, slope = self.charge.losses.lines()[0]
        return _LEAST_POWER_OVER_BREAK_EVEN * max(0.0, no_load) / (1 - slope) * self.rated_kw

    def loss_kw(self, told: Setpoint) -> float:
        """What it draws from its cells beyond what it gives, or takes beyond what it stores."""
        if not told.running:
            return abs(told.power_kw)
        kw = told.power_kw + self.standby_kw
        converter = self.discharge if kw > 0 else self.charge
        return converter.losses.at(abs(kw) / self.rated_kw) * self.rated_kw + self.standby_kw

    @cached_property
    def drawn_per_kwh_out(self) -> float:
        """Stored energy used for each kWh delivered, at full power."""
        share = self.discharge.limit_kw / self.rated_kw
        return 1 + self.discharge.losses.at(share) / share

    @cached_property
    def stored_per_kwh_in(self) -> float:
        """Energy stored from each kWh taken, at full power."""
        share = self.charge.limit_kw / self.rated_kw
        return 1 - self.charge.losses.at(share) / share

    def range_kw(
        self, state: BatteryState, step: Conditions, floor: float = 0.0
    ) -> tuple[float, float]:
        """The most charging (negative) and discharging that its converter can keep up in a step."""
        lowest, highest = self.soc_limits(state.soh)
        charge_kw, discharge_kw = self.limits_kw(step)
        per_soc = self.energy_kwh / step.hours / self.rated_kw
        into = _power_that_moves(self.charge.losses, -1, (highest - state.soc) * per_soc)
        out = _power_that_moves(
            self.discharge.losses, 1, (state.soc - max(lowest, floor)) * per_soc
        )
        charge_kw = self._within_taper_kw(state, step, min(into * self.rated_kw, charge_kw))
        return -charge_kw, min(out * self.rated_kw, discharge_kw)

    def _within_taper_kw(self, state: BatteryState, step: Conditions, most_kw: float) -> float:
        """The most charging that the taper still allows at the charge which it leads to."""
        if not self.charge_taper:
            return most_kw
        kw, losses = np.linspace(0, most_kw, 50), self.charge.losses
        stored_kw = kw - self.rated_kw * np.interp(kw / self.rated_kw, losses.x, losses.y)
        over_kw = kw - self.tapered_kw(state.soc + stored_kw * step.hours / self.energy_kwh)
        return float(np.interp(0.0, over_kw, kw))

    def advance(
        self, state: BatteryState, setpoint: Setpoint, start: datetime, end: datetime
    ) -> BatteryState:
        """Eq. 17 and 23-27."""
        hours = (end - start) / HOUR
        drawn_kwh = (setpoint.power_kw + self.loss_kw(setpoint)) * hours
        soc = state.soc - drawn_kwh / self.energy_kwh
        cycles = abs(drawn_kwh) / (2 * self.energy_kwh)
        calendar = self.ageing.calendar.at(soc) * root_days_between(self.commissioned, start, end)
        cycle = self.ageing.per_full_cycle * cycles
        return BatteryState(
            soc=soc,
            soh=state.soh - calendar - cycle,
            calendar_fade=state.calendar_fade + calendar,
            cycle_fade=state.cycle_fade + cycle,
            full_cycles=state.full_cycles + cycles,
            hours_since_full=0.0
            if self._is_full(soc, state.soh)
            else state.hours_since_full + hours,
        )

    def observed(self, state: BatteryState, signals: Mapping[str, float]) -> BatteryState:
        soh, soc = signals.get("soh", state.soh), signals.get("soc", state.soc)
        if "soc_usable" in signals:
            soc = soc_from_usable(signals["soc_usable"], soh)
        since_full = 0.0 if self._is_full(soc, soh) else state.hours_since_full
        return replace(state, soc=soc, soh=soh, hours_since_full=since_full)

    def _is_full(self, soc: float, soh: float) -> bool:
        return soc >= self.soc_limits(soh)[1] - FULL_WITHIN_SOC

    def reserve_kw(
        self,
        kw: Any,
        lowest_soc: Any,
        highest_soc: Any,
        soh: float,
        step: Conditions,
        rules: ReserveRules,
    ) -> tuple[Any, Any]:
        """Up and down, at a converter power (or an array of them) between those charges.

        Ceasing to charge needs no stored energy, and ceasing to discharge needs no room.
        """
        charge_kw, discharge_kw = self.limits_kw(step)
        floor, ceiling = self.soc_limits(soh)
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
        before: BatteryState,
        after: BatteryState,
        told: Setpoint,
        step: Conditions,
        rules: ReserveRules,
    ) -> Contribution:
        lowest, highest = sorted((before.soc, after.soc))
        kw = (told.power_kw + self.standby_kw) * told.running
        reserve_kw = self.reserve_kw(kw, lowest, highest, after.soh, step, rules)
        up_kw, down_kw = map(float, reserve_kw)
        return Contribution(
            up_kw=up_kw,
            down_kw=down_kw,
            at_risk_kw=(kw + up_kw) * rules.n_minus_1_batteries,
            cost=Cost(wear=self.cost_per_soh * (before.soh - after.soh)),
            figures={"loss_kw": round(self.loss_kw(told), 6), **after.figures},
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
        state = BatteryState.at_end_of(step)
        target = min(self.final_soc, self.soc_limits(state.soh)[1])
        sentences = []
        if target - state.soc > SOC_SLIP:
            sentences.append(
                f"{self.title} cannot reach its final state of charge (SoC) of {target:.1%}: it "
                f"ends at {state.soc:.1%}, {(target - state.soc) * self.energy_kwh:,.0f} kWh short."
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

    @property
    def title(self) -> str:
        """How a sentence about it begins."""
        return "The battery" if self.name == self.kind else f"The battery {self.name}"


def _power_that_moves(losses: Curve, sign: int, dc_power: float) -> float:
    """The AC power that draws (with sign -1, stores) this much; both in shares of the rating."""
    moved = Curve(tuple(x + sign * y for x, y in losses.points()), losses.x)
    return max(0.0, moved.at(dc_power))


def energy_shares(batteries: Sequence[Battery]) -> list[tuple[Battery, float]]:
    """Each battery with its share of the rated energy."""
    whole_kwh = sum(battery.energy_kwh for battery in batteries)
    return [(battery, battery.energy_kwh / whole_kwh) for battery in batteries]


def combined_state(
    batteries: Sequence[Battery], state: Mapping[str, BatteryState]
) -> BatteryState | None:
    """The batteries' states as one, weighted by rated energy. None if there is no battery."""
    weights = [(state[each.name], share) for each, share in energy_shares(batteries)]
    if not weights:
        return None
    return BatteryState(*(sum(getattr(s, name) * w for s, w in weights) for name in _STATE_FIELDS))


def battery_at_end(
    batteries: Sequence[Battery], step: Mapping[str, AssetStep]
) -> BatteryState | None:
    """The batteries as one, at the end of a planned step."""
    return combined_state(
        batteries, {b.name: BatteryState.at_end_of(step[b.name]) for b in batteries}
    )
