"""Several days' reviews as one, and keeping each day's in the record."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime

from scheduler.analysis.review.days import (
    AGAINST_RULES,
    IN_A_TRIAL,
    one_basis,
    planned_days,
    review_days,
)
from scheduler.analysis.review.operation import FIGURES
from scheduler.core.document import Document
from scheduler.core.notice import as_notices
from scheduler.core.timegrid import DAY, HOUR, day_start, local_day
from scheduler.plant.asset import Figures
from scheduler.plant.totals import added
from scheduler.record.record import Record
from scheduler.record.reviews import DayReview
from scheduler.record.state_dir import StateDir
from scheduler.settings.operation import SiteTable
from scheduler.sources.feeds import SeriesFeeds
from scheduler.views.notices import notice_fields

_KEPT_BACK_TO = 62 * DAY  # so that last month is whole
_WAIT_FOR_METERS = 7 * DAY
_METERS_SETTLE = HOUR / 2


def kept_reviews(record: Record, first: date, last: date) -> list[DayReview]:
    """The reviews that the record holds for those days."""
    zone = record.settings.site.zone
    return list(
        record.reviews.between(day_start(first, zone), day_start(last + DAY, zone)).values()
    )


def fresh_reviews(
    record: Record, feeds: SeriesFeeds, first: date, last: date, now: datetime
) -> list[DayReview]:
    """Each day afresh; but as it was kept, if its plans or its history have since gone."""
    days = {review["date"]: review for review in kept_reviews(record, first, last)}
    for review in review_days(record, feeds, planned_days(record, first, last, now), now):
        if review["hours"] >= days.get(review["date"], review)["hours"]:
            days[review["date"]] = review
    return [days[day] for day in sorted(days)]


def keep_review(record: Record, review: DayReview) -> None:
    """Put a day's review in the record, and have it sent to InfluxDB."""
    day = date.fromisoformat(review["date"])
    start, end = (day_start(each, record.settings.site.zone) for each in (day, day + DAY))
    litres = review["actual"].get("fuel_litres")
    with record.db.transaction():
        if litres is not None and review["hours"] >= (end - start) / HOUR - 1e-6:
            record.burnt.replace(start, end, litres)
        record.reviews.add(start, review)
        record.queue(start, start + HOUR)


class DailyReviews:
    """The daemon's job: keep each past day's review, for InfluxDB and for when its data has gone.

    Each hour it reviews the days that lack one or whose meters are late. Once a day it looks at all
    again, since a meter file may have been corrected, or an earlier day planned late.
    """

    def __init__(self, site: Callable[[], StateDir], clock: Callable[[], datetime]) -> None:
        self._site = site
        self._clock = clock
        self._done_at: datetime | None = None
        self._all_done_on: date | None = None

    def __call__(self, record: Record) -> None:
        now = self._clock()
        if self._done_at and self._done_at <= now < self._done_at + HOUR:
            return
        today = local_day(now - _METERS_SETTLE, record.settings.site.zone)
        period = today - _KEPT_BACK_TO, today - DAY
        kept = {date.fromisoformat(r["date"]): r for r in kept_reviews(record, *period)}
        due = [
            day
            for day in planned_days(record, *period, now)
            if today != self._all_done_on or day not in kept or _awaits_meters(kept[day], today)
        ]
        for review in review_days(record, self._site().feeds(keeps_copies=False), due, now):
            old = kept.get(date.fromisoformat(review["date"]))
            if not old or (review != old and review["hours"] >= old["hours"]):
                keep_review(record, review)
        self._done_at = now
        self._all_done_on = today


def _awaits_meters(review: DayReview, today: date) -> bool:
    is_recent = today - date.fromisoformat(review["date"]) <= _WAIT_FOR_METERS
    return is_recent and bool(review["hours"] < review["hours_planned"])


def review_document(
    site: SiteTable,
    first: date,
    last: date,
    days: Sequence[DayReview],
    log_findings: Sequence[str] = (),
) -> Document:
    """The period as a whole, each of its months and each of its days. These names are promised."""
    months = sorted({day["date"][:7] for day in days})
    whole = _combined(days)
    of_days = dict.fromkeys(text for day in days for text in day["warnings"])
    return {
        "site": site.name,
        "from": first.isoformat(),
        "to": last.isoformat(),
        "currency": site.currency,
        **whole,
        **notice_fields(as_notices("remark", [*_gaps(whole), *of_days])),
        "log_findings": list(log_findings),
        "months": [
            {"month": month, **_combined([day for day in days if day["date"].startswith(month)])}
            for month in months
        ],
        "days": list(map(_day_document, days)),
        "steps": days[0]["steps"] if len(days) == 1 else [],
    }


def _day_document(day: DayReview) -> Document:
    figures = {key: value for key, value in day.items() if key != "steps"}
    return figures | notice_fields(as_notices("remark", day["warnings"]))


def _combined(days: Sequence[DayReview]) -> Document:
    """A day of which too little was metered is left out, unless all are."""
    compared = [day for day in days if day["hours"]] or days
    compared = [day for day in compared if day["actual"]["basis"]] or compared
    trial = [day for day in compared if "followed" in day]
    actual = added({name: day["actual"].get(name) for name in FIGURES} for day in compared)
    bases = {day["actual"]["basis"] for day in compared}
    return {
        "hours": sum(day["hours"] for day in days),
        "hours_planned": sum(day["hours_planned"] for day in days),
        "planned": added(day["planned"] for day in compared),
        "actual": {**actual, "basis": one_basis(bases)},
        **_sums(compared, AGAINST_RULES),
        **(_sums(trial, IN_A_TRIAL) if trial else {}),
        **{name: _means(compared, name) for name in ("forecast", "coverage")},
    }


def _sums(days: Sequence[DayReview], groups: Mapping[str, Sequence[str]]) -> Document:
    """A day that an earlier release kept may lack a group."""
    return {
        name: added(day.get(name, dict.fromkeys(keys)) for day in days)
        for name, keys in groups.items()
    }


def _means(days: Sequence[DayReview], group: str) -> Figures:
    means: Figures = {}
    for name in days[0][group]:
        known = [(day[group][name], day["hours"]) for day in days if day[group][name] is not None]
        hours = sum(weight for _, weight in known)
        means[name] = sum(value * weight for value, weight in known) / hours if hours else None
    return means


def _gaps(whole: Document) -> list[str]:
    hours = whole["hours"]
    planned = whole["hours_planned"]
    if not hours:
        return [
            "The history does not cover these plans, so only they are shown. `check` says how far "
            "each source reaches."
        ]
    if hours < planned - 0.05:
        return [
            f"The history covers {hours:,.1f} of the {planned:,.1f} hours that were planned. Every "
            "figure is for those hours alone."
        ]
    return []
