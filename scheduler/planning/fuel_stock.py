"""What is in the tank: the last dip, less what has been burnt since, plus deliveries."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from scheduler.assets.genset.fuel import FuelTable
from scheduler.core.notice import Notice
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, HOUR, day_start, local_day
from scheduler.plant.plant import Plant
from scheduler.record.coming_year import ComingYear
from scheduler.record.logbook import TANK, Entry
from scheduler.record.record import Record

_RECENT = 14 * DAY
_DIPS_COMPARED = 400 * DAY
_DIP_ERROR = 0.005  # of the tank
_TELLING_BURN = 10  # dip errors
_LIKELY_FACTORS = (0.6, 1.6)  # beyond these, a dip or a delivery is wrong, and not the curves


@dataclass(frozen=True)
class FuelStock:
    """The tank's books. With no simulated year, the coming days burn as recent plans do."""

    record: Record
    table: FuelTable
    dip: Entry
    """The last, by hand or from the tank's signal."""
    year: ComingYear | None
    now: datetime

    @classmethod
    def of(cls, record: Record, year: ComingYear | None, now: datetime) -> "FuelStock | None":
        """None with no tank, or until it has been dipped."""
        table = record.settings.fuel
        if not (table and table.full_litres):
            return None
        dip = record.logbook.last(TANK, "fuel_stock_litres")
        has_litres = year and "fuel_litres" in year.daily
        return dip and cls(record, table, dip, year if has_litres else None, now)

    def litres_at(self, moment: datetime) -> float:
        """A dip on the day of a delivery is taken to include it, so that none counts twice."""
        since, litres = self.dip
        for day, delivered_litres in self.deliveries(self._day(since), self._day(moment)).items():
            arrival = day_start(day, self.record.settings.site.zone)
            litres = max(0.0, litres - self.curve_factor * self._burnt(since, arrival))
            litres = min(litres + delivered_litres, self.table.full_litres)
            since = arrival
        return max(0.0, litres - self.curve_factor * self._burnt(since, max(since, moment)))

    def deliveries(self, after: date, last: date = date.max) -> dict[date, float]:
        """The litres that arrive on each such day, in order."""
        litres: dict[date, float] = {}
        for each in sorted(self.table.deliveries, key=lambda delivery: delivery.date):
            if after < each.date <= last:
                litres[each.date] = litres.get(each.date, 0.0) + each.amount_litres
        return litres

    def daily_litres(self, first: date, days: int) -> Floats:
        """What the fuel curves give for each day, in a row for each past year."""
        if self.year:
            return self.year.ahead("fuel_litres", first, days)
        litres, hours = self.record.burnt.between(self.now - _RECENT, self.now + _RECENT)
        return np.full((1, days), 24 * litres / hours if hours else 0.0)

    @property
    def curve_factor(self) -> float:
        """What is really burnt for each litre on the fuel curves, as far as dips show it."""
        factor = self._factor_by_dips
        return factor if factor and _LIKELY_FACTORS[0] <= factor <= _LIKELY_FACTORS[1] else 1.0

    def notices(self) -> list[Notice]:
        """What the dips say of the fuel curves."""
        if (factor := self._factor_by_dips) is None:
            return []
        way = "more" if factor >= 1 else "less"
        text = f"The dips show {abs(factor - 1):.0%} {way} burnt than the fuel curves give. "
        if factor == self.curve_factor:
            text += "The figures for the tank and the months allow for that."
        else:
            text += "That is too much to allow for. Check the dips, the deliveries, and for a leak."
        return [Notice("fuel-note", text, subject="fuel")]

    @cached_property
    def _factor_by_dips(self) -> float | None:
        """Stretches with no delivery are the surest, since what came may not be what is listed."""
        noise_litres = _DIP_ERROR * self.table.full_litres
        logbook = self.record.logbook
        curves = logbook.last(TANK, "fuel_curves")
        if not curves or curves.value != curves_mark(self.record.plant):
            return None  # what is on record was burnt by other curves
        dips = logbook.entries(
            TANK, "fuel_stock_litres", max(curves.at, self.dip.at - _DIPS_COMPARED)
        )
        delivered = {self._day(at): litres for at, litres in logbook.entries(TANK, "delivery")}
        delivered |= self.deliveries(date.min)
        for allows_deliveries in (False, True):
            fallen_litres = burnt_litres = 0.0
            for before, after in pairwise(dips):
                first, last = self._day(before.at), self._day(after.at)
                listed = {day: litres for day, litres in delivered.items() if first <= day <= last}
                is_plain = not listed
                listed.pop(first, None)
                fall = before.value + sum(listed.values()) - after.value
                if fall > -noise_litres and (is_plain or allows_deliveries):
                    fallen_litres += fall
                    burnt_litres += self._burnt(before.at, after.at)
            # A short stretch can show only that more is burnt, which errs on the safe side.
            is_more = fallen_litres - noise_litres > burnt_litres > noise_litres
            if is_more or burnt_litres > _TELLING_BURN * noise_litres:
                return fallen_litres / burnt_litres
        return None

    def _burnt(self, start: datetime, end: datetime) -> float:
        """By the fuel curves: as on record, and as in a usual year where nothing is."""
        litres, hours = self.record.burnt.between(start, end)
        if (unknown_hours := (end - start) / HOUR - hours) < 1e-6:
            return litres
        usual = self.daily_litres(self._day(start), (end - start).days + 1)
        return litres + unknown_hours * float(usual.mean()) / 24

    def _day(self, moment: datetime) -> date:
        return local_day(moment, self.record.settings.site.zone)


def curves_mark(plant: Plant) -> float:
    """A figure that changes when a fuel curve is corrected."""
    curves = (unit.litres_per_hour for unit in plant.units.values())
    return round(sum(sum(curve.y) for curve in curves if curve), 6)
