"""Fuel and services as they stand, for `status`, the heartbeat and the outlook."""

from dataclasses import dataclass
from datetime import date, datetime

from scheduler.core.document import Document
from scheduler.core.notice import Notice
from scheduler.core.timegrid import utc_text
from scheduler.planning.fuel_outlook import FuelOutlook
from scheduler.planning.fuel_stock import FuelStock
from scheduler.planning.services import Service, next_services, service_notices
from scheduler.planning.starting_state import StateTracker
from scheduler.record.record import Record

FUEL_KEYS = (
    *("stock_litres", "dipped_at", "curve_factor", "runs_out", "runs_out_early"),
    *("next_delivery", "order_litres", "order_lasts_until"),
)
"""Those of `fuel_document`."""


@dataclass(frozen=True)
class Upkeep:
    """What will need a delivery or a mechanic."""

    fuel: FuelOutlook | None
    services: list[Service]

    @classmethod
    def of(cls, record: Record, now: datetime) -> "Upkeep":
        """By the daemon's last simulated year, if it has made one."""
        settings = record.settings
        has_tank = settings.fuel and settings.fuel.full_litres
        stock = FuelStock.of(record, record.coming_years.newest(), now) if has_tank else None
        services = []
        if any(group.service_every_hours for group in settings.generators):
            services = next_services(record, StateTracker(settings, record).at(now).state, now)
        return cls(FuelOutlook(stock, now) if stock else None, services)

    @property
    def notices(self) -> list[Notice]:
        """None of them degrades a plan."""
        return [*(self.fuel.warnings() if self.fuel else ()), *service_notices(self.services)]

    def document(self) -> Document:
        """These names are promised."""
        return {
            "fuel": self.fuel and fuel_document(self.fuel),
            "services": [{"unit": s.unit, "hours_left": s.hours_left} for s in self.services],
        }

    def heartbeat(self) -> dict[str, float | None]:
        """What the alerts read. They are numbers, since Grafana cannot compare a boolean."""
        fuel = self.fuel
        early = fuel and fuel.runs_out_early
        return {
            "fuel_stock_litres": fuel.start_litres if fuel else None,
            "fuel_days_left": float((early - fuel.first).days) if fuel and early else None,
            "fuel_short": float(bool(fuel and fuel.is_short)),
            "services_due": float(sum(service.is_near for service in self.services)),
        }


def fuel_document(fuel: FuelOutlook) -> Document:
    """The tank for programs. These names are promised."""
    return {
        "stock_litres": fuel.start_litres,
        "dipped_at": utc_text(fuel.stock.dip.at),
        "curve_factor": fuel.stock.curve_factor,
        "runs_out": day_text(fuel.runs_out),
        "runs_out_early": day_text(fuel.runs_out_early),
        "next_delivery": day_text(fuel.next_delivery),
        "order_litres": fuel.order_litres,
        "order_lasts_until": day_text(fuel.order_lasts_until),
    }


def day_text(day: date | None) -> str | None:
    """A day for JSON."""
    return day.isoformat() if day else None
