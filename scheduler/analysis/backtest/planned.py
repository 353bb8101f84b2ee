"""Policies that plan: the daemon's own triggers and cycle, on a simulated clock."""

from dataclasses import replace
from datetime import datetime

from scheduler.analysis.backtest.period import ReplayFeeds
from scheduler.core.series import PowerSeries
from scheduler.planning.cycle import Cycle, new_run_id
from scheduler.planning.plant_watch import hold_against_plan
from scheduler.planning.solver import solve_here
from scheduler.planning.telemetry import read_telemetry
from scheduler.planning.triggers import Triggers
from scheduler.plant.problem import Problem
from scheduler.record.record import Record
from scheduler.settings.schema import Settings
from scheduler.simulation.controller import Orders
from scheduler.simulation.plant import SimulatedPlant


class Planner:
    """`settings` and `sources` are what it believes; the simulated plant keeps the truth."""

    def __init__(
        self, settings: Settings, sources: dict[str, PowerSeries], end: datetime, reads_meters: bool
    ) -> None:
        self._end = end
        self._reads_meters = reads_meters
        self._record = Record.in_memory(settings)
        self._feeds = ReplayFeeds(sources)
        self._cycle = Cycle(settings, self._record, self._feeds, solve_here)
        self.plans = 0
        self.expected: list[Problem] = []
        """What the plan in force expected of each step so far, as it began."""

    def __call__(self, plant: SimulatedPlant, now: datetime, _: datetime) -> Orders:
        """Look at the plant, make any plan that is due, and give the step under way."""
        record = self._record
        self._feeds.observations = [plant.observation(now)]
        self._feeds.observations += plant.meter_readings() if self._reads_meters else []
        look = hold_against_plan(record, read_telemetry(record, self._feeds, now), now)
        triggers = Triggers(record.settings, record, fresh_data_at=look.telemetry.newest_at)
        while (span := triggers.due(now, look.replan)) and span.start < self._end:
            self._cycle.store(self._cycle.plan(span, now, new_run_id(now)))
            self.plans += 1
        active = record.plans.covering(now)
        assert active is not None
        step = active.step_at(now)
        if not self.expected or self.expected[-1].grid.end <= now:
            expected = active.run.problem.one_step(active.run.index_of(step), step.start, step.end)
            self.expected.append(replace(expected, plant=plant.plant, state={}))  # a year has many
        is_mid_step = step.start == active.run.start and bool(active.run.problem.grid.elapsed)
        return replace(Orders.of(step), is_sudden=is_mid_step)
