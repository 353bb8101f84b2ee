"""Carries the plant's state along the active plans, as far as the plant could follow them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation, engine_state
from scheduler.plant.asset import OFF, Conditions, Setpoint
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.schedule import Step
from scheduler.plant.unit import GeneratingUnit
from scheduler.plant.windows import Window, under_windows

_RUN = Setpoint(running=True)


@dataclass
class Replay:
    """The state at `time`. With no step to follow, units stay as they are and all else rests."""

    plant: Plant
    steps: Sequence[Step]
    windows: Sequence[Window]
    state: PlantState
    time: datetime
    notices: list[Notice] = field(default_factory=list)
    _seen_at: dict[str, datetime] = field(default_factory=dict)
    _off_plan: set[str] = field(default_factory=set)
    """Units seen running that the plan had at rest."""

    def take_in(self, observation: Observation) -> None:
        """Put what was seen in place of what was expected."""
        step = self._step_at(self.time)
        planned = step.running if step else self.plant.running(self.state)
        states = observation.of("state")
        for name, running in observation.of("running").items():
            self._seen_at[name] = self.time
            if (running or engine_state(states.get(name)) == "starting") and name not in planned:
                self._off_plan.add(name)
        for name in observation.of("delivered_kwh").keys() & self.state.keys():
            # A moment's rest dates the state, so that the energy counts for this very day.
            told = Setpoint(running=getattr(self.state[name], "running", False))
            just_after = self.time + timedelta(microseconds=1)
            self.state[name] = self.plant.by_name[name].advance(
                self.state[name], told, self.time, just_after
            )
        after = self.plant.observed(self.state, observation.signals)
        self.state |= {name: after[name] for name in observation.of("starting") if name in after}
        self._become(after)

    def run_until(self, end: datetime) -> None:
        """Go on to `end`, in pieces within which no step or window changes."""
        edges = {edge for step in self.steps for edge in (step.start, step.end)}
        edges |= {edge for window in self.windows for edge in (window.start, window.end)}
        times = sorted({self.time, end, *(edge for edge in edges if self.time < edge < end)})
        for first, last in pairwise(times):
            self._run(self._step_at(first), first, last)
        self.time = end

    def _run(self, step: Step | None, start: datetime, end: datetime) -> None:
        plant = self.plant
        planned = step.assets if step else {}
        running = self._ordered(step) if step and step.start == start else plant.running(self.state)
        told: dict[str, Setpoint] = {n: s for n, s in planned.items() if n not in plant.units}
        told = within_windows(told | dict.fromkeys(running, _RUN), plant, self.windows, start, end)
        after = plant.advance(self.state, told, start, end)
        for battery in plant.storage:  # the BMS stops it at its limits
            before = self.state[battery.name].soc
            state = after[battery.name]
            floor, ceiling = battery.soc_limits(state.soh)
            soc = min(max(state.soc, min(floor, before)), max(ceiling, before))
            after[battery.name] = replace(state, soc=soc)
        self._become(after)

    def _ordered(self, step: Step) -> set[str]:
        """The units that run once the step's orders are given.

        What was seen in the step comes after its orders. A unit that was started off the plan
        keeps its minimum run, and stands in for a twin that the plan would start.
        """
        ordered = set(step.running)
        running = set(self.plant.running(self.state))
        self._off_plan &= running
        for unit in self.plant.units.values():
            if unit.name in self._off_plan - ordered:
                idle = sorted(twins(self.plant, unit) & ordered - running)
                if idle or unit.hours_held(self.state[unit.name]):
                    ordered = ordered - set(idle[:1]) | {unit.name}
        seen = {name for name, at in self._seen_at.items() if at >= step.start}
        return (ordered - seen) | (seen & running)

    def _step_at(self, moment: datetime) -> Step | None:
        return next((step for step in self.steps if step.start <= moment < step.end), None)

    def _become(self, state: PlantState) -> None:
        self.notices += short_runs(self.plant, self.state, state, "was stopped")
        self.state = state


def twins(plant: Plant, unit: GeneratingUnit) -> set[str]:
    """The names of all the units of its group."""
    return {other.name for other in plant.units.values() if other.group == unit.group}


def within_windows(
    setpoints: Mapping[str, Setpoint],
    plant: Plant,
    windows: Sequence[Window],
    start: datetime,
    end: datetime,
) -> dict[str, Setpoint]:
    """The setpoints, cut to what outages and deratings leave of them in a period."""
    possible = dict(setpoints)
    for name in {window.target for window in windows} & possible.keys() & plant.by_name.keys():
        told = possible[name]
        own = [window for window in windows if window.target == name]
        step = under_windows(Conditions(start, end), own)
        takes = told.power_kw * plant.by_name[name].sign < 0
        limit_kw = step.intake_limit_kw if takes else step.output_limit_kw
        if limit_kw == 0 and (told.running or told.power_kw):
            possible[name] = OFF
        elif abs(told.power_kw) > limit_kw + 1e-3:
            possible[name] = Setpoint(limit_kw if told.power_kw > 0 else -limit_kw, told.running)
    return possible


def short_runs(plant: Plant, before: PlantState, after: PlantState, verb: str) -> list[Notice]:
    """A remark on each unit that stops between two states before its minimum run is over."""
    return [
        Notice(
            "minimum-run-cut",
            f"{unit.name} {verb} after {state.hours_since_switch:.1f} h, short of its minimum run "
            f"of {unit.min_up_hours:g} h.",
            subject=unit.name,
        )
        for unit in plant.units.values()
        if (state := before[unit.name]).running
        and not after[unit.name].running
        and unit.hours_held(state)
    ]
