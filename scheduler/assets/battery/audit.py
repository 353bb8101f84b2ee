"""Losses, charge, health and reserve, replayed from the power setpoints alone."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime
from math import sqrt

import numpy as np

from scheduler.assets.battery.physics import Battery
from scheduler.core.curve import Curve
from scheduler.plant.evidence import Evidence, Fault
from scheduler.plant.schedule import Step
from scheduler.plant.storage import FULL_WITHIN_SOC, StorageState

_SOC_TOLERANCE = 1e-5


def audit(evidence: Evidence, batteries: Sequence[Battery]) -> Iterator[Fault]:
    """What the batteries could not do. Their power, reserve and wear go into the tallies."""
    whole_kwh = sum(battery.energy_kwh for battery in batteries)
    for battery in batteries:
        state = evidence.problem.state[battery.name]
        for t in range(len(evidence.steps)):
            replay = _Replay(evidence, battery, t, state)
            yield from replay.power_faults()
            yield from replay.state_faults()
            replay.add_to_tally(battery.energy_kwh / whole_kwh)
            state = replay.after
    for t, step, _ in evidence.each_step():
        own = [(step.assets[battery.name], battery.standby_kw) for battery in batteries]
        powers_kw = [each.power_kw + standby_kw for each, standby_kw in own if each.running]
        into_kw = -min(powers_kw, default=0)
        out_kw = max(powers_kw, default=0)
        if min(into_kw, out_kw) > evidence.tolerance_kw:
            yield t, "one battery charges from another"


class _Replay:
    """One battery through one step."""

    def __init__(self, evidence: Evidence, battery: Battery, t: int, before: StorageState) -> None:
        step = evidence.steps[t]
        self.evidence = evidence
        self.battery = battery
        self.t = t
        self.before = before
        self.own = step.assets[battery.name]
        self.in_kw = self._rating_kw(battery.charge.limit_kw, "intake", battery.standby_kw)
        self.out_kw = self._rating_kw(battery.discharge.limit_kw, "output", 0.0)
        self.in_service = bool(self.in_kw or self.out_kw)
        self.forms_grid = battery.grid_forming and self.out_kw > 0
        self.standby_kw = battery.standby_kw * self.in_service
        self.kw = self.own.power_kw + self.standby_kw
        """At the converter."""
        self.loss_kw = self.standby_kw + (_loss_kw(battery, self.kw) if self.own.running else 0.0)
        self.after = _advanced(battery, before, self.own.power_kw + self.loss_kw, step)
        self.floor = max(battery.soc_min, 0.5 - self.after.soh / 2)
        self.ceiling = min(battery.soc_max, 0.5 + self.after.soh / 2)
        self.soc_usable = min(1.0, max(0.0, 0.5 + (self.after.soc - 0.5) / self.after.soh))
        if taper := battery.charge_taper:
            share = _on_curve(taper, max(before.soc, self.after.soc))
            self.in_kw = min(self.in_kw, share * battery.charge.limit_kw)

    def _rating_kw(self, rated_kw: float, direction: str, less_kw: float) -> float:
        step = self.evidence.steps[self.t]
        kw = min(rated_kw, self.evidence.limit_kw(self.battery.name, step, direction)) - less_kw
        return kw if kw > self.battery.least_power_kw else 0.0

    def power_faults(self) -> Iterator[Fault]:
        evidence = self.evidence
        t = self.t
        name = self.battery.name
        low_kw, high_kw = (-self.in_kw, self.out_kw) if self.own.running else (0, 0)
        yield from evidence.range_faults(t, name, self.kw, low_kw, high_kw)
        too_small = abs(self.kw) < self.battery.least_power_kw - evidence.tolerance_kw
        holds_grid = self.forms_grid and not evidence.steps[t].running
        if self.own.running and not self.in_service:
            yield t, f"{name} breaks its outage"
        elif self.own.running and too_small and not holds_grid:
            yield t, f"{name} runs at {self.kw:g} kW, below its minimum power"

    def state_faults(self) -> Iterator[Fault]:
        t = self.t
        name = self.battery.name
        soc = self.after.soc
        figures = {"loss_kw": self.loss_kw, "soc_usable": self.soc_usable, **asdict(self.after)}
        yield from self.evidence.figure_faults(t, name, figures)
        if soc < min(self.floor, self.before.soc) - _SOC_TOLERANCE:
            yield t, f"{name} is drawn down to {soc:.4f}, below {self.floor:.4f}"
        if soc > max(self.ceiling, self.before.soc) + _SOC_TOLERANCE:
            yield t, f"{name} is charged to {soc:.4f}, above {self.ceiling:.4f}"
        floor = self.own.figures.get("soc_floor")
        highest = max(soc, self.floor)
        if floor is None or not self.floor - _SOC_TOLERANCE <= floor <= highest + _SOC_TOLERANCE:
            yield t, f"the floor of {name} is not between its limit and its planned charge"

    def add_to_tally(self, share: float) -> None:
        tally = self.evidence.tallies[self.t]
        battery = self.battery
        rules = self.evidence.rules
        up_kw, down_kw = self._reserve_kw(rules.duration_hours)
        briefly_kw, _ = self._reserve_kw(rules.bridge_hours or rules.duration_hours)
        tally.supply_kw += self.own.power_kw
        tally.standby_kw += self.standby_kw
        tally.up_kw += up_kw
        tally.down_kw += down_kw
        tally.bridging_kw.append((self.kw + up_kw, briefly_kw - up_kw))
        tally.cost["wear"] += battery.cost_per_soh * (self.before.soh - self.after.soh)
        tally.grid_formers += self.forms_grid
        tally.grid_is_formed |= self.forms_grid and self.own.running
        tally.needs_grid |= self.own.running
        tally.discharges |= self.kw > self.evidence.tolerance_kw
        tally.totals["battery_kw"] += self.own.power_kw
        tally.totals["battery_loss_kw"] += self.loss_kw
        tally.totals["soc"] += share * self.after.soc
        tally.totals["soc_usable"] += share * self.soc_usable
        tally.totals["soh"] += share * self.after.soh
        floor = self.own.figures.get("soc_floor") or 0.0
        tally.soc_floor = (tally.soc_floor or 0.0) + share * floor

    def _reserve_kw(self, hours: float) -> tuple[float, float]:
        battery = self.battery
        socs = (self.before.soc, self.after.soc)
        spare_kwh = max(0.0, min(socs) - self.floor) * battery.energy_kwh
        room_kwh = max(0.0, self.ceiling - max(socs)) * battery.energy_kwh
        out_kw = battery.discharge.limit_kw
        in_kw = battery.charge.limit_kw
        lasting_up_kw = spare_kwh / hours * out_kw / (out_kw + _loss_kw(battery, out_kw))
        lasting_down_kw = room_kwh / hours * in_kw / (in_kw - _loss_kw(battery, -in_kw))
        most_out_kw = min(self.out_kw, max(self.kw, 0.0) + lasting_up_kw)
        most_in_kw = min(self.in_kw, max(-self.kw, 0.0) + lasting_down_kw)
        return most_out_kw - self.kw, most_in_kw + self.kw


def _loss_kw(battery: Battery, kw: float) -> float:
    curve = (battery.discharge if kw > 0 else battery.charge).losses
    return battery.rated_kw * _on_curve(curve, abs(kw) / battery.rated_kw)


def _on_curve(curve: Curve, x: float) -> float:
    return float(np.interp(x, curve.x, curve.y))


def _advanced(battery: Battery, state: StorageState, drawn_kw: float, step: Step) -> StorageState:
    def root_days(moment: datetime) -> float:
        return sqrt(max(0.0, (moment - battery.commissioned).total_seconds() / 86400))

    rise = -drawn_kw * step.hours / battery.energy_kwh
    rate = _on_curve(battery.ageing.calendar, state.soc + rise)
    calendar = rate * (root_days(step.end) - root_days(step.start))
    cycle = battery.ageing.per_full_cycle * abs(rise) / 2
    is_full = state.soc + rise >= min(battery.soc_max, 0.5 + state.soh / 2) - FULL_WITHIN_SOC
    return StorageState(
        state.soc + rise,
        state.soh - calendar - cycle,
        state.calendar_fade + calendar,
        state.cycle_fade + cycle,
        state.full_cycles + abs(rise) / 2,
        0.0 if is_full else state.hours_since_full + step.hours,
    )
