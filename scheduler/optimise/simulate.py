"""What follows from setpoints: states, reserve and cost, by each asset's physics."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from scheduler.core.timegrid import HOUR
from scheduler.optimise.policy import with_policy
from scheduler.plant.asset import OFF, AssetStep, Contribution, Figures
from scheduler.plant.cost import Cost
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Dispatch, Reserve, Step
from scheduler.plant.standing_reserve import upward_reserve_kw


def simulate(problem: Problem, dispatch: Sequence[Dispatch]) -> tuple[Step, ...]:
    """The steps that the dispatch gives, each with its policy for the controller."""
    steps = []
    state = problem.state
    for index, setpoints in enumerate(dispatch):
        step, state = take_step(problem, index, state, setpoints)
        steps.append(step)
    return with_policy(problem, steps)


def take_step(
    problem: Problem,
    index: int,
    before: PlantState,
    dispatch: Dispatch,
    until: datetime | None = None,
) -> tuple[Step, PlantState]:
    """One step, or its first part `until` some time, and the state that it leaves."""
    plant = problem.plant
    start, end = problem.grid.period(index)
    end = until or end
    after = plant.advance(before, dispatch.setpoints, start, end)
    assets: dict[str, AssetStep] = {}
    parts: list[Contribution] = []
    for name, asset in plant.by_name.items():
        setpoint = dispatch.setpoints.get(name, OFF)
        conditions = problem.conditions[name][index]
        conditions = replace(conditions, end=until) if until else conditions
        if part := asset.contribution(before[name], after[name], setpoint, conditions, plant.rules):
            assets[name] = AssetStep(setpoint.power_kw, setpoint.running, part.figures)
            parts.append(part)

    running = plant.running(after)
    curtailed_kw = sum((part.curtailed_kw for part in parts), 0.0)
    curtailment_cost = plant.curtailment_cost_per_kwh * curtailed_kw * ((end - start) / HOUR)
    standing_kw = problem.standing_kw(problem.conditions_in(index), before, running)
    up_kw, at_risk_kw = upward_reserve_kw(parts, standing_kw, plant.rules)
    required_up_kw = float(problem.up_required_kw(index, curtailed_kw, at_risk_kw))
    step = Step(
        start=start,
        end=end,
        load_kw=problem.load_kw[index],
        assets=assets,
        running=running,
        surplus_kw=dispatch.surplus_kw,
        unserved_kw=dispatch.unserved_kw,
        totals={"curtailed_kw": curtailed_kw, **_totals(plant, assets)},
        up=Reserve(required_up_kw, max(0.0, up_kw)),
        down=Reserve(problem.reserve_down_kw[index], max(0.0, sum(part.down_kw for part in parts))),
        units_needed=problem.units_needed[index],
        starts=sum(not before[name].running for name in running),
        cost=Cost.sum([Cost(curtailment=curtailment_cost), *(part.cost for part in parts)]),
        standing_kw=standing_kw,
    )
    return step, after


def _totals(plant: Plant, assets: dict[str, AssetStep]) -> Figures:
    totals: Figures = {}
    for kind, members in plant.by_kind.items():
        totals |= kind.totals(members, assets)
    return totals
