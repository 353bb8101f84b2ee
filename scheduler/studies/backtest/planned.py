"""Policies that plan: the daemon's own triggers and cycle, on a simulated clock."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from scheduler.core.series import PowerSeries
from scheduler.optimise.schedule import Step
from scheduler.planning.cycle import Cycle, new_run_id
from scheduler.planning.solver import solve_here
from scheduler.planning.triggers import Triggers
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.settings.schema import Settings
from scheduler.studies.backtest.expectations import Expectations
from scheduler.studies.backtest.period import ReplayFeeds
from scheduler.studies.backtest.plant import Orders, SimulatedPlant
from scheduler.studies.workers import report_share


@dataclass(frozen=True)
class Planned:
    expectations: Expectations
    plans: int


def run_planned(
    plant: SimulatedPlant, settings: Settings, sources: dict[str, PowerSeries]
) -> Planned:
    """`settings` and `sources` are what the planner believes; the plant keeps the truth."""
    grid, record, feeds = plant.period.grid, Record.in_memory(settings), ReplayFeeds(sources)
    triggers, cycle = Triggers(settings, record, feeds), Cycle(settings, record, feeds, solve_here)
    expected, plans = [], 0
    for index, now in enumerate(grid.times()):
        feeds.observations = [plant.observation()]
        while (span := triggers.due(now)) and span.start < grid.end:
            cycle.store(cycle.plan(span, now, new_run_id(now)))
            plans += 1
        standing = record.plans.covering(now)
        assert standing is not None
        (step,) = standing.run.steps_between(now, now + grid.step)
        orders = _orders(standing.run, step)
        plant.run(orders)
        expected.append((step.load_kw, step.pv_kw, orders.reserve_up_kw, orders.reserve_down_kw))
        report_share((index + 1) / grid.count)
    load_kw, pv_kw, up_kw, down_kw = np.array(expected).T
    return Planned(Expectations(load_kw, pv_kw, up_kw, down_kw), plans)


def _orders(run: Run, step: Step) -> Orders:
    told, problem = step.setpoints, run.problem
    index = (step.start - run.start) // problem.grid.step
    return Orders(
        counts=Counter(problem.plant.units[name].name for name in told.running_kw),
        diesel_kw=told.diesel_kw,
        battery_kw=told.battery_kw,
        pv_limit_kw=step.pv_kw - told.curtailed_kw if told.curtailed_kw else np.inf,
        reserve_up_kw=problem.reserve_up_kw[index],
        reserve_down_kw=problem.reserve_down_kw[index],
    )
