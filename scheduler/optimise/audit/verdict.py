"""All of the audit's checks, and what happens when one fails."""

from collections.abc import Iterator

from scheduler.core.errors import SchedulerError
from scheduler.core.timegrid import utc_text
from scheduler.optimise.audit.battery import battery_faults
from scheduler.optimise.audit.cost import cost_faults
from scheduler.optimise.audit.evidence import Evidence, Fault
from scheduler.optimise.audit.power import power_faults
from scheduler.optimise.audit.reserve import reserve_faults
from scheduler.optimise.audit.units import unit_faults
from scheduler.optimise.problem import Problem
from scheduler.optimise.schedule import Schedule


class AuditError(SchedulerError):
    """A schedule breaks the plant's physics or rules."""


def audit(problem: Problem, schedule: Schedule) -> None:
    """Raise unless the plant could follow the schedule and its figures are true."""
    faults = [f"{utc_text(problem.grid.time(t))}: {what}" for t, what in _faults(problem, schedule)]
    if faults:
        more = f", and {len(faults) - 3} more" if len(faults) > 3 else ""
        raise AuditError(
            f"The solver's plan failed the audit and was thrown away ({'; '.join(faults[:3])}"
            f"{more}). Any earlier plan still stands."
        )


def _faults(problem: Problem, schedule: Schedule) -> Iterator[Fault]:
    grid = problem.grid
    if [(s.start, s.end) for s in schedule.steps] != grid.periods():
        yield 0, "the steps are not those asked for"
        return
    if any(s.setpoints.running_kw.keys() - problem.plant.units.keys() for s in schedule.steps):
        yield 0, "it runs a unit that the plant does not have"
        return
    evidence = Evidence(problem, schedule.steps)
    for check in (power_faults, unit_faults, battery_faults, reserve_faults, cost_faults):
        yield from check(evidence)
