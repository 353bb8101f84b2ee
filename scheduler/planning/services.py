"""When each unit's service is due, and the order of starting that keeps those of twins apart."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby

from scheduler.core.notice import Notice
from scheduler.core.timegrid import FAR_PAST, HOUR
from scheduler.plant.plant import PlantState
from scheduler.record.record import Record

_LEAST_WARNING_HOURS = 72.0
_WARNING_SHARE = 0.1  # of the interval


@dataclass(frozen=True)
class Service:
    """A unit's next one."""

    unit: str
    group: str
    every_hours: float
    hours_left: float
    """Of running. It is below zero once the service is overdue."""
    run_hours: float = 0.0
    """In all its life."""
    is_assumed: bool = False
    """Whether none is on record, so that the last is taken to have been at a round figure."""

    def after(self, hours: float) -> "Service":
        """Once the unit has run for that long."""
        return replace(self, hours_left=self.hours_left - hours, run_hours=self.run_hours + hours)

    @property
    def is_near(self) -> bool:
        """Whether it is time to make ready for it."""
        warning_hours = max(_LEAST_WARNING_HOURS, _WARNING_SHARE * self.every_hours)
        return self.hours_left <= min(warning_hours, self.every_hours / 3)


def next_services(record: Record, state: PlantState, now: datetime) -> list[Service]:
    """That of each unit which has an interval, group by group."""
    services = []
    for group in record.settings.generators:
        every_hours = group.service_every_hours or 0.0
        for name in group.names if every_hours else ():
            hours = state[name].running_hours
            if last := record.logbook.last(name, "serviced"):
                # The hours may have been put right since, by more than can have been run.
                since_hours = min(hours - last.value, (now - last.at) / HOUR)
            else:
                first = record.logbook.first(name, "run_hours")
                since_hours = (
                    hours - min(hours, first.value if first else 0) // every_hours * every_hours
                )
            left_hours = every_hours - max(0.0, since_hours)
            is_assumed = last is None or last.at == FAR_PAST
            services.append(Service(name, group.name, every_hours, left_hours, hours, is_assumed))
    return services


def start_order_hours(services: list[Service]) -> dict[str, float]:
    """For each unit, what stands in for its run hours when the least run of twins is chosen.

    Twins are ranked by the hours to their service, and each is given its share of the interval as
    a lag behind the one before. Evening out these figures then spaces the services evenly.
    """
    order = {}
    for _, members in groupby(services, lambda service: service.group):
        ranked = sorted(members, key=lambda service: (service.hours_left, service.run_hours))
        for rank, service in enumerate(ranked):
            lag_hours = service.every_hours * rank / len(ranked)
            overdue_hours = 2 * service.every_hours * (service.hours_left <= 0)
            order[service.unit] = lag_hours + overdue_hours - service.hours_left
    return order


def service_notices(services: list[Service]) -> Iterator[Notice]:
    """A warning for each that is near. None degrades a plan."""
    for service in (each for each in services if each.is_near):
        hours = service.hours_left
        when = f"due in {hours:,.0f}" if hours >= 0 else f"OVERDUE by {-hours:,.0f}"
        assumed = " No service of it is on record." * service.is_assumed
        text = f"The service of {service.unit} is {when} run hours.{assumed}"
        yield Notice("service-due", text, subject=service.unit)
