"""The day on which each unit's next service falls due, as plans would share the hours out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY
from scheduler.planning.services import Service, start_order_hours

_ALL_DAY_WITHIN_HOURS = 0.5


def due_dates(
    services: Sequence[Service],
    group_hours: Floats,
    running: Sequence[str],
    is_out: Callable[[str, date], bool],
    first: date,
) -> dict[str, date]:
    """For the twins of one group, whose run hours on each day are `group_hours` in all."""
    left = {service.unit: service for service in services}
    due = {name: first for name, service in left.items() if service.hours_left <= 0}
    for index, hours in enumerate(group_hours):
        day = first + index * DAY
        in_service = [name for name in due if left[name].hours_left <= 0]
        for name in in_service:
            left[name] = replace(left[name], hours_left=left[name].every_hours)
        order = start_order_hours(list(left.values()))
        # With no start or stop all day, no twin takes over from another.
        is_steady = abs(hours - 24 * round(hours / 24)) < _ALL_DAY_WITHIN_HOURS
        free = [name for name in order if not is_out(name, day)]
        free.sort(
            key=lambda name: (name in in_service, is_steady and name not in running, order[name])
        )
        running = []
        for rank, name in enumerate(free):
            own_hours = min(max(hours - 24 * rank, 0.0), 24.0)
            left[name] = left[name].after(own_hours)
            if left[name].hours_left <= 0:
                due.setdefault(name, day)
            elif own_hours > 12:
                running.append(name)
        if len(due) == len(left):
            break
    return due
