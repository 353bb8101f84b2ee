"""Turns the readings of a local clock into UTC, across its changes."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from scheduler.core.series import Floats
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.stamps import DAY

_EPOCH = datetime.fromisoformat("1970-01-01")


def localise(clock: Floats, zone: tzinfo, marks_ends: bool) -> tuple[Floats, int]:
    """The readings in UTC, or NaN if the clocks skip them; and how many lie in a repeated hour.

    They are in the file's order, which tells the two passes of that hour apart.
    """
    ways = [_localise(clock, zone)]
    if marks_ends:  # an interval that ends as the clocks change may be labelled by the old clock
        utc, repeated = _localise(clock - 1, zone)
        ways.append((utc + 1, repeated))
        ways.sort(key=lambda way: -len(np.unique(way[0][np.isfinite(way[0])])))
    return ways[0]


def _localise(clock: Floats, zone: tzinfo) -> tuple[Floats, int]:
    first, second = _offsets(clock, zone)
    utc = np.where(first < second, np.nan, clock - first)
    rows = np.flatnonzero(first > second)
    if is_newest_first(clock):
        rows = rows[::-1]
    nights = np.round(clock[rows] / DAY)
    for night in np.unique(nights):
        of_night = rows[nights == night]
        later = of_night[_in_second_pass(clock[of_night])]
        utc[later] = clock[later] - second[later]
    return utc, len(rows)


def is_newest_first(times: Floats) -> bool:
    """Whether the times mostly run backwards."""
    moves = np.diff(times)
    return bool((moves < 0).sum() > 2 * (moves > 0).sum())


def _offsets(clock: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Offsets before and after any change that each time falls in. The zone is asked once a
    day, and once a minute only on the days when it changes."""

    def ask(seconds: Floats, fold: int) -> Floats:
        moments = ((_EPOCH + timedelta(seconds=s)).replace(fold=fold) for s in seconds.tolist())
        return np.array([(zone.utcoffset(m) or timedelta()).total_seconds() for m in moments])

    days, day_of = np.unique(clock // DAY * DAY, return_inverse=True)
    at_start = ask(days, 0)
    changing = (at_start != ask(days + DAY, 1))[day_of]
    minutes, minute_of = np.unique(clock[changing] // 60 * 60, return_inverse=True)
    first, second = at_start[day_of], at_start[day_of]
    first[changing], second[changing] = ask(minutes, 0)[minute_of], ask(minutes, 1)[minute_of]
    return first, second


def _in_second_pass(clock: Floats) -> Mask:
    back = np.flatnonzero(np.diff(clock) < -30)
    if len(back) == 1:
        return np.arange(len(clock)) > int(back[0])
    # Hourly rows, or rows sorted by their text: the second of each pair is the later.
    minutes = np.round(clock / 60)
    later = np.zeros(len(clock), dtype=bool)
    for minute in np.unique(minutes):
        rows = np.flatnonzero(minutes == minute)
        later[rows[(len(rows) + 1) // 2 :]] = True
    return later
