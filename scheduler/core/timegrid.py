"""Steps in UTC, and the local days that they are aligned to."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
YEAR_DAYS = 365.2425
FAR_PAST = datetime(1970, 1, 1, tzinfo=UTC)
FAR_FUTURE = datetime(2200, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Grid:
    """Equal steps from `start`, each labelled by its beginning."""

    start: datetime
    step: timedelta
    count: int
    elapsed: timedelta = timedelta(0)
    """How much of the first step had passed. A plan covers only the rest of it: a part step."""

    @classmethod
    def spanning(cls, start: datetime, end: datetime, step: timedelta) -> "Grid":
        """The fewest steps from `start` that reach `end`."""
        return cls(start, step, -((start - end) // step))

    @property
    def step_hours(self) -> float:
        """The length of a whole step."""
        return self.step / HOUR

    @property
    def end(self) -> datetime:
        """When the last step ends."""
        return self.time(self.count)

    @property
    def begins(self) -> datetime:
        """The first instant covered, which a part step puts after `start`."""
        return self.start + self.elapsed

    def period(self, index: int) -> tuple[datetime, datetime]:
        """The start and end of what is covered of a step."""
        return self.time(index) if index else self.begins, self.time(index + 1)

    def periods(self) -> list[tuple[datetime, datetime]]:
        """The start and end of every step."""
        return [self.period(index) for index in range(self.count)]

    def hours(self) -> list[float]:
        """The length of each step, less what has elapsed."""
        return [(end - start) / HOUR for start, end in self.periods()]

    def time(self, index: int) -> datetime:
        """The boundary that many steps after `start`."""
        return self.start + index * self.step

    def times(self) -> list[datetime]:
        """The boundary at which each step begins."""
        return [self.time(index) for index in range(self.count)]


def local_day(moment: datetime, zone: ZoneInfo) -> date:
    """The date that the zone's calendar shows at an instant."""
    return moment.astimezone(zone).date()


def day_start(day: date, zone: ZoneInfo) -> datetime:
    """The first instant of a local day."""
    return hours_into(day, 0, zone)


def hours_into(day: date, hours: float, zone: ZoneInfo) -> datetime:
    """When the wall clock is `hours` past the day's midnight: 24 is the next midnight."""
    wall_clock = datetime.combine(day, time(), zone) + timedelta(hours=hours)
    return wall_clock.astimezone(UTC)


def step_start(moment: datetime, step: timedelta, zone: ZoneInfo) -> datetime:
    """The start of the step that holds `moment`, counting steps from local midnight."""
    midnight = day_start(local_day(moment, zone), zone)
    return midnight + (moment - midnight) // step * step


def next_boundary(moment: datetime, step: timedelta, zone: ZoneInfo) -> datetime:
    """The first start of a step at or after `moment`."""
    start = step_start(moment, step, zone)
    return start if start == moment else start + step


def whole_second(moment: datetime) -> datetime:
    """The instant without its fraction of a second, as plans and windows keep it."""
    return moment.replace(microsecond=0)


def utc_text(moment: datetime) -> str:
    """A time as programs get it."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def local_text(moment: datetime, zone: ZoneInfo) -> str:
    """A time as operators get it."""
    return moment.astimezone(zone).strftime("%Y-%m-%d %H:%M")


def period_text(start: datetime, end: datetime, zone: ZoneInfo) -> str:
    """A period as operators get it, without repeating the date."""
    same_day = local_day(start, zone) == local_day(end, zone)
    until = f"{end.astimezone(zone):%H:%M}" if same_day else local_text(end, zone)
    return f"{local_text(start, zone)} to {until}"
