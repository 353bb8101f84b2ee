"""Past steps, lived again by the simulated plant: under their plans, and under load following."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import isnan

import numpy as np

from scheduler.analysis.review.operation import Operation, stored_kwh
from scheduler.assets.renewable.physics import Renewable
from scheduler.forecast.forecast import History
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.record.run import Run
from scheduler.simulation.driver import by_plans, by_rule, drive
from scheduler.simulation.period_cost import period_cost
from scheduler.simulation.plant import Actual, SimulatedPlant
from scheduler.simulation.rules import Rule


@dataclass(frozen=True)
class PastStep:
    """A planned step, with the load and weather that it met."""

    run: Run
    planned: Step
    actual: Actual

    @classmethod
    def metered(
        cls, run: Run, step: Step, histories: Mapping[str, History], windows: Sequence[Window]
    ) -> "PastStep | None":
        """None unless every history covers the step."""
        period = (step.start, step.end - step.start, 1)
        names = ("load", *run.problem.available_kw)
        kw = {n: float(histories[n].available.means(*period)[0]) for n in names if n in histories}
        if len(kw) < len(names) or any(map(isnan, kw.values())):
            return None
        # A BMS's own limits are in the run alone; all else is on record, with when it really ended.
        limits = (window for window in run.problem.windows if window.direction != "both")
        touching = tuple(w for w in (*windows, *limits) if w.touches(step.start, step.end))
        return cls(run, step, Actual(step.start, step.end, kw.pop("load"), kw, touching))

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

    def __init__(self, rule: Rule | None = None) -> None:
        self._rule = rule
        self._last: tuple[PastStep, SimulatedPlant] | None = None

    def run(self, stretch: Sequence[PastStep]) -> Operation:
        """Live through the stretch. Raises InputError for a fleet too varied for the rule."""
        simulated = self._plant_for(stretch[0])
        self._last = stretch[-1], simulated
        before = simulated.state
        if self._rule:
            policy = by_rule(self._rule, (past.expected for past in stretch))
        else:
            policy = by_plans(past.planned for past in stretch)
        lived = list(drive(simulated, policy, ([past.actual] for past in stretch)))
        steps = [step for parts in lived for step in parts]
        diesel_kw = [
            float(np.average([s.unit_kw for s in parts], weights=[s.hours for s in parts]))
            for parts in lived
        ]
        cost = period_cost(simulated.plant, before, steps, simulated.state)
        return Operation(cost, stored_kwh(steps), diesel_kw)

    def _plant_for(self, first: PastStep) -> SimulatedPlant:
        """Plans followed from a charge that was seen know better than their simulation."""
        run = first.run
        is_real_plant = self._rule is None and not run.advisory
        seen = is_real_plant and run.origin.soc in ("measured", "corrected")
        if self._last and self._last[0].leads_to(first) and not seen:
            return self._last[1]
        return SimulatedPlant(run.problem.plant, known_state(run, first.actual.start))
