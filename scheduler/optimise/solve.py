"""From a problem to its cheapest schedule."""

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from scheduler.core.errors import SchedulerError
from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.highs import Effort
from scheduler.optimise.milp.line_ups import add_line_ups
from scheduler.optimise.milp.search import Search
from scheduler.optimise.milp.storing import curtails_too_soon, settle_all_but_storing
from scheduler.optimise.simulate import simulate
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Dispatch, Schedule

_EXACT_ROUNDS = 3
_LEAST_SHORTFALL_SECONDS = 5.0  # the first answer found might shed everything
_NEGLIGIBLE = 1e-7
_STORING_GAP = 1e-4
_STORING_NODES = 20
_STORING_SECONDS = 5.0


def optimise(problem: Problem, limits: SolverLimits) -> Schedule:
    """The cheapest plan with no shortfall or, if there is none, with the least."""
    with PauseGC():  # collecting among Pyomo's many small objects takes a tenth of the time
        bus = Bus(PerUnitProblem(problem))
        add_line_ups(bus)
        search = Search(bus, limits.seconds)
        effort = Effort(limits.gap, limits.seconds, scale=bus.gap_scale)
        gap = search.minimise(bus.operating_cost, effort, _EXACT_ROUNDS)
        if gap is None:
            dispatch, gap = _with_least_shortfalls(search, limits)
        else:
            dispatch = bus.dispatch()
        timed_out = search.timed_out
        steps = simulate(problem, dispatch)
        if gap < 1 and curtails_too_soon(problem, steps) and _stores_sooner(search):
            steps = simulate(problem, bus.dispatch())
        return Schedule(steps, gap, timed_out)


def _stores_sooner(search: Search) -> bool:
    """Whether the model now holds a plan that does."""
    objective = settle_all_but_storing(search.bus)
    search.bus.model.del_component("line_ups")  # they only help to choose units
    effort = Effort(
        _STORING_GAP, _STORING_SECONDS, nodes=_STORING_NODES, scale=search.bus.gap_scale
    )
    return search.minimise(objective, effort, exact_rounds=0) is not None


def _with_least_shortfalls(search: Search, limits: SolverLimits) -> tuple[list[Dispatch], float]:
    """Settle each kind of shortfall in turn, then the cost. Gives the dispatch and its gap.

    No set of prices can do this: a small enough shortfall is always cheaper than a start.
    """
    bus = search.bus
    kinds = bus.open_slacks()
    dispatch: list[Dispatch] = []
    for slacks in kinds:
        if not dispatch or any(slack.value > _NEGLIGIBLE for slack in slacks):
            objective = PENALTIES.shortfall * pyo.quicksum(slacks) + bus.lost_energy()
            seconds = max(search.seconds_left / 4, _LEAST_SHORTFALL_SECONDS)
            add_line_ups(bus)
            effort = Effort(limits.gap, seconds, absolute_gap=1.0)
            if search.minimise(objective, effort, exact_rounds=0) is not None:
                dispatch = bus.dispatch()
        if not dispatch:
            raise SchedulerError("The solver found no plan, even with load shed.")
        for slack in slacks:  # from here on, no more of it than this solution uses
            slack.setub(slack.value + _NEGLIGIBLE if slack.value > _NEGLIGIBLE else 0)
    add_line_ups(bus)
    # Only the part of each slack that could still be spared is priced, so the gap is the cost's.
    spared = pyo.quicksum(slack.ub - slack for slacks in kinds for slack in slacks if slack.ub)
    price = PENALTIES.settled_shortfall * bus.pu.problem.grid.step_hours
    seconds = max(search.seconds_left, _LEAST_SHORTFALL_SECONDS)
    effort = Effort(limits.gap, seconds, scale=bus.gap_scale)
    gap = search.minimise(bus.operating_cost - price * spared, effort, _EXACT_ROUNDS)
    return (dispatch, 1.0) if gap is None else (bus.dispatch(), gap)
