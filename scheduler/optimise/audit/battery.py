"""Losses, charge and health replayed from the power setpoints alone."""

from collections.abc import Iterator
from dataclasses import astuple
from datetime import datetime

import numpy as np

from scheduler.core.curve import Curve
from scheduler.optimise.audit.evidence import SOC_TOLERANCE, Evidence, Fault
from scheduler.optimise.schedule import Step
from scheduler.plant.battery import Battery, BatteryState


def battery_faults(evidence: Evidence) -> Iterator[Fault]:
    battery, state = evidence.problem.plant.battery, evidence.problem.state.battery
    if battery is None or state is None:
        return
    for t, step in enumerate(evidence.steps):
        kw = step.setpoints.battery_kw
        if evidence.differs(step.battery_loss_kw, loss_kw(battery, kw)):
            yield t, "the battery's loss is off its curve"
        before, state = state, _replayed(battery, state, step)
        if not step.battery or not np.allclose(astuple(step.battery), astuple(state), 0, 1e-7):
            yield t, "the battery's charge or health does not follow from its power"
        floor, ceiling = window(battery, state.soh)
        if not min(floor, before.soc) - SOC_TOLERANCE <= state.soc:
            yield t, f"the battery is drawn down to {state.soc:.4f}, below {floor:.4f}"
        if not state.soc <= max(ceiling, before.soc) + SOC_TOLERANCE:
            yield t, f"the battery is charged to {state.soc:.4f}, above {ceiling:.4f}"


def window(battery: Battery, soh: float) -> tuple[float, float]:
    return max(battery.soc_min, 0.5 - soh / 2), min(battery.soc_max, 0.5 + soh / 2)


def loss_kw(battery: Battery, kw: float) -> float:
    curve = (battery.charge if kw < 0 else battery.discharge).losses
    return battery.power_kw * on_curve(curve, abs(kw) / battery.power_kw) if kw else 0.0


def on_curve(curve: Curve, x: float) -> float:
    return float(np.interp(x, curve.x, curve.y))


def _replayed(battery: Battery, state: BatteryState, step: Step) -> BatteryState:
    def root_days(moment: datetime) -> float:
        return float(np.sqrt(max(0.0, (moment - battery.commissioned).total_seconds() / 86400)))

    kw = step.setpoints.battery_kw
    rise = -(kw + loss_kw(battery, kw)) * step.hours / battery.energy_kwh
    rate = on_curve(battery.ageing.calendar, state.soc + rise)
    calendar = rate * (root_days(step.end) - root_days(step.start))
    cycle = battery.ageing.per_full_cycle * abs(rise) / 2
    return BatteryState(
        state.soc + rise,
        state.soh - calendar - cycle,
        state.calendar_fade + calendar,
        state.cycle_fade + cycle,
        state.full_cycles + abs(rise) / 2,
    )
