"""Past steps, lived again by the simulated plant: under their plans, and under the rules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from math import isnan

import numpy as np

from scheduler.analysis.gaps import finest_step
from scheduler.analysis.review.operation import Operation, stored_kwh
from scheduler.assets.renewable.physics import Renewable
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import Grid
from scheduler.forecast.forecast import History
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.record.run import Run
from scheduler.settings.operation import StationTable
from scheduler.simulation.driver import OperatingPolicy, by_plans, by_rule, drive
from scheduler.simulation.period_cost import period_cost
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.rules import Rule
from scheduler.simulation.station import Station


@dataclass(frozen=True)
class PastStep:
    """A planned step, with the load and weather that it met."""

    run: Run
    planned: Step
    actual: Actual
    parts: tuple[Actual, ...]
    """The same, as finely as the history has it."""

    @classmethod
    def metered(
        cls, run: Run, step: Step, histories: Mapping[str, History], windows: Sequence[Window]
    ) -> "PastStep | None":
        """None unless every history covers the step."""
        names = ("load", *run.problem.available_kw)
        series = {name: histories[name].available for name in names if name in histories}
        kw = _means_kw(series, step.start, step.end)
        if len(kw) < len(names) or any(map(isnan, kw.values())):
            return None
        # A BMS's own limits are in the run alone; all else is on record, with when it really ended.
        limits = (window for window in run.problem.windows if window.direction != "both")
        touching = tuple(w for w in (*windows, *limits) if w.touches(step.start, step.end))
        parts = []
        for start, end in _parts(run.problem.grid, step, series):
            own_kw = _means_kw(series, start, end)
            own_kw = {name: kw[name] if isnan(each) else each for name, each in own_kw.items()}
            parts.append(Actual(start, end, own_kw.pop("load"), own_kw, touching))
        actual = Actual(step.start, step.end, kw.pop("load"), kw, touching)
        return cls(run, step, actual, tuple(parts))

    @property
    def was_followed(self) -> bool:
        """Whether the plant can have followed it: it was no mere advice, nor made afterwards."""
        return not self.run.advisory and self.run.created_at < self.planned.end

    @property
    def expected(self) -> Problem:
        """The step alone, as its plan foresaw it, with the windows that really held."""
        step = self.planned
        problem = self.run.problem.one_step(self.run.index_of(step), step.start, step.end)
        return replace(problem, windows=self.actual.windows)

    def leads_to(self, following: "PastStep") -> bool:
        """Whether a simulated plant can go straight on: no gap, and no change to the plant."""
        same_plant = _unrated(self.run.problem.plant) == _unrated(following.run.problem.plant)
        same_footing = self.run.advisory == following.run.advisory
        return same_plant and same_footing and self.actual.end == following.actual.start


def _means_kw(
    series: Mapping[str, PowerSeries], start: datetime, end: datetime
) -> dict[str, float]:
    return {name: float(each.means(start, end - start, 1)[0]) for name, each in series.items()}


def _parts(
    grid: Grid, step: Step, series: Mapping[str, PowerSeries]
) -> Iterator[tuple[datetime, datetime]]:
    """The step, cut wherever an interval of the history ends."""
    part = finest_step(series.values(), grid.step)
    first = step.start - (step.start - grid.start) % part
    return pairwise([step.start, *Grid.spanning(first, step.end, part).times()[1:], step.end])


def known_state(run: Run, moment: datetime) -> PlantState:
    """The plant's state as far as a run knows it. Of one that ignored it, only how it began."""
    return run.problem.state if run.advisory else run.state_at(moment)


def _unrated(plant: Plant) -> Plant:
    """Less the ratings of sun and wind and the floors, which older runs lack."""
    assets = (replace(a, rated_kw=0.0) if isinstance(a, Renewable) else a for a in plant.assets)
    rules = replace(plant.rules, floor_up_kw=0.0, floor_down_kw=0.0)
    return replace(plant, assets=tuple(assets), rules=rules)


def stretches(past: Sequence[PastStep]) -> Iterator[list[PastStep]]:
    """The steps, cut at each gap and wherever the site file changed the plant."""
    stretch: list[PastStep] = []
    for step in past:
        if stretch and not stretch[-1].leads_to(step):
            yield stretch
            stretch = []
        stretch.append(step)
    if stretch:
        yield stretch


class Simulation:
    """One simulated plant, under the plans or under a rule, that goes on from stretch to stretch.

    Begun afresh each day, it would be handed or robbed of some charge at every midnight.
    """

    def __init__(self, rule: Rule | StationTable | None = None) -> None:
        self._rule = rule
        self._last: tuple[PastStep, SimulatedPlant] | None = None

    def run(self, stretch: Sequence[PastStep]) -> Operation:
        """Live through the stretch. Raises InputError for a fleet too varied for the rule."""
        simulated = self._plant_for(stretch[0])
        self._last = stretch[-1], simulated
        before = simulated.state
        lived = list(drive(simulated, self._policy(stretch), (past.parts for past in stretch)))
        steps = [step for parts in lived for step in parts]
        diesel_kw = [
            float(np.average([s.unit_kw for s in parts], weights=[s.hours for s in parts]))
            for parts in lived
        ]
        cost = period_cost(simulated.plant, before, steps, simulated.state)
        return Operation(cost, stored_kwh(steps), diesel_kw)

    def _policy(self, stretch: Sequence[PastStep]) -> OperatingPolicy:
        if isinstance(self._rule, StationTable):
            windows = {window: None for past in stretch for window in past.actual.windows}
            return Station(self._rule, stretch[0].parts[0], list(windows))
        if self._rule:
            return by_rule(self._rule, (past.expected for past in stretch))
        return by_plans([past.planned for past in stretch])

    def _plant_for(self, first: PastStep) -> SimulatedPlant:
        """Plans followed from a charge that was seen know better than their simulation."""
        run = first.run
        is_real_plant = self._rule is None and not run.advisory
        seen = is_real_plant and run.origin.soc in ("measured", "corrected")
        if self._last and self._last[0].leads_to(first) and not seen:
            return self._last[1]
        return SimulatedPlant(run.problem.plant, known_state(run, first.actual.start))
