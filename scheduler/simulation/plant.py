"""The simulated plant: it meets the real load and weather with the true losses and ageing."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from scheduler.core.observation import Observation
from scheduler.core.timegrid import HOUR, Grid
from scheduler.optimise.simulate import take_step
from scheduler.plant.asset import OFF
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.unit import GeneratingUnit, Readiness
from scheduler.plant.windows import Window
from scheduler.simulation.controller import Orders, control

_METERS_KEPT = 1.5 * HOUR  # so that even hourly means span the half hour that plans look back on


@dataclass(frozen=True)
class Actual:
    """The true load and weather over an interval, and any equipment that has failed."""

    start: datetime
    end: datetime
    load_kw: float
    available_kw: Mapping[str, float]
    windows: tuple[Window, ...] = ()


@dataclass
class SimulatedPlant:
    """It runs the units that it is told to, and starts others only to avoid shedding load."""

    plant: Plant
    state: PlantState
    unplanned_starts: int = 0
    last_interval: Actual | None = None
    """The load and weather that it last lived through."""
    _called: dict[str, datetime] = field(default_factory=dict)
    """The units that were started beyond the orders, and when each is ready."""
    _ordered_late: dict[str, datetime] = field(default_factory=dict)
    """The units that were ordered with no notice, and when each is ready."""
    _orders_start: datetime | None = None
    _lived: deque[Step] = field(default_factory=deque)

    def run(self, orders: Orders, actual: Actual) -> list[Step]:
        """Live through the interval, which is cut wherever a starting unit becomes ready."""
        if orders.start != self._orders_start:
            self._called = {name: at for name, at in self._called.items() if at >= actual.start}
            self._orders_start = orders.start
            self._start_without_notice(orders, actual)
        steps = []
        now = actual.start
        while now < actual.end:
            self._call_units(orders, actual, now)
            ready_at = (*self._called.values(), *self._ordered_late.values())
            until = min([actual.end, *(ready for ready in ready_at if ready > now)])
            problem = self._problem(actual, now, until)
            dispatch = control(problem, orders, self._running(orders, problem, ready_by=now))
            step, self.state = take_step(problem, 0, self.state, dispatch)
            steps.append(step)
            now = until
        self.last_interval = actual
        self._lived += steps
        while self._lived[0].end <= now - _METERS_KEPT:
            self._lived.popleft()
        return steps

    def starting(self, now: datetime) -> set[str]:
        """The units that have been started, and are not yet ready."""
        return {name for name, at in (self._called | self._ordered_late).items() if at > now}

    def meter_readings(self) -> list[Observation]:
        """What perfect meters showed lately. An interval's mean is dated at its middle."""
        observations = []
        for step in self._lived:
            signals = {"load": {"power_kw": step.load_kw - step.unserved_kw}}
            for name in self.plant.by_name:
                signals[name] = {"power_kw": step.assets.get(name, OFF).power_kw}
            observations.append(Observation(step.start + (step.end - step.start) / 2, signals))
        if self._lived:
            last = self._lived[-1]
            figures = {name: own.figures for name, own in last.assets.items()}
            flags = {
                name: {"curtailed": float(bool(own["curtailed_kw"]))}
                for name, own in figures.items()
                if "curtailed_kw" in own
            }
            observations.append(Observation(last.end, flags))
        return observations

    def observation(self, now: datetime) -> Observation:
        """What perfect telemetry would say."""
        signals = {name: {"running": float(self.state[name].running)} for name in self.plant.units}
        for name in (store.name for store in self.plant.storage):
            signals[name] = {"soc": self.state[name].soc, "soh": self.state[name].soh}
        return Observation(now, signals)

    def _start_without_notice(self, orders: Orders, actual: Actual) -> None:
        starting = {name: at for name, at in self._ordered_late.items() if at > actual.start}
        self._ordered_late = {}
        problem = self._problem(actual, actual.start, actual.end)
        for name in self._running(orders, problem, ready_by=actual.start):
            if name in starting:
                self._ordered_late[name] = starting[name]
            elif orders.is_sudden and not (self.state[name].running or name in self._called):
                self._ordered_late[name] = actual.start + self.plant.units[name].start_time

    def _call_units(self, orders: Orders, actual: Actual, now: datetime) -> None:
        """Start units while the load could not be carried until one called later would be ready.

        With standing reserve, that allows for a failed start and a second one.
        """
        slowest = max(unit.start_time for unit in self.plant.units.values())
        until = actual.end + max(slowest, self.plant.rules.bridge_hours * HOUR)
        problem = self._problem(actual, now, until)
        while True:
            running = self._running(orders, problem, ready_by=until)
            short_kw = control(problem, orders, running).unserved_kw
            if not short_kw or not (spare := self._spare(problem, running, short_kw)):
                return
            if self.state[spare.name].running:  # it was about to stop, and is simply kept on
                self._called[spare.name] = now
            else:
                self._called[spare.name] = now + spare.start_time
                self.unplanned_starts += 1

    def _running(self, orders: Orders, problem: Problem, ready_by: datetime) -> list[str]:
        """The ordered units, or twins where minimum times forbid those, and any called since."""
        wanted = Counter(u.group for u in self.plant.units.values() if orders.to(u.name).running)

        def preference(unit: GeneratingUnit) -> tuple[bool, bool]:
            is_held_on = self._readiness(unit) == Readiness.HELD_ON
            return not is_held_on, not orders.to(unit.name).running

        running = []
        for unit in sorted(self._in_service(problem), key=preference):
            readiness = self._readiness(unit)
            if unit.name in self._called:
                running += [unit.name] if self._called[unit.name] <= ready_by else []
                wanted[unit.group] -= orders.to(unit.name).running
            elif readiness == Readiness.HELD_ON or (
                readiness != Readiness.HELD_OFF and wanted[unit.group] > 0
            ):
                running.append(unit.name)
                wanted[unit.group] -= 1
        if starting := {name for name, ready in self._ordered_late.items() if ready > ready_by}:
            # No unit is stopped until those that are to relieve it are on line.
            kept = {u.name for u in self._in_service(problem) if self.state[u.name].running}
            return [name for name in self.plant.units if name in {*running, *kept} - starting]
        return running

    def _spare(
        self, problem: Problem, running: list[str], short_kw: float
    ) -> GeneratingUnit | None:
        """Of the quickest free units, the smallest that makes up the shortfall, or the largest."""
        free = [
            unit
            for unit in self._in_service(problem)
            if unit.name not in running and not unit.hours_held(self.state[unit.name])
        ]
        quickest = min((unit.start_time for unit in free), default=None)
        free = [u for u in free if u.start_time == quickest or self.state[u.name].running]
        if enough := [unit for unit in free if unit.rated_kw >= short_kw]:
            return min(enough, key=lambda unit: unit.rated_kw)
        return max(free, key=lambda unit: unit.rated_kw, default=None)

    def _readiness(self, unit: GeneratingUnit) -> Readiness:
        return unit.priority(self.state[unit.name])[0]

    def _in_service(self, problem: Problem) -> list[GeneratingUnit]:
        """In the order in which they would be chosen to run."""
        units = (
            u for u in self.plant.units.values() if problem.conditions[u.name][0].output_limit_kw
        )
        return sorted(units, key=lambda unit: unit.priority(self.state[unit.name]))

    def _problem(self, actual: Actual, start: datetime, end: datetime) -> Problem:
        return Problem(
            plant=self.plant,
            state=self.state,
            grid=Grid(start, end - start, 1),
            load_kw=(actual.load_kw,),
            available_kw={name: (kw,) for name, kw in actual.available_kw.items()},
            reserve_up_kw=(0.0,),
            reserve_down_kw=(0.0,),
            windows=actual.windows,
        )
