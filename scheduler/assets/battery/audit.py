"""Losses, charge, health and reserve, replayed from the power setpoints alone."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime
from math import sqrt

import numpy as np

from scheduler.assets.battery.physics import Battery, BatteryState
from scheduler.core.curve import Curve
from scheduler.plant.evidence import Evidence, Fault
from scheduler.plant.schedule import Step

_SOC_TOLERANCE = 1e-5


def audit(evidence: Evidence, batteries: Sequence[Battery]) -> Iterator[Fault]:
    """What the batteries could not do. Their power, reserve and wear go into the tallies."""
    whole_kwh = sum(battery.energy_kwh for battery in batteries)
    for battery in batteries:
        state = evidence.problem.state[battery.name]
        for t in range(len(evidence.steps)):
            replay = _Replay(evidence, battery, t, state)
            yield from replay.faults()
            replay.add_to_tally(battery.energy_kwh / whole_kwh)
            state = replay.after
    for t, step, _ in evidence.each_step():
        powers_kw = [step.assets[battery.name].power_kw for battery in batteries]
        if min(powers_kw) < 0 < max(powers_kw):
            yield t, "one battery charges from another"


class _Replay:
    """One battery through one step."""

    def __init__(self, evidence: Evidence, battery: Battery, t: int, before: BatteryState) -> None:
        step = evidence.steps[t]
        self.evidence, self.battery, self.t, self.before = evidence, battery, t, before
        self.kw, self.running = (
            step.assets[battery.name].power_kw,
            step.assets[battery.name].running,
        )
        self.loss_kw = _loss_kw(battery, self.kw) if self.running else 0.0
        self.after = _advanced(battery, before, self.kw + self.loss_kw, step)
        self.floor = max(battery.soc_min, 0.5 - self.after.soh / 2)
        self.ceiling = min(battery.soc_max, 0.5 + self.after.soh / 2)
        self.in_kw = self._rating_kw(battery.charge.limit_kw, "intake")
        self.out_kw = self._rating_kw(battery.discharge.limit_kw, "output")

    def _rating_kw(self, rated_kw: float, direction: str) -> float:
        step = self.evidence.steps[self.t]
        kw = min(rated_kw, self.evidence.limit_kw(self.battery.name, step, direction))
        return kw if kw > self.battery.least_power_kw else 0.0

    def faults(self) -> Iterator[Fault]:
        evidence, t, name, soc = self.evidence, self.t, self.battery.name, self.after.soc
        low_kw, high_kw = (-self.in_kw, self.out_kw) if self.running else (0, 0)
        yield from evidence.range_faults(t, name, self.kw, low_kw, high_kw)
        if self.running and abs(self.kw) < self.battery.least_power_kw - evidence.tolerance_kw:
            yield t, f"{name} runs at {self.kw:g} kW, below its minimum power"
        yield from evidence.figure_faults(t, name, {"loss_kw": self.loss_kw, **asdict(self.after)})
        if soc < min(self.floor, self.before.soc) - _SOC_TOLERANCE:
            yield t, f"{name} is drawn down to {soc:.4f}, below {self.floor:.4f}"
        if soc > max(self.ceiling, self.before.soc) + _SOC_TOLERANCE:
            yield t, f"{name} is charged to {soc:.4f}, above {self.ceiling:.4f}"

    def add_to_tally(self, share: float) -> None:
        tally, battery = self.evidence.tallies[self.t], self.battery
        up_kw, down_kw = self._reserve_kw()
        tally.supply_kw += self.kw
        tally.up_kw += up_kw
        tally.down_kw += down_kw
        tally.at_risk_kw.append((self.kw + up_kw) * self.evidence.rules.n_minus_1_batteries)
        tally.cost["wear"] += battery.cost_per_soh * (self.before.soh - self.after.soh)
        forms_grid = battery.grid_forming and self.out_kw > 0
        tally.grid_formers += forms_grid
        tally.grid_is_formed |= forms_grid
        tally.needs_grid |= self.running
        tally.discharges |= self.kw > 0
        tally.totals["battery_kw"] += self.kw
        tally.totals["battery_loss_kw"] += self.loss_kw
        tally.totals["soc"] += share * self.after.soc
        tally.totals["soh"] += share * self.after.soh

    def _reserve_kw(self) -> tuple[float, float]:
        battery, socs = self.battery, (self.before.soc, self.after.soc)
        spare_kwh = max(0.0, min(socs) - self.floor) * battery.energy_kwh
        room_kwh = max(0.0, self.ceiling - max(socs)) * battery.energy_kwh
        out_kw, in_kw = battery.discharge.limit_kw, battery.charge.limit_kw
        hours = self.evidence.rules.duration_hours
        lasting_up_kw = spare_kwh / hours * out_kw / (out_kw + _loss_kw(battery, out_kw))
        lasting_down_kw = room_kwh / hours * in_kw / (in_kw - _loss_kw(battery, -in_kw))
        return min(lasting_up_kw, self.out_kw - self.kw), min(lasting_down_kw, self.in_kw + self.kw)


def _loss_kw(battery: Battery, kw: float) -> float:
    curve = (battery.discharge if kw > 0 else battery.charge).losses
    return battery.rated_kw * _on_curve(curve, abs(kw) / battery.rated_kw)


def _on_curve(curve: Curve, x: float) -> float:
    return float(np.interp(x, curve.x, curve.y))


def _advanced(battery: Battery, state: BatteryState, drawn_kw: float, step: Step) -> BatteryState:
    def root_days(moment: datetime) -> float:
        return sqrt(max(0.0, (moment - battery.commissioned).total_seconds() / 86400))

    rise = -drawn_kw * step.hours / battery.energy_kwh
    rate = _on_curve(battery.ageing.calendar, state.soc + rise)
    calendar = rate * (root_days(step.end) - root_days(step.start))
    cycle = battery.ageing.per_full_cycle * abs(rise) / 2
    return BatteryState(
        state.soc + rise,
        state.soh - calendar - cycle,
        state.calendar_fade + calendar,
        state.cycle_fade + cycle,
        state.full_cycles + abs(rise) / 2,
    )
