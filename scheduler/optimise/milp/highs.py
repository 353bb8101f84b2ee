"""One run of HiGHS on a Pyomo model.

The model goes over as one matrix, which is several times quicker than Pyomo's own interface and
leaves the reading of HiGHS's status to us.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from scheduler.errors import SchedulerError
from scheduler.optimise.milp.frame import Block

_Status = highspy.HighsModelStatus

# These models are small and close to their relaxation; most of HiGHS's extras only cost time.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Effort:
    gap: float
    seconds: float
    absolute_gap: float = 1e-6
    nodes: int = 2**31 - 1


@dataclass(frozen=True)
class Outcome:
    objective: float | None
    """None if the model has no solution."""
    bound: float
    seconds: float
    timed_out: bool = False


def run_highs(model: Block, effort: Effort) -> Outcome:
    """Minimise, starting from the variables' values, and leave the best solution in them."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    integers = np.flatnonzero([variable.is_integer() for variable in form.columns]).astype(np.int32)
    highs = _loaded(form, integers)
    _start_from_values(highs, form, integers)
    timed_out = _search(highs, effort)
    if not _has_solution(highs):
        return Outcome(None, np.inf, highs.getRunTime(), timed_out)
    bound = highs.getInfo().mip_dual_bound
    objective, values = _polished(highs, integers)
    for variable, value in zip(form.columns, values, strict=True):
        variable.set_value(value, skip_validation=True)
    return Outcome(objective, min(bound, objective), highs.getRunTime(), timed_out)


def _loaded(form: Any, integers: Any) -> Any:
    highs = highspy.Highs()
    _set(highs, **_OPTIONS)
    lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
    sense = np.array([row.bound_type for row in form.rows])
    rhs = np.array(form.rhs, dtype=float)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.col_cost_, lp.offset_ = form.c.toarray()[0], float(form.c_offset[0])
    lp.col_lower_ = np.where(np.isnan(lower), -np.inf, lower)
    lp.col_upper_ = np.where(np.isnan(upper), np.inf, upper)
    lp.row_lower_ = np.where(sense <= 0, rhs, -np.inf)
    lp.row_upper_ = np.where(sense >= 0, rhs, np.inf)
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = form.A.indptr, form.A.indices, form.A.data
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SchedulerError("HiGHS refused the model. Look for a rating or price far off scale.")
    _set_integrality(highs, integers, whole=True)
    return highs


def _start_from_values(highs: Any, form: Any, integers: Any) -> None:
    known = np.array([i for i in integers if form.columns[i].value is not None], dtype=np.int32)
    if known.size:
        highs.setSolution(known.size, known, np.array([form.columns[i].value for i in known]))


def _search(highs: Any, effort: Effort) -> bool:
    """Run the branch and bound. True if the time limit ended it."""
    _set(
        highs,
        mip_rel_gap=effort.gap,
        mip_abs_gap=effort.absolute_gap,
        mip_max_nodes=effort.nodes,
        time_limit=max(effort.seconds, 1e-3),
    )
    highs.run()
    timed_out = highs.getModelStatus() == _Status.kTimeLimit
    if not _has_solution(highs):
        # A late plan beats none, and presolve has been known to call a sound model infeasible.
        _set(highs, time_limit=np.inf)
        _set(highs, **({"mip_max_improving_sols": 1} if timed_out else {"presolve": "off"}))
        highs.clearSolver()
        highs.run()
    return bool(timed_out)


def _polished(highs: Any, integers: Any) -> tuple[float, list[float]]:
    """Fix the whole numbers and solve for the rest, which a gap or a tolerance leaves loose."""
    found = highs.getObjectiveValue(), list(highs.getSolution().col_value)
    whole = np.round(np.array(found[1])[integers])
    _set_integrality(highs, integers, whole=False)
    highs.changeColsBounds(integers.size, integers, whole, whole)
    _set(highs, time_limit=np.inf)
    highs.run()
    if highs.getModelStatus() != _Status.kOptimal:
        return found
    return highs.getObjectiveValue(), list(highs.getSolution().col_value)


def _has_solution(highs: Any) -> bool:
    return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _set_integrality(highs: Any, integers: Any, *, whole: bool) -> None:
    highs.changeColsIntegrality(integers.size, integers, np.full(integers.size, whole, np.uint8))


def _set(highs: Any, **options: object) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)
