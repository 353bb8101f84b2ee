"""The plans as every interface serves them."""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Self

from scheduler.core.document import Document
from scheduler.core.notice import Notice
from scheduler.core.timegrid import utc_text
from scheduler.planning.health import Health
from scheduler.views.notices import notice_fields
from scheduler.views.plan_document import step_document
from scheduler.views.plan_view import PlanView


@dataclass(frozen=True)
class ServedHealth(Health):
    """The health, with its view and setpoints, each made once however many ask for it."""

    @classmethod
    def of(cls, health: Health) -> Self:
        """The same health."""
        return cls(*(getattr(health, field.name) for field in fields(Health)))

    @cached_property
    def view(self) -> PlanView | None:
        """From the start of the run in force to the end of what is planned."""
        if not self.parts:
            return None
        start = self.parts[0].run.start
        end = self.parts[-1].until
        return PlanView(self.settings.site, self.parts, start, end, self.notices, self.kept_on)

    def with_notices(self, *notices: Notice) -> Self:
        """The same, with more that is amiss."""
        return replace(self, notices=(*notices, *self.notices)) if notices else self

    def amended(self, view: PlanView) -> PlanView:
        """Any stretch of the plans, as it is served."""
        served = {part.run.id: part for part in self.parts}
        parts = [served.get(part.run.id, part) for part in view.parts]
        notices = self.notices if view.start <= self.now < view.end else ()
        return replace(view, parts=parts, live_notices=notices, kept_on=self.kept_on)

    def setpoint(self, at: datetime | None = None) -> Document | None:
        """The step under way now, or at some later instant."""
        at = at or self.now
        part = next((p for p in self.parts if p.run.start <= at < p.until), None)
        if part is None or self.view is None:
            return None
        step = part.step_at(at)
        if step.start not in self._setpoints:
            view = self.view.between(step.start, step.end)
            self._setpoints[step.start] = step_document(view, part.run, step) | {
                "expires": utc_text(step.end),
                "status": view.status,
                "stale": view.stale or self._is_overtaken,
                **notice_fields(view.notices),
                "measured": self.measured,
                "advisory": self.is_advice,
            }
        return self._setpoints[step.start]

    @property
    def _is_overtaken(self) -> bool:
        """Whether a new plan would differ, and so is on its way."""
        shortage = self.shortage
        is_admitted = shortage and shortage.kw <= shortage.admitted_kw
        return self.is_cut or not (self.fits or is_admitted)

    @cached_property
    def _setpoints(self) -> dict[datetime, Document]:
        return {}
