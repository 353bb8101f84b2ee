"""From a problem to its cheapest schedule."""

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from scheduler.core.errors import SchedulerError
from scheduler.optimise.milp.highs import Effort
from scheduler.optimise.milp.line_ups import add_line_ups
from scheduler.optimise.milp.model import build_model
from scheduler.optimise.milp.objective import lost_energy, operating_cost
from scheduler.optimise.milp.per_unit import PerUnitProblem
from scheduler.optimise.milp.read_back import read_setpoints
from scheduler.optimise.milp.search import Search
from scheduler.optimise.milp.slacks import in_use, open_slacks, settle, slacks_by_kind
from scheduler.optimise.problem import Problem, SolverLimits
from scheduler.optimise.schedule import Schedule, Setpoints
from scheduler.optimise.simulate import steps_of

_EXACT_ROUNDS = 3

# While a shortfall is minimised, battery losses count this much less; enough to keep them honest.
_SHORTFALL_OVER_LOSS = 1e4
_LEAST_SHORTFALL_SECONDS = 5.0  # the first answer found might shed everything
_SLACK_PRICE = 10.0  # in fuel prices; the order of the slacks is already fixed by then


def optimise(problem: Problem, limits: SolverLimits) -> Schedule:
    """The cheapest plan with no shortfall or, if there is none, with the least."""
    with PauseGC():  # collecting among Pyomo's many small objects takes a tenth of the time
        return _optimise(problem, limits)


def _optimise(problem: Problem, limits: SolverLimits) -> Schedule:
    frame = PerUnitProblem(problem)
    model = build_model(frame)
    search = Search(model, frame, limits.seconds)
    effort = Effort(limits.gap, limits.seconds)
    gap = search.minimise(operating_cost(model, frame), effort, _EXACT_ROUNDS)
    if gap is None:
        setpoints, gap = _best_effort(search, limits)
    else:
        setpoints = read_setpoints(model, frame)
    return Schedule(steps_of(problem, setpoints), gap, search.timed_out)


def _best_effort(search: Search, limits: SolverLimits) -> tuple[list[Setpoints], float]:
    """Settle each kind of shortfall in turn, then the cost.

    No set of prices can do this: a small enough shortfall is always cheaper than a start.
    """
    model, frame = search.model, search.frame
    open_slacks(model, frame)
    kinds, setpoints = slacks_by_kind(model), list[Setpoints]()
    for slacks in kinds:
        if not setpoints or in_use(slacks):
            objective = _SHORTFALL_OVER_LOSS * pyo.quicksum(slacks) + lost_energy(model, frame)
            seconds = max(search.seconds_left / 4, _LEAST_SHORTFALL_SECONDS)
            add_line_ups(model, frame)
            effort = Effort(limits.gap, seconds, absolute_gap=1.0)
            if search.minimise(objective, effort, exact_rounds=0) is not None:
                setpoints = read_setpoints(model, frame)
        if not setpoints:
            raise SchedulerError("The solver found no plan, even with load shed.")
        settle(slacks)
    add_line_ups(model, frame)
    # Only the part of each slack that could still be spared is priced, so the gap is the cost's.
    spared = pyo.quicksum(slack.ub - slack for slacks in kinds for slack in slacks if slack.ub)
    objective = operating_cost(model, frame) - _SLACK_PRICE * frame.hours[-1] * spared
    seconds = max(search.seconds_left, _LEAST_SHORTFALL_SECONDS)
    gap = search.minimise(objective, Effort(limits.gap, seconds), _EXACT_ROUNDS)
    return (setpoints, 1.0) if gap is None else (read_setpoints(model, frame), gap)
