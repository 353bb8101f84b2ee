"""The power that there really is to spare: a step's setpoints, against what the meters read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from scheduler.core.series import Floats
from scheduler.forecast.readings import Readings
from scheduler.planning.telemetry import expected_powers_kw
from scheduler.plant.asset import OFF, AnyAsset, Conditions, Contribution, Setpoint
from scheduler.plant.plant import PlantState
from scheduler.plant.schedule import Step
from scheduler.plant.standing_reserve import upward_reserve_kw
from scheduler.plant.windows import Window, under_windows
from scheduler.record.run import Run

LEAST_SHARE = 0.25
"""Reserve is there to be used, but a plan is degraded with less than this share of it left."""
_METER_TOLERANCE = 0.05  # of the spare power that must be left


@dataclass(frozen=True)
class Spare:
    """What some setpoints leave, at one net load."""

    up_kw: float
    """Below zero, load would be shed."""
    least_up_kw: float
    """The largest of the floor, the failures that are covered, and `LEAST_SHARE` of the reserve."""
    down_kw: float
    """The room for a fall in load. Below zero, sun or wind must be turned away."""

    @property
    def short_kw(self) -> float:
        """By how much `up_kw` is too little; 0 if it is enough."""
        short_kw = self.least_up_kw - self.up_kw
        return short_kw if short_kw > _METER_TOLERANCE * self.least_up_kw + 0.01 else 0.0


@dataclass(frozen=True)
class NetLoad:
    """The load less the sun and wind delivered: what units and batteries must carry now."""

    kw: float
    """The higher figure, if meters disagree."""
    least_kw: float
    """The lower."""
    sure_kw: float
    """As much of it as other meters confirm, or as has lasted."""

    @classmethod
    def of(cls, readings: Readings | None, step: Step) -> "NetLoad | None":
        """None unless some meter is current. What has no meter is taken as the step has it."""
        if not (readings and readings.are_current):
            return None
        least_kw, most_kw = net_loads_kw(readings, step)
        if np.isnan(most_kw[-1]):
            return None
        lasted_kw = readings.lasted(most_kw)
        confirmed_kw = least_kw[-1] if readings.load_is_confirmed else np.nan
        sure_kw = np.nan_to_num(np.fmax(lasted_kw, confirmed_kw), nan=-np.inf)
        return cls(float(most_kw[-1]), float(least_kw[-1]), float(sure_kw))


def net_loads_kw(readings: Readings, step: Step) -> tuple[Floats, Floats]:
    """The least and the most net load at each of the readings' times."""
    return readings.net_load_kw(dict.fromkeys(readings.low_kw, 0.0) | expected_powers_kw(step))


@dataclass(frozen=True)
class SpareCheck:
    """One step of a run from some instant on, begun from the state that is measured."""

    run: Run
    step: Step
    start: datetime
    state: PlantState
    windows: Sequence[Window]
    """Those that the run may not know."""
    not_in_auto: tuple[str, ...]
    """The units that are not in auto now."""

    def spare(
        self,
        net_load_kw: float,
        running: Collection[str] | None = None,
        taken_kw: Mapping[str, float] | None = None,
    ) -> Spare:
        """With the step's own units and loads, or else these units, and loads at these powers."""
        problem = self.run.problem
        setpoints = self._setpoints(running, taken_kw or {})
        plant = problem.plant
        rules = problem.plant.rules
        after = plant.advance(self.state, setpoints, self.start, self.step.end)
        conditions = {name: self._conditions(asset) for name, asset in plant.by_name.items()}
        parts = []
        unplanned_kw = net_load_kw  # what the setpoints leave to reserve
        for name, asset in plant.by_name.items():
            setpoint = setpoints.get(name, OFF)
            states = self.state[name], after[name]
            parts.append(
                asset.contribution(*states, setpoint, conditions[name], rules) or Contribution()
            )
            if name not in problem.available_kw:
                unplanned_kw -= asset.sign * setpoint.power_kw
        as_now = replace(problem, not_in_auto=self.not_in_auto)
        standing_kw = as_now.standing_kw(conditions, self.state, plant.running(after))
        up_kw, at_risk_kw = upward_reserve_kw(parts, standing_kw, rules)
        up_kw += sum(part.interruptible_kw for part in parts)
        down_kw = sum(part.down_kw for part in parts)
        index = self.run.index_of(self.step)
        curtailed_kw = self.step.total("curtailed_kw")
        share_kw = LEAST_SHARE * float(problem.for_errors_kw(index, curtailed_kw))
        return Spare(
            up_kw=up_kw - unplanned_kw,
            least_up_kw=max(rules.floor_up_kw, at_risk_kw, share_kw),
            down_kw=down_kw + unplanned_kw,
        )

    def state_at_end(self) -> PlantState:
        """What the step leaves, if it is followed."""
        setpoints = self._setpoints(None, {})
        return self.run.problem.plant.advance(self.state, setpoints, self.start, self.step.end)

    def _setpoints(
        self, running: Collection[str] | None, taken_kw: Mapping[str, float]
    ) -> dict[str, Setpoint]:
        plant = self.run.problem.plant
        setpoints: dict[str, Setpoint] = dict(self.step.assets)
        if running is not None:
            for unit in plant.units.values():
                setpoints[unit.name] = Setpoint(unit.min_kw, True) if unit.name in running else OFF
        for name, kw in taken_kw.items():
            if name in plant.by_name and plant.by_name[name].sign < 0:
                setpoints[name] = Setpoint(kw, running=kw > 0)
        for battery in plant.storage:  # it gives no more than it holds
            step = self._conditions(battery)
            planned = setpoints[battery.name]
            low_kw, high_kw = battery.range_kw(self.state[battery.name], step)
            if planned.running:
                kw = min(max(planned.power_kw - battery.resting_kw(step), low_kw), high_kw)
                setpoints[battery.name] = Setpoint(kw + battery.resting_kw(step), running=True)
        return setpoints

    def _conditions(self, asset: AnyAsset) -> Conditions:
        planned = self.run.problem.conditions[asset.name][self.run.index_of(self.step)]
        step = replace(planned, start=self.start, end=self.step.end)
        own = [window for window in self.windows if window.target == asset.name]
        limited = under_windows(step, own)
        return replace(
            limited,
            output_limit_kw=min(limited.output_limit_kw, planned.output_limit_kw),
            intake_limit_kw=min(limited.intake_limit_kw, planned.intake_limit_kw),
        )
