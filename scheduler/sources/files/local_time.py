"""Turns the readings of a local clock into UTC, across its changes."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from scheduler.core.series import Floats
from scheduler.sources.files.shapes import Mask
from scheduler.sources.files.stamps import DAY

_EPOCH = datetime.fromisoformat("1970-01-01")


@dataclass(frozen=True, eq=False)
class Localised:
    """A local clock's readings in UTC."""

    utc: Floats
    skipped: Mask
    """Times that the zone's clocks jumped over. They are NaN in `utc`."""
    repeated: Mask
    """Times in an hour that came twice."""


def localise(clock: Floats, zone: tzinfo, marks_ends: bool) -> Localised:
    """The readings in UTC. They are in the file's order, which tells a repeated hour apart."""
    plain = _localise(clock, zone)
    if not marks_ends:
        return plain
    # An interval that ends as the clocks change is labelled by the old clock or by the new one.
    early = _localise(clock - 1, zone)
    by_old_clock = Localised(early.utc + 1, early.skipped, early.repeated)
    return max(plain, by_old_clock, key=lambda way: len(np.unique(way.utc[~way.skipped])))


def _localise(clock: Floats, zone: tzinfo) -> Localised:
    first, second = _offsets(clock, zone)
    skipped, repeated = first < second, first > second
    utc = np.where(skipped, np.nan, clock - first)
    rows = np.flatnonzero(repeated)
    if is_newest_first(clock):
        rows = rows[::-1]
    nights = np.round(clock[rows] / DAY)
    for night in np.unique(nights):
        of_night = rows[nights == night]
        later = of_night[_in_second_pass(clock[of_night])]
        utc[later] = clock[later] - second[later]
    return Localised(utc, skipped, repeated)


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
