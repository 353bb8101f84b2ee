"""The simulated plant: it meets the real load and weather with the true losses and ageing."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from scheduler.assets.battery.physics import Battery
from scheduler.assets.genset.physics import Genset
from scheduler.assets.genset.pools import reluctance
from scheduler.core.observation import Observation
from scheduler.core.timegrid import HOUR, Grid
from scheduler.optimise.simulate import take_step
from scheduler.plant.asset import OFF
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.simulation.controller import control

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
    _called: dict[str, datetime] = field(default_factory=dict)
    """The units that were started beyond the orders, and when each is ready."""
    _orders_start: datetime | None = None
    _lived: deque[Step] = field(default_factory=deque)

    def run(self, orders: Step, actual: Actual) -> list[Step]:
        """Live through the interval, which is cut wherever a starting unit becomes ready."""
        if orders.start != self._orders_start:
            self._called = {name: at for name, at in self._called.items() if at >= actual.start}
            self._orders_start = orders.start
        steps, now = [], actual.start
        while now < actual.end:
            self._call_units(orders, actual, now)
            until = min([actual.end, *(ready for ready in self._called.values() if ready > now)])
            problem = self._problem(orders, actual, now, until)
            dispatch = control(problem, orders, self._running(orders, problem, ready_by=now))
            step, self.state = take_step(problem, 0, self.state, dispatch)
            steps.append(step)
            now = until
        self._lived += steps
        while self._lived[0].end <= now - _METERS_KEPT:
            self._lived.popleft()
        return steps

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
        for name in (battery.name for battery in self.plant.of(Battery)):
            signals[name] = {"soc": self.state[name].soc, "soh": self.state[name].soh}
        return Observation(now, signals)

    def _call_units(self, orders: Step, actual: Actual, now: datetime) -> None:
        """Start units while the load could not be carried until one called later would be ready."""
        lead = max(unit.start_time for unit in self.plant.of(Genset))
        problem = self._problem(orders, actual, now, actual.end + lead)
        while True:
            units = self._running(orders, problem, ready_by=actual.end + lead)
            short_kw = control(problem, orders, units).unserved_kw
            if not short_kw or not (spare := self._spare(problem, units, short_kw)):
                return
            # A unit that was about to stop is simply kept on.
            is_start = not self.state[spare.name].running
            self._called[spare.name] = now + spare.start_time * is_start
            self.unplanned_starts += is_start

    def _running(self, orders: Step, problem: Problem, ready_by: datetime) -> list[Genset]:
        """The ordered units, or twins where minimum times forbid those, and any called since."""
        units = [unit for unit in self._in_service(problem) if unit.name not in self._called]
        wanted = Counter(
            unit.group for unit in self.plant.of(Genset) if unit.name in orders.running
        )
        running = []
        for unit in sorted(units, key=lambda unit: self._preference(unit, orders)):
            state, held = self.state[unit.name], unit.hours_held(self.state[unit.name]) > 0
            if state.running if held else wanted[unit.group] > 0:
                running.append(unit)
                wanted[unit.group] -= 1
        called = (unit for unit in self._in_service(problem) if unit.name in self._called)
        return running + [unit for unit in called if self._called[unit.name] <= ready_by]

    def _preference(self, unit: Genset, orders: Step) -> tuple[bool, bool, tuple[int, float, int]]:
        rank = reluctance(unit, self.state[unit.name])
        return rank[0] > 0, unit.name not in orders.running, rank

    def _spare(self, problem: Problem, running: list[Genset], short_kw: float) -> Genset | None:
        """The smallest free unit that makes up the shortfall, or else the largest."""
        names = {unit.name for unit in running}
        free = [
            unit
            for unit in self._in_service(problem)
            if unit.name not in names and not unit.hours_held(self.state[unit.name])
        ]
        free.sort(key=lambda unit: reluctance(unit, self.state[unit.name]))
        if enough := [unit for unit in free if unit.rated_kw >= short_kw]:
            return min(enough, key=lambda unit: unit.rated_kw)
        return max(free, key=lambda unit: unit.rated_kw, default=None)

    def _in_service(self, problem: Problem) -> list[Genset]:
        return [u for u in self.plant.of(Genset) if problem.conditions[u.name][0].output_limit_kw]

    def _problem(self, orders: Step, actual: Actual, start: datetime, end: datetime) -> Problem:
        return Problem(
            plant=self.plant,
            state=self.state,
            grid=Grid(start, end - start, 1),
            load_kw=(actual.load_kw,),
            available_kw={name: (kw,) for name, kw in actual.available_kw.items()},
            reserve_up_kw=(orders.up.required_kw,),
            reserve_down_kw=(orders.down.required_kw,),
            windows=actual.windows,
        )
