"""The daemon's planning job, which no held lock and no slow cycle may stall in silence."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import structlog

from scheduler.core.notice import Notice
from scheduler.core.timegrid import utc_text
from scheduler.planning.clock import Clock
from scheduler.planning.cycle import LATEST_STORED, Cycle, OvertakenError, new_run_id
from scheduler.planning.departures import Replan
from scheduler.planning.planning_period import PlanningPeriod
from scheduler.planning.solver import SolveInterruptedError
from scheduler.planning.triggers import Triggers
from scheduler.record.state_dir import BusyError, StateDir
from scheduler.views.plan_view import PlanView

log = structlog.get_logger()

_MOST_PLANS_A_TICK = 3
_LOCK_REPORTED_AFTER = timedelta(seconds=10)


@dataclass
class Planner:
    """Makes the plans that are due, and remembers how long the last cycle took."""

    clock: Clock
    keep_going: Callable[[], bool]
    on_stored: Callable[[], None]
    problems: dict[str, str]
    """Where it reports what needs an operator's attention, under `lock` and `cycle`."""
    lead: timedelta = timedelta(0)
    """How far ahead a plan must begin, to be ready in time. None, unless cycles are slow."""
    can_wait: bool = field(default=False, init=False)
    """Whether the plan that it is making could be put off for one that is needed at once."""
    _lock_held_since: datetime | None = field(default=None, init=False)

    def plan_what_is_due(
        self,
        state_dir: StateDir,
        cycle: Cycle,
        calls: Sequence[Replan | None],
        fresh_data_at: datetime,
    ) -> None:
        """With another process planning, wait a little, except to mend the step under way."""
        with ExitStack() as stack:
            deferring = self._defers_to_another(state_dir, stack)
            for _ in range(_MOST_PLANS_A_TICK):
                now = self.clock()
                triggers = Triggers(cycle.settings, cycle.record, self.lead, fresh_data_at)
                period = triggers.due(now, *calls)
                if not (period and self.keep_going()) or (deferring and period.start > now):
                    return
                self._run_cycle(cycle, period, now)

    def _defers_to_another(self, state_dir: StateDir, stack: ExitStack) -> bool:
        """Takes the lock if it is free. It only saves work: `Cycle.store` is safe without it."""
        now = self.clock()
        try:
            stack.enter_context(state_dir.lock("plan", wait=False))
        except BusyError as busy:
            self._lock_held_since = self._lock_held_since or now
            if abs(now - self._lock_held_since) < _LOCK_REPORTED_AFTER:
                return True
            cure = "Planning goes on without it. Look for a command that is stuck, and end it."
            self._report("lock", f"{busy} {cure}")
        else:
            self._lock_held_since = None
            self.problems.pop("lock", None)
        return False

    def _run_cycle(self, cycle: Cycle, period: PlanningPeriod, now: datetime) -> None:
        run_id = new_run_id(now)
        began = time.monotonic()
        # It stays bound, so that what follows from this run is logged under it too.
        structlog.contextvars.bind_contextvars(run_id=run_id)
        times = {"start": utc_text(period.start), "end": utc_text(period.end)}
        log.info("planning", reason=period.reason, **times)
        self.can_wait = period.start > now + self.lead
        try:
            draft = cycle.plan(period, now, run_id)
        except SolveInterruptedError:
            log.info("the plan is put off")
            return
        finally:
            self.can_wait = False
        if slow := self._note_duration(self.clock() - now):
            draft = replace(draft, run=replace(draft.run, notices=(*draft.run.notices, slow)))
        try:
            cycle.store(draft, self.clock())
        except OvertakenError as why:
            log.warning("the plan is dropped, and will be made again", reason=str(why))
            return
        self.on_stored()
        view = PlanView.of_run(cycle.settings.site, draft.run)
        (log.warning if view.degraded else log.info)(
            "plan stored",
            status=view.status,
            cost=round(view.cost.total, 2),
            seconds=round(draft.run.solver_seconds, 2),
            cycle_seconds=round(time.monotonic() - began, 2),
            warnings=[notice.text for notice in view.notices],
        )

    def _note_duration(self, took: timedelta) -> Notice | None:
        if took <= LATEST_STORED:
            self.lead = timedelta(0)
            self.problems.pop("cycle", None)
            return None
        # The cap is for a clock that leapt while the cycle ran.
        self.lead = min(1.5 * took, timedelta(hours=3))
        text = (
            f"Planning took {took.total_seconds() / 60:.0f} minutes, so new plans begin that much "
            "later and cannot answer a trip at once. Raise solver.gap, lower "
            "solver.time_limit_seconds, or look for a slow source with `check`."
        )
        self._report("cycle", text)
        return Notice("planning-slow", text)

    def _report(self, name: str, text: str) -> None:
        if self.problems.get(name) != text:
            log.error("planning is hindered", error=text)
        self.problems[name] = text
