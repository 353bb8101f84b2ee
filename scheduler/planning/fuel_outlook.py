"""The tank in the days to come: when it reaches its minimum, and how much to order."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from scheduler.assets.genset.fuel import FuelTable
from scheduler.core.notice import Notice
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, day_start, local_day
from scheduler.planning.fuel_stock import FuelStock
from scheduler.record.coming_year import YEAR_DAYS, ComingYear

BAD_YEAR_MARGIN = 0.1
"""A bad year burns this much more than the worst that the site has seen."""
_WARNING_DAYS = 90  # with no delivery listed
_MOST_DAYS = 10 * YEAR_DAYS


class FuelOutlook:
    """The stock at the end of each day from `start`, with the deliveries as they are listed."""

    def __init__(
        self,
        stock: FuelStock,
        start: datetime,
        days: int = YEAR_DAYS,
        table: FuelTable | None = None,
        year: ComingYear | None = None,
    ) -> None:
        """A changed plant has a `table` and a `year` of its own, from `start` on."""
        self.stock = stock
        ahead = replace(stock, table=table or stock.table, year=year or stock.year)
        self.table = ahead.table
        self._site = site = stock.record.settings.site
        self.first = first = local_day(start, site.zone)
        self.start_litres = stock.litres_at(start)
        self.deliveries = ahead.deliveries(first, first + _MOST_DAYS * DAY)
        self.next_delivery = next(iter(self.deliveries), None)
        self.days = max([days, YEAR_DAYS, *((day - first).days for day in self.deliveries)])
        burn = stock.curve_factor * ahead.daily_litres(first, self.days + YEAR_DAYS)
        burn[:, 0] *= (day_start(first + DAY, site.zone) - start) / DAY
        self._bad_burn = (1 + BAD_YEAR_MARGIN) * burn
        self.usual_litres = self._levels(burn.mean(axis=0, keepdims=True))[0]
        self._bad_years_litres = self._levels(self._bad_burn)
        self.bad_litres: Floats = self._bad_years_litres.min(axis=0)
        self._best_litres: Floats = self._levels(burn).max(axis=0)

    @property
    def runs_out(self) -> date | None:
        """When a usual year takes the stock below its minimum, if it does within `days`."""
        return self._first_short_day(self.usual_litres)

    @property
    def runs_out_early(self) -> date | None:
        """The same in a bad year."""
        return self._first_short_day(self.bad_litres)

    @property
    def order_lasts_until(self) -> date | None:
        """The delivery after the next, or else a year after it."""
        if not self.next_delivery:
            return None
        return [*self.deliveries, self.next_delivery + YEAR_DAYS * DAY][1]

    @property
    def order_litres(self) -> float | None:
        """What the next delivery must bring, for a bad year to stay above the minimum."""
        if not (self.next_delivery and self.order_lasts_until):
            return None
        arrives = (self.next_delivery - self.first).days
        ends = (self.order_lasts_until - self.first).days
        needed = self._bad_burn[:, arrives:ends].sum(axis=1) + self.table.least_litres
        return max(0.0, float((needed - self._bad_years_litres[:, arrives - 1]).max()))

    @property
    def missed_delivery(self) -> date | None:
        """The delivery that a bad year does not reach."""
        early = self.runs_out_early
        return early and next((day for day in self.deliveries if early < day), None)

    @property
    def is_short(self) -> bool:
        """Whether a bad year misses a delivery, or is soon out of fuel with none to come."""
        early = self.runs_out_early
        return bool(self.missed_delivery or (early and (early - self.first).days < _WARNING_DAYS))

    def warnings(self) -> Iterator[Notice]:
        """Of a tank that will not last. It degrades no plan."""
        if not (self.stock.year or self._bad_burn.any() or self.is_short):
            text = "No recent plan has burnt fuel, so how long the tank lasts is not known here."
            yield Notice("fuel-note", f"{text} `outlook` works it out.", subject="fuel")
        if not self.is_short:
            return
        usual = f"on {self.runs_out}" if self.runs_out else "not for a year"
        missed = self.missed_delivery
        reach = f"before the delivery of {missed}" if missed else "and no later delivery is listed"
        basis = "" if self.stock.year else " That is at the rate of recent plans, in any season."
        text = (
            f"The fuel may not last. In a bad year the tank is at its minimum on "
            f"{self.runs_out_early}, {reach}; in a usual year, {usual}.{basis}"
        )
        yield Notice("fuel-short", text, subject="fuel")

    def remarks(self) -> Iterator[Notice]:
        """On the dips, and on fuel that there may be no room for."""
        yield from self.stock.notices()
        fuel = self._site.fuel
        for day, litres in self.deliveries.items():
            room_litres = self._room_litres(self._best_litres, day)
            if litres > room_litres:
                text = (
                    f"The delivery of {fuel(litres)} on {day} may not fit: after a good year the "
                    f"tank has room for {fuel(room_litres)}."
                )
                yield Notice("fuel-note", text, subject="fuel.deliveries")
        if (day_due := self.next_delivery) and (order_litres := self.order_litres):
            room_litres = self._room_litres(self.usual_litres, day_due)
            if order_litres > room_litres:
                text = (
                    f"In a usual year the tank has room for only {fuel(room_litres)} on {day_due}, "
                    "which is less than the order. Arrange another delivery, or more storage."
                )
                yield Notice("fuel-note", text, subject="fuel.deliveries")

    def _room_litres(self, levels: Floats, day: date) -> float:
        return self.table.full_litres - float(levels[(day - self.first).days - 1])

    def _levels(self, burn: Floats) -> Floats:
        levels = np.empty((len(burn), self.days))
        litres = np.full(len(burn), self.start_litres)
        for index in range(self.days):
            if delivered := self.deliveries.get(self.first + index * DAY):
                litres = np.minimum(litres + delivered, self.table.full_litres)
            litres = levels[:, index] = np.maximum(litres - burn[:, index], 0.0)
        return levels

    def _first_short_day(self, levels: Floats) -> date | None:
        short = np.flatnonzero(levels <= self.table.least_litres)
        return self.first + int(short[0]) * DAY if short.size else None
