"""A stretch of plan as it is shown. It may be one run, or the standing parts of several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from scheduler.core.notice import Notice, said_once
from scheduler.core.timegrid import local_text
from scheduler.optimise.shortfalls import shortfall_notices
from scheduler.plant.cost import Cost
from scheduler.plant.plant import PlantState
from scheduler.plant.schedule import Step
from scheduler.plant.storage import StorageState, combined_state
from scheduler.plant.totals import totals_of
from scheduler.record.run import ActivePlan, Run
from scheduler.record.windows import Booking
from scheduler.settings.operation import SiteTable
from scheduler.views.reasons import Reason, Reasons
from scheduler.views.windows import window_texts


@dataclass(frozen=True)
class PlanView:
    """The steps of `parts` that lie from `start` to `end`."""

    site: SiteTable
    parts: Sequence[ActivePlan]
    start: datetime
    end: datetime
    live_notices: Sequence[Notice] = ()
    """What is amiss with the plant or the scheduler at present."""
    kept_on: Mapping[datetime, Sequence[str]] = field(default_factory=dict)
    """By a step's start, the units that it runs only because the measured load needs them."""
    bookings: Sequence[Booking] = ()
    """The windows on record, which may be newer than the plans."""
    is_provisional: bool = False
    """Whether it is only a look at a day that has not been planned yet."""
    recent: Sequence[ActivePlan] = ()
    """For the view of now, the plans of the last minutes, whose orders may still be due."""

    @classmethod
    def of_run(cls, site: SiteTable, run: Run) -> "PlanView":
        """All that a run publishes."""
        return cls.of_active_plan(site, ActivePlan(run, run.end))

    @classmethod
    def of_active_plan(cls, site: SiteTable, part: ActivePlan) -> "PlanView":
        """What still stands of one run."""
        return cls(site, [part], part.run.start, part.until)

    @property
    def zone(self) -> ZoneInfo:
        """The site's time zone."""
        return self.site.zone

    @property
    def run(self) -> Run:
        """The run that the view begins with."""
        return self.parts[0].run

    @cached_property
    def runs_and_steps(self) -> list[tuple[Run, Step]]:
        """Each step, with the run that it belongs to."""
        return [(part.run, step) for part in self.parts for step in self._steps_of(part)]

    @cached_property
    def steps(self) -> list[Step]:
        """The steps, in order."""
        return [step for _, step in self.runs_and_steps]

    @cached_property
    def units(self) -> list[str]:
        """The names of the units that any of the runs has."""
        return list({name: 0 for part in self.parts for name in part.run.problem.plant.units})

    @property
    def initial(self) -> PlantState:
        """The plant's state when the first step begins."""
        return self.run.state_at(self.steps[0].start)

    @property
    def initial_battery(self) -> StorageState | None:
        """The batteries as one, when the view begins."""
        return combined_state(self.run.problem.plant.storage, self.initial)

    @property
    def final(self) -> PlantState:
        """The plant's state when the last step ends."""
        run, step = self.runs_and_steps[-1]
        return run.state_at(step.end)

    @property
    def final_battery(self) -> StorageState | None:
        """The batteries as one, when the view ends."""
        return combined_state(self.parts[-1].run.problem.plant.storage, self.final)

    @property
    def stale(self) -> bool:
        """Whether any of it should be planned again."""
        return any(part.stale_before(self.end) for part in self.parts)

    @cached_property
    def notices(self) -> list[Notice]:
        """The gravest first."""
        notices = [*self.live_notices]
        # What telemetry says now stands in for what it said when a plan was made.
        superseded = {
            notice.subject for notice in notices if notice.code == "telemetry" and notice.degrades
        }
        for part in self.parts:
            notices += self._shortfalls_of(part)
            if stale := part.stale_before(self.end):
                since = local_text(stale.since, self.zone)
                text = (
                    f"This plan is stale from {since}: {stale.reason}. "
                    "The daemon, or `run-now`, plans it again."
                )
                notices.append(Notice("stale", text, degrades=True))
            notices += (
                n for n in part.run.notices if n.code != "telemetry" or n.subject not in superseded
            )
        return said_once(sorted(notices, key=lambda notice: not notice.degrades))

    @property
    def shortfalls(self) -> list[str]:
        """What the steps themselves fail to do."""
        return [notice.text for part in self.parts for notice in self._shortfalls_of(part)]

    @property
    def degraded(self) -> bool:
        """Whether any notice is grave."""
        return any(notice.degrades for notice in self.notices)

    @property
    def status(self) -> str:
        """`ok` or `degraded`."""
        return "degraded" if self.degraded else "ok"

    @property
    def cost(self) -> Cost:
        """The cost of all of its steps."""
        return Cost.sum(step.cost for step in self.steps)

    @property
    def totals(self) -> dict[str, float | None]:
        """Energies, hours, starts and fuel."""
        return totals_of(self.steps, self.run.problem.plant)

    @property
    def window_texts(self) -> list[str]:
        """A sentence for each window that touches it."""
        touching = [each for each in self.bookings if each.window.touches(self.start, self.end)]
        return window_texts(touching, self.zone)

    @property
    def renewables_label(self) -> str:
        """What to call this plant's sun and wind together."""
        problem = self.run.problem
        kinds = {problem.plant.by_name[name].kind for name in problem.available_kw}
        return " and ".join(sorted("sun" if kind == "pv" else kind for kind in kinds)).capitalize()

    def between(self, start: datetime, end: datetime) -> "PlanView":
        """The steps that touch a shorter period, of which there must be some."""
        parts = [part for part in self.parts if start < part.until and part.run.start < end]
        return replace(self, parts=parts, start=start, end=end)

    def from_step_at(self, moment: datetime) -> "PlanView":
        """The view without the steps that are over by then."""
        return self.between(next(s.start for s in self.steps if moment < s.end), self.end)

    def reasons(self, run: Run, step: Step) -> dict[str, Reason]:
        """Why each of the step's units runs."""
        planned = self._reasons[run.id].of(run.index_of(step))
        kept = dict.fromkeys(self.kept_on.get(step.start, ()), Reason("measured_load"))
        return {name: kept.get(name) or planned[name] for name in step.running}

    def curtailment_reason(self, run: Run, step: Step) -> str | None:
        """Why the step turns sun or wind away, if it does."""
        if not step.total("curtailed_kw"):
            return None
        return self._reasons[run.id].margins(run.index_of(step)).curtailment_reason()

    @cached_property
    def _reasons(self) -> dict[str, Reasons]:
        runs = (part.run for part in self.parts)
        return {run.id: Reasons(run.problem, run.schedule.steps, self.zone) for run in runs}

    def _shortfalls_of(self, part: ActivePlan) -> list[Notice]:
        return shortfall_notices(self._steps_of(part), part.run.problem.plant, self.zone)

    def _steps_of(self, part: ActivePlan) -> list[Step]:
        return [step for step in part.steps if self.start < step.end and step.start < self.end]
