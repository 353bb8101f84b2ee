"""What an operator should know about the windows that a plan meets."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.notice import Notice
from scheduler.core.timegrid import FAR_FUTURE, local_text
from scheduler.plant.plant import Plant
from scheduler.plant.problem import Problem
from scheduler.plant.windows import Window
from scheduler.record.windows import Booking


def window_notices(
    bookings: Iterable[Booking], plant: Plant, start: datetime, end: datetime, zone: ZoneInfo
) -> list[Notice]:
    """A sentence for each outage that telemetry booked, and each window on a name that is gone."""
    notices = []
    for booking in (booking for booking in bookings if booking.window.end > start):
        window = booking.window
        number = booking.id
        if window.target not in plant.by_name:
            text = (
                f"Window {number} is for {window.target}, which the site file no longer has, so "
                "it has no effect. If that was renamed, add the window again under the new name. "
                f"Then remove this one with `window clear {number}`."
            )
            notices.append(
                Notice("window-unknown", text, degrades=window.start < end, subject=window.target)
            )
        elif booking.cause != "operator":
            text = (
                f"{window.target} is taken as out since {local_text(window.start, zone)}: it "
                f"{booking.note}. That ends by itself when telemetry shows it back. "
                f"To end it sooner, use `window end {number}`."
            )
            notices.append(Notice("unit-out", text, subject=window.target))
    return notices


def limit_notice(window: Window) -> Notice:
    """A remark on a BMS's live limit."""
    way = "charging" if window.direction == "intake" else "discharging"
    reach = "throughout" if window.end == FAR_FUTURE else "for the coming hour"
    return Notice(
        "bms-limit",
        f"The BMS of {window.target} limits {way} to {window.limit_kw:,.0f} kW. The plan keeps to "
        f"that {reach}, and is made again when it changes.",
        subject=window.target,
    )


def manual_notice(window: Window, problem: Problem) -> Notice:
    """A remark on a unit that is not in auto."""
    name = window.target
    stays = "running" if window.kind == "must-run" else "at rest"
    text = (
        f"{name} is not in auto, so the plan leaves it {stays}. Put it in auto; or, if the "
        "station is run by hand, set plan.advisory."
    )
    if window.kind == "must-run" and not problem.conditions[name][0].output_limit_kw:
        text = f"{name} is booked out, but runs in manual. Stop it by hand, or end its window."
    return Notice("unit-manual", text, subject=name)
