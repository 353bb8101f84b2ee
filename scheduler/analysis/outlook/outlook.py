"""A simulated year set beside the plant as it stands: its tank, its engines and its batteries."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import groupby

import numpy as np

from scheduler.analysis.outlook.battery_life import BatteryLife, measured_fade_per_day
from scheduler.analysis.outlook.past_years import PastYears
from scheduler.analysis.outlook.service_dates import due_dates
from scheduler.analysis.outlook.simulation import Case
from scheduler.core.errors import InputError
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, FAR_FUTURE, HOUR, day_start, local_day
from scheduler.planning.fuel_outlook import FuelOutlook
from scheduler.planning.fuel_stock import FuelStock
from scheduler.planning.services import Service, next_services
from scheduler.planning.starting_state import StateTracker
from scheduler.plant.plant import PlantState
from scheduler.plant.windows import Window
from scheduler.record.coming_year import YEAR_DAYS, ComingYear
from scheduler.record.record import Record

MOST_MONTHS = 120
_SERVICES_SOUGHT_DAYS = 10 * YEAR_DAYS


def case_of(record: Record, past: PastYears, now: datetime) -> Case:
    """The plant of the record's settings, as it stands and with its booked windows."""
    start = day_start(past.first, record.settings.site.zone)
    return Case(record.settings, present_state(record, now), booked_windows(record, start), past)


def present_state(record: Record, now: datetime) -> PlantState:
    """By the plans, with each battery's health as it was last read, if that is newer."""
    state = StateTracker(record.settings, record).at(now).state
    for store in record.plant.storage:
        if (read := record.logbook.last(store.name, "soh")) and now - read.at < DAY:
            state[store.name] = store.observed(state[store.name], {"soh": read.value})
    return state


def booked_windows(record: Record, start: datetime) -> tuple[Window, ...]:
    """Those still to end."""
    bookings = record.windows.between(start, FAR_FUTURE)
    return tuple(b.window for b in bookings if b.window.target in record.plant.by_name)


def month_starts(first: date, months: int) -> list[date]:
    """The first day, and then the first of each month up to the day after the last."""
    if not 1 <= months <= MOST_MONTHS:
        raise InputError(f"--months must be from 1 to {MOST_MONTHS}.")
    numbers = (12 * first.year + first.month + later for later in range(months))
    return [first, *(date(number // 12, number % 12 + 1, 1) for number in numbers)]


@dataclass(frozen=True)
class Outlook:
    """One plant's. The record has its settings, and the state and logbook of the real one."""

    record: Record
    year: ComingYear
    starts: list[date]
    """As `month_starts` gives them."""
    now: datetime
    stock: FuelStock | None
    """The real plant's, whose dips also say how far the fuel curves are off."""

    @property
    def first(self) -> date:
        """Its first day."""
        return self.starts[0]

    @property
    def state_day(self) -> date:
        """The day that the plant's present state is taken for: today, or an earlier first day."""
        return min(self.first, local_day(self.now, self.record.settings.site.zone))

    @property
    def days(self) -> int:
        """How many it covers."""
        return (self.starts[-1] - self.first).days

    @cached_property
    def start(self) -> datetime:
        """When the first day begins; or now, if that is today."""
        midnight = day_start(self.first, self.record.settings.site.zone)
        return self.now if midnight <= self.now < midnight + DAY else midnight

    def daily(self, figure: str, days: int) -> Floats:
        """A row for each past year. Fuel, and so cost, allow for what the dips show."""
        if figure == "cost":
            return sum(self.daily(part, days) for part in ("fuel_cost", "wear_cost")) + self.daily(
                "other_cost", days
            )
        is_fuel = figure in ("fuel_litres", "fuel_cost")
        factor = self.stock.curve_factor if self.stock and is_fuel else 1.0
        return factor * self.year.ahead(figure, self.first, days)

    @cached_property
    def state(self) -> PlantState:
        """The plant's at present."""
        return present_state(self.record, self.now)

    @cached_property
    def windows(self) -> tuple[Window, ...]:
        """The booked ones."""
        return booked_windows(self.record, self.start)

    @cached_property
    def fuel(self) -> FuelOutlook | None:
        """None with no tank, or no dip of it."""
        table = self.record.settings.fuel
        if not (self.stock and table and table.full_litres):
            return None
        return FuelOutlook(self.stock, self.start, self.days, table, self.year)

    @cached_property
    def services(self) -> list[tuple[Service, date | None]]:
        """Each with its day; None for a unit that hardly runs."""
        found = []
        running = self.record.plant.running(self.state)
        for group, members in groupby(
            next_services(self.record, self.state, self.now), lambda s: s.group
        ):
            twins = list(members)
            hours = self.year.ahead(f"run_hours.{group}", self.state_day, _SERVICES_SOUGHT_DAYS)
            # The years take turns, since their mean would blur each day's starts away.
            in_turn = hours[np.arange(hours.shape[1]) % len(hours), np.arange(hours.shape[1])]
            due = due_dates(twins, in_turn, running, self._is_out, self.state_day)
            found += [(service, due.get(service.unit)) for service in twins]
        return found

    @cached_property
    def batteries(self) -> dict[str, BatteryLife]:
        """By name."""
        settings = self.record.settings
        return {
            table.name: BatteryLife(
                table,
                table.battery(settings.site.zone),
                self.state[table.name],
                self.state_day,
                float(self.daily(f"calendar_rate.{table.name}", YEAR_DAYS).mean()),
                max(0.0, float(self.daily(f"full_cycles.{table.name}", YEAR_DAYS).mean())),
                measured_fade_per_day(
                    self.record.logbook.entries(
                        table.name, "soh", day_start(table.commissioned, settings.site.zone)
                    )
                ),
            )
            for table in settings.battery
        }

    def _is_out(self, name: str, day: date) -> bool:
        noon = day_start(day, self.record.settings.site.zone) + 12 * HOUR
        return any(
            w.target == name and w.kind == "out" and w.start <= noon < w.end for w in self.windows
        )
