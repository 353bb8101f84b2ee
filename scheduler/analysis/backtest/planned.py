"""Policies that plan: the daemon's own triggers and cycle, on a simulated clock."""

from collections.abc import Iterator
from dataclasses import dataclass

from scheduler.analysis.backtest.expectations import Expected
from scheduler.analysis.backtest.period import Period, ReplayFeeds
from scheduler.core.series import PowerSeries
from scheduler.planning.cycle import Cycle, new_run_id
from scheduler.planning.plant_watch import hold_against_plan
from scheduler.planning.solver import solve_here
from scheduler.planning.telemetry import read_telemetry
from scheduler.planning.triggers import Triggers
from scheduler.plant.schedule import Step
from scheduler.record.record import Record
from scheduler.settings.schema import Settings
from scheduler.simulation.plant import SimulatedPlant


@dataclass
class Planner:
    """`settings` and `sources` are what it believes; the simulated plant keeps the truth."""

    settings: Settings
    sources: dict[str, PowerSeries]
    reads_meters: bool = True
    """Whether it sees the plant's power as well as its state."""
    plans: int = 0

    def orders(self, plant: SimulatedPlant, period: Period) -> Iterator[tuple[Step, Expected]]:
        """Each step's orders, planned from the plant's state at the time they are asked for."""
        settings, grid = self.settings, period.grid
        record, feeds = Record.in_memory(settings), ReplayFeeds(self.sources)
        triggers, cycle = Triggers(settings, record), Cycle(settings, record, feeds, solve_here)
        for now in grid.times():
            feeds.observations = [plant.observation(now)]
            feeds.observations += plant.meter_readings() if self.reads_meters else []
            look = hold_against_plan(record, read_telemetry(record, feeds, now), now)
            while (span := triggers.due(now, look.replan)) and span.start < grid.end:
                cycle.store(cycle.plan(span, now, new_run_id(now)))
                self.plans += 1
            active = record.plans.covering(now)
            assert active is not None
            (step,) = active.run.steps_between(now, now + grid.step)
            yield step, Expected.of(active.run.problem, active.run.index_of(step))
