"""Until a new plan stands: the old one, without what is out and with the units that are needed."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime

from scheduler.optimise.simulate import take_step
from scheduler.planning.replay import within_windows
from scheduler.plant.asset import Setpoint
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.record.run import ActivePlan, Run


def cut_to_windows(run: Run, step: Step, windows: Sequence[Window], now: datetime) -> Step:
    """The step, less whatever has been ruled out since it was planned. If nothing has, itself."""
    begins = max(now, step.start)
    in_force = [window for window in windows if window.start <= begins < window.end]
    setpoints = within_windows(step.assets, run.problem.plant, in_force, step.start, step.end)
    return step if setpoints == step.assets else _retaken(run, step, setpoints, in_force)


def with_units(run: Run, step: Step, names: Collection[str]) -> Step:
    """The step with these units running too. The controller shares the load among them."""
    units = (unit for unit in run.problem.plant.units.values() if unit.name in names)
    kept = {unit.name: Setpoint(unit.min_kw, running=True) for unit in units}
    return _retaken(run, step, kept | step.assets, ())


def with_steps(part: ActivePlan, amended: Sequence[Step]) -> ActivePlan:
    """The plan with these in place of its own steps of the same times."""
    by_start = {step.start: step for step in amended}
    schedule = part.run.schedule
    steps = tuple(by_start.get(step.start, step) for step in schedule.steps)
    if all(new is old for new, old in zip(steps, schedule.steps, strict=True)):
        return part
    return replace(part, run=replace(part.run, schedule=replace(schedule, steps=steps)))


def _retaken(
    run: Run, step: Step, setpoints: dict[str, Setpoint], windows: Sequence[Window]
) -> Step:
    problem = replace(run.problem, windows=(*run.problem.windows, *windows))
    dispatch = replace(step.dispatch, setpoints=setpoints)
    retaken, _ = take_step(problem, run.index_of(step), run.state_at(step.start), dispatch)
    assets = {  # a battery keeps its floor, which only the whole plan can give
        name: replace(own, figures=step.assets.get(name, own).figures | own.figures)
        for name, own in retaken.assets.items()
    }
    return replace(retaken, assets=assets, policy=step.policy)
