"""Judges a meter's history, and says what `check` and every plan should say of it."""

from datetime import UTC, datetime, time, timedelta

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import DAY, HOUR, local_text
from scheduler.forecast.from_history import RECENT
from scheduler.forecast.rolling import by_day, percentile
from scheduler.guard.load import screen_load
from scheduler.guard.renewable import screen_renewable
from scheduler.guard.screening import Finding, Screening, kw_text
from scheduler.settings.quantities import Quantity

_MOST_NAMED = 3
_MATTERS_AFTER = 2 * HOUR
_WEEK = 7 * DAY
_CLOCK_SLACK = timedelta(minutes=20)
_WIDEST_ZONE = 14 * HOUR


def screen_history(quantity: Quantity, series: PowerSeries) -> Screening:
    """The history without what is suspect. A simulated one is judged by physics alone."""
    screening = Screening(f"history.{quantity.name}", quantity, series)
    if np.isfinite(series.kw).any():
        screen = screen_load if quantity.is_load else screen_renewable
        screen(screening, metered=quantity.is_metered)
        _leave_a_whole_day(screening)
    screening.findings.sort(key=lambda finding: finding.end, reverse=True)
    return screening


def history_notices(screening: Screening, until: datetime) -> list[Notice]:
    """The warnings about the whole series, and the findings of the history's last week.

    A finding degrades the plan while it hides the present, or most of that week.
    """
    end = screening.raw.end
    recent = [finding for finding in screening.findings if finding.end > end - _WEEK]
    lost = _lost_since(recent, end - _WEEK)
    notices = []
    for finding in recent[:_MOST_NAMED]:
        matters = lost > _WEEK / 2 or _hides_now(screening, finding)
        degrades = matters and until - end <= RECENT
        notices.append(
            Notice("suspect-data", finding.text, degrades=degrades, subject=screening.setting)
        )
    if more := recent[_MOST_NAMED:]:
        since = local_text(min(finding.start for finding in more), screening.quantity.site.zone)
        notices.append(
            Notice(
                "suspect-data",
                f"{screening.setting} has more suspect readings, from {since} on.",
                subject=screening.setting,
            )
        )
    return [*screening.warnings, *notices]


def earlier_findings(screening: Screening) -> list[str]:
    """The latest of the findings that are too old to be worth a warning."""
    earlier = [f.text for f in screening.findings if f.end <= screening.raw.end - _WEEK]
    return earlier[: 2 * _MOST_NAMED]


def future_notices(quantity: Quantity, series: PowerSeries, now: datetime) -> list[Notice]:
    """Readings dated after now are never used. A few hours of them show a wrong clock."""
    last = series.trimmed().end - series.step
    same_as_forecast = quantity.forecast == quantity.history
    if last <= now + _CLOCK_SLACK or same_as_forecast or not quantity.is_metered:
        return []
    zone = quantity.site.zone
    ahead = series.since(now).before(last + series.step)
    fills_the_day = time() in (ahead.end.astimezone(z).time() for z in (zone, UTC))
    shifted = last - now <= _WIDEST_ZONE and np.isfinite(ahead.kw).all() and not fills_the_day
    text = (
        f"history.{quantity.name} has readings dated in the future, up to "
        f"{local_text(last, zone)}. They are set aside. Check its timezone, the logger's clock "
        "and this computer's."
    )
    return [
        Notice(
            "data-in-future",
            text,
            degrades=bool(shifted) and last - now >= HOUR,
            subject=f"history.{quantity.name}",
        )
    ]


def _leave_a_whole_day(screening: Screening) -> None:
    """Guess at the times of day of which nothing sound is left: a degraded plan beats none."""
    kw = screening.kw
    step = screening.raw.step
    unknown = ~np.isfinite(by_day(kw, step)).any(axis=0)
    lost = np.resize(unknown, len(kw)) & np.isfinite(screening.raw.kw)
    if lost.any():
        guess_kw = percentile(kw, 0.5, percentile(np.abs(screening.raw.kw), 0.5))
        kw[lost] = guess_kw = guess_kw if screening.quantity.is_load else 0.0
        screening.warn(
            f"has no sound reading at some times of day, so {kw_text(guess_kw)} is assumed for "
            "them. Mend the meter, or give a longer history."
        )


def _lost_since(findings: list[Finding], since: datetime) -> timedelta:
    lost = (f.end - max(f.start, since) for f in findings if f.set_aside and f.end > since)
    return sum(lost, timedelta())


def _hides_now(screening: Screening, finding: Finding) -> bool:
    """Whether it has lasted some hours, and nothing sound has come since."""
    if not finding.set_aside or finding.end - finding.start < _MATTERS_AFTER:
        return False
    later_kw = screening.series.since(finding.end).kw
    return not (later_kw > 0).any()
