"""A long horizon as a chain of short problems, each audited like any other plan."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from scheduler.analysis.paper.horizon import Horizon
from scheduler.analysis.paper.models import SLACK, SUN, battery_of, fuel_cost_per_kwh, with_battery
from scheduler.assets.battery.curves import NO_AGEING
from scheduler.assets.battery.physics import Battery
from scheduler.core.errors import InputError, SchedulerError
from scheduler.core.timegrid import DAY
from scheduler.optimise.audit import audit
from scheduler.optimise.shortfalls import shortfall_kw
from scheduler.optimise.simulate import simulate
from scheduler.planning.solver import solve_here
from scheduler.plant.asset import Setpoint
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Dispatch, Schedule
from scheduler.plant.storage import battery_at_end

_KEPT_HOURS = 48
_OVERLAP_HOURS = 48

# What a solve may leave unproven each day, in hours of the battery's rated power. solver.gap is a
# share of the whole cost, most of which no battery can change, and would blur the models together.
_TOLERATED_HOURS_A_DAY = 0.002
_LOOSEST_GAP = 0.02
_WINDOW_SECONDS = 10.0
_WORN_OUT_SOH = 0.3
_SOC_ABOVE_FLOOR = 0.0005
_LEAST_SPARE_SOC = 0.02


def roll(horizon: Horizon) -> Iterator[Schedule]:
    """The horizon's steps, piece by piece. Each starts from the charge and health of the last."""
    state = horizon.first_state
    for first, end, kept, busy in _pieces(horizon):
        problem = horizon.problem(first, end, state)
        schedule = solve_window(_ending_above_floor(problem)) if busy else _at_rest(problem)
        yield replace(schedule, steps=schedule.steps[:kept])
        state = battery_at_end(horizon.plant.of(Battery), schedule.steps[kept - 1].assets)
        if state and state.soh < _WORN_OUT_SOH:
            days = (first + kept) * horizon.grid.step // DAY
            raise InputError(
                f"The battery is down to {state.soh:.0%} of its capacity after {days:,} days, far "
                "past what the ageing model holds for. Ask for fewer --years, or check "
                "battery.calendar_ageing and battery.cycle_ageing."
            )


def solve_window(problem: Problem, seconds: float = _WINDOW_SECONDS) -> Schedule:
    """Solve and audit one window of a horizon."""
    schedule = solve_here(problem, SolverLimits(_gap(problem), seconds)).schedule
    audit(problem, schedule)
    if short := [step for step in schedule.steps if shortfall_kw(step, problem.plant)]:
        raise SchedulerError(f"The solver found no sound plan for {short[0].start:%Y-%m-%d}.")
    return schedule


def _pieces(horizon: Horizon) -> Iterator[tuple[int, int, int, bool]]:
    """Each one's first step, its end, how many steps of it stand, and whether it needs solving."""
    first = 0
    count = horizon.grid.count
    for spell in chain(horizon.busy_spells(), [range(count, count)]):
        while first < spell.stop:
            busy = first >= spell.start
            stop = spell.stop if busy else spell.start
            end = min(stop, first + _KEPT_HOURS + _OVERLAP_HOURS)
            kept = _KEPT_HOURS if busy and end < stop else end - first
            yield first, end, kept, busy
            first += kept


def _ending_above_floor(problem: Problem) -> Problem:
    """Fade lifts the floor, and a window that starts below it takes twice as long to solve."""
    battery = battery_of(problem.plant)
    if not battery or battery.ageing == NO_AGEING:
        return problem
    spare_kwh = np.subtract(problem.available_kw[SUN], problem.load_kw).clip(min=0).sum()
    if spare_kwh < _LEAST_SPARE_SOC * battery.energy_kwh:  # not worth starting the converter for
        return problem
    floor, _ = battery.soc_limits(problem.state[battery.name].soh)
    battery = replace(battery, final_soc=floor + _SOC_ABOVE_FLOOR)
    return replace(problem, plant=with_battery(problem.plant, battery))


def _at_rest(problem: Problem) -> Schedule:
    """With no battery in play there is nothing to decide."""
    dispatch = [
        Dispatch(
            {SLACK: Setpoint(max(0.0, load_kw - pv_kw), True), SUN: Setpoint(min(load_kw, pv_kw))}
        )
        for load_kw, pv_kw in zip(problem.load_kw, problem.available_kw[SUN], strict=True)
    ]
    schedule = Schedule(simulate(problem, dispatch), gap=0.0)
    audit(problem, schedule)
    return schedule


def _gap(problem: Problem) -> float:
    """The tolerated amount, as a share of the least that the window could cost."""
    plant = problem.plant
    battery = battery_of(problem.plant)
    if battery is None:
        return 0.0
    fuel = fuel_cost_per_kwh(plant)
    curtailment = plant.curtailment_cost_per_kwh
    net_kw = np.subtract(problem.load_kw, problem.available_kw[SUN])
    days = max(1, problem.grid.count / 24)
    deficit_kwh = net_kw.clip(min=0).sum()
    excess_kwh = (-net_kw).clip(min=0).sum()
    shifted_kwh = min(deficit_kwh, excess_kwh, days * battery.energy_kwh)
    least = fuel * (deficit_kwh - shifted_kwh) + curtailment * (excess_kwh - shifted_kwh)
    tolerated = _TOLERATED_HOURS_A_DAY * days * battery.rated_kw * (fuel + curtailment)
    return float(tolerated / max(least, tolerated / _LOOSEST_GAP))
