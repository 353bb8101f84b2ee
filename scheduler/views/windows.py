"""Windows in words."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import local_text
from scheduler.record.windows import Booking
from scheduler.views.flows import kw_text


def window_text(booking: Booking, zone: ZoneInfo, beside: Sequence[Booking] = ()) -> str:
    """What holds, for which equipment and when. An outage `beside` it overrules it."""
    window = booking.window
    is_overruled = window.kind != "out" and any(
        (other.window.target, other.window.kind) == (window.target, "out")
        and other.window.touches(window.start, window.end)
        for other in beside
    )
    what = {
        "out": "is OUT",
        "must-run": "is booked to run" if is_overruled else "must run",
        "derated": f"is derated to {kw_text(window.limit_kw)} kW",
    }[window.kind]
    until = "further notice" if booking.is_open else local_text(window.end, zone)
    text = f"{window.target} {what} from {local_text(window.start, zone)} until {until}"
    text += ", but not while it is out" * is_overruled
    return f"{text} ({booking.note})" if booking.note else text


def window_texts(bookings: Sequence[Booking], zone: ZoneInfo) -> list[str]:
    """A sentence for each."""
    return [f"{window_text(booking, zone, bookings)}." for booking in bookings]
