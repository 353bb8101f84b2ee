"""Running one battery model over a horizon, and the little that is kept of its steps."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from scheduler.analysis.paper.horizon import Horizon
from scheduler.analysis.paper.rolling import roll
from scheduler.analysis.workers import report_share
from scheduler.assets.battery.physics import Battery
from scheduler.core.series import Floats
from scheduler.plant.asset import AssetStep, figure
from scheduler.plant.cost import Cost
from scheduler.plant.storage import StorageState, battery_at_end


@dataclass(frozen=True, eq=False)
class Trace:
    """The battery in each step. States are those at the step's end."""

    power_kw: Floats
    loss_kw: Floats
    soc: Floats
    calendar_fade: Floats
    cycle_fade: Floats

    @property
    def soh(self) -> Floats:
        """The battery's health in each step."""
        return 1 - self.calendar_fade - self.cycle_fade


@dataclass(frozen=True, eq=False)
class StudyResult:
    """What one model of the battery cost and did over a horizon."""

    cost: Cost
    curtailed_kwh: float
    unproven_cost: float
    """The solver's gaps, summed as money: about how much a longer search could still save."""
    timed_out_windows: int
    seconds: float
    battery: StorageState | None
    """At the end."""
    trace: Trace | None


def run_horizon(horizon: Horizon) -> StudyResult:
    """Solve a horizon window by window, and add up what happened."""
    started = perf_counter()
    hours = horizon.grid.step_hours
    columns = np.zeros((5, horizon.grid.count))
    batteries = horizon.plant.of(Battery)
    cost = Cost()
    curtailed_kwh = 0.0
    unproven = 0.0
    timed_out = 0
    done = 0
    battery = None
    for piece in roll(horizon):
        if battery := battery_at_end(batteries, piece.steps[-1].assets):
            rows = [_row(step.assets[batteries[0].name]) for step in piece.steps]
            columns[:, done : done + len(piece.steps)] = np.transpose(rows)
        cost = Cost.sum([cost, piece.cost])
        curtailed_kwh += hours * sum(step.total("curtailed_kw") for step in piece.steps)
        unproven += piece.gap * piece.cost.total
        timed_out += piece.timed_out
        done += len(piece.steps)
        report_share(done / horizon.grid.count)
    trace = Trace(*columns) if battery else None
    seconds = perf_counter() - started
    return StudyResult(cost, curtailed_kwh, unproven, timed_out, seconds, battery, trace)


def timeout_warnings(outcomes: dict[str, StudyResult]) -> list[str]:
    """A sentence for each model for which the solver ran out of time."""
    return [
        f"The solver reached its time limit in {outcome.timed_out_windows} of the windows of "
        f"{name}. A cost lower by about {outcome.unproven_cost:,.0f} may be possible."
        for name, outcome in outcomes.items()
        if outcome.timed_out_windows
    ]


def _row(step: AssetStep) -> tuple[float, ...]:
    names = ("loss_kw", "soc", "calendar_fade", "cycle_fade")
    return step.power_kw, *(figure(step, name) for name in names)
