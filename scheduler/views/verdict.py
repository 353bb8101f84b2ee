"""Whether a plan may be followed, and what to do if not: what every layout of it opens with."""

from dataclasses import dataclass
from datetime import datetime

from scheduler.views.notices import Interface, cures, remark, text_for
from scheduler.views.plan_view import PlanView


@dataclass(frozen=True)
class Verdict:
    """Sentences, in the terms of one interface."""

    has_expired: bool
    is_advice: bool
    faults: list[str]
    """What degrades the plan."""
    cures: list[str]
    """For the faults that are still to come."""
    remarks: list[str]

    @classmethod
    def of(cls, view: PlanView, interface: Interface, now: datetime) -> "Verdict":
        """As it stands at some time."""
        has_expired = now >= view.steps[-1].end
        coming = [] if has_expired else view.from_step_at(now).notices
        return cls(
            has_expired=has_expired,
            is_advice=view.run.advisory,
            faults=[text_for(notice, interface) for notice in view.notices if notice.degrades],
            cures=cures((notice for notice in coming if notice.degrades), interface),
            remarks=[remark(notice, interface) for notice in view.notices if not notice.degrades],
        )
