"""From a problem to its cheapest schedule."""

from dataclasses import replace
from math import inf

from scheduler.core.errors import SchedulerError
from scheduler.optimise.milp.bus import Bus
from scheduler.optimise.milp.deadline import Deadline
from scheduler.optimise.milp.highs import Effort
from scheduler.optimise.milp.line_ups import add_line_ups
from scheduler.optimise.milp.search import Search
from scheduler.optimise.milp.storing import curtails_too_soon, settle_all_but_storing
from scheduler.optimise.simulate import simulate
from scheduler.plant.algebra import Variable
from scheduler.plant.linear import total
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Dispatch, Schedule

_EXACT_ROUNDS = 3
_SEARCH_SHARE = 0.85  # of the time limit; the rest is for reading back, and what overruns
_LEAST_SHORTFALL_SECONDS = 1.0  # the first answer found might shed everything
_SHORTFALL_PATIENCE_SHARE = 0.25
_NEGLIGIBLE = 1e-7
_STORING_GAP = 1e-4
_STORING_SECONDS = 5.0


def optimise(problem: Problem, limits: SolverLimits) -> Schedule:
    """The cheapest plan with no shortfall or, if there is none, with the least."""
    deadline = Deadline.after(_SEARCH_SHARE * limits.seconds)
    bus = Bus(PerUnitProblem(problem))
    add_line_ups(bus)
    search = Search(bus)
    effort = Effort(limits.gap, deadline, limits.patience_seconds or inf, scale=bus.gap_scale)
    gap = search.minimise(bus.operating_cost, effort, _EXACT_ROUNDS)
    if gap is None:
        dispatch, gap = _with_least_shortfalls(search, effort)
    else:
        dispatch = bus.dispatch()
    timed_out = search.timed_out and gap > limits.gap
    steps = simulate(problem, dispatch)
    has_time = gap < 1 and deadline.seconds_left
    if has_time and curtails_too_soon(problem, steps) and _stores_sooner(search, deadline):
        steps = simulate(problem, bus.dispatch())
    return Schedule(steps, gap, timed_out)


def _stores_sooner(search: Search, deadline: Deadline) -> bool:
    """Whether the model now holds a plan that does."""
    bus = search.bus
    objective = settle_all_but_storing(bus)
    del bus.model.blocks["line_ups"]  # they only help to choose units
    effort = Effort(_STORING_GAP, deadline.within(_STORING_SECONDS), 0.0, scale=bus.gap_scale)
    return search.minimise(objective, effort, exact_rounds=0) is not None


def _with_least_shortfalls(search: Search, effort: Effort) -> tuple[list[Dispatch], float]:
    """Settle each kind of shortfall in turn, then the cost. Gives the dispatch and its gap.

    No set of prices can do this: a small enough shortfall is always cheaper than a start.
    """
    bus = search.bus
    kinds = bus.open_slacks()
    dispatch: list[Dispatch] = []
    for slacks in kinds:
        if not dispatch or any(slack.value > _NEGLIGIBLE for slack in slacks):
            add_line_ups(bus)
            if _lessens(search, slacks, effort):
                dispatch = bus.dispatch()
        if not dispatch:
            raise SchedulerError("The solver found no plan, even with load shed.")
        for slack in slacks:  # from here on, no more of it than this solution uses
            slack.upper = slack.value + _NEGLIGIBLE if slack.value > _NEGLIGIBLE else 0
    add_line_ups(bus)
    # Only the part of each slack that could still be spared is priced, so the gap is the cost's.
    spared = total(slack.upper - slack for slacks in kinds for slack in slacks if slack.upper)
    price = PENALTIES.settled_shortfall * bus.pu.problem.grid.step_hours
    effort = replace(effort, deadline=effort.deadline.share(1.0, _LEAST_SHORTFALL_SECONDS))
    gap = search.minimise(bus.operating_cost - price * spared, effort, _EXACT_ROUNDS)
    return (dispatch, 1.0) if gap is None else (bus.dispatch(), gap)


def _lessens(search: Search, slacks: list[Variable], effort: Effort) -> bool:
    """Minimise one kind of shortfall. For the first plan it takes what time it must."""
    objective = PENALTIES.shortfall * total(slacks) + search.bus.lost_energy()
    deadline = effort.deadline.share(0.3, _LEAST_SHORTFALL_SECONDS)
    patience_seconds = _SHORTFALL_PATIENCE_SHARE * effort.patience_seconds
    own = Effort(effort.gap, deadline, patience_seconds, absolute_gap=1.0)
    if search.minimise(objective, own, exact_rounds=0) is not None:
        return True
    if search.is_solved:
        return False
    late = replace(own, deadline=Deadline.after(inf), patience_seconds=_LEAST_SHORTFALL_SECONDS)
    return search.minimise(objective, late, exact_rounds=0) is not None
