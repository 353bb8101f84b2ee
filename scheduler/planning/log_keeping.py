"""Writing the logbook: what people and signals read at the plant. No plan goes stale."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from scheduler.core.errors import InputError, RefusalError
from scheduler.core.observation import Observation
from scheduler.core.timegrid import FAR_PAST, HOUR, day_start, local_text
from scheduler.guard.telemetry import Telemetry
from scheduler.planning.fuel_stock import curves_mark
from scheduler.planning.operator_actions import check_unit, seen_at
from scheduler.planning.services import next_services
from scheduler.planning.starting_state import StateTracker
from scheduler.record.logbook import TANK, Entry, Kind
from scheduler.record.record import Record
from scheduler.settings.schema import Settings

_MOST_RUN_HOURS = 500_000
_SIGNALS: tuple[Kind, ...] = ("fuel_stock_litres", "run_hours", "soh")


@dataclass(frozen=True)
class Round:
    """What a person reads or does on a round of the plant."""

    fuel_litres: float | None = None
    run_hours: dict[str, float] = field(default_factory=dict)
    serviced: list[str] = field(default_factory=list)
    is_new_meter: bool = False
    """Whether run hours may go back, since a meter was replaced or the last reading was wrong."""

    def __bool__(self) -> bool:
        return self.fuel_litres is not None or bool(self.run_hours or self.serviced)


def log_signals(record: Record, telemetry: Telemetry, now: datetime) -> None:
    """Keep the slow signals that have passed the guard: hourly, to spare the disk."""
    samples = [(kind, *pair) for kind in _SIGNALS for pair in telemetry.of(kind).items()]
    for kind, name, sample in samples:
        entry = Entry(*sample)
        last = record.logbook.last(name, kind)
        is_new_counter = kind == "run_hours" and not (last and _may_follow(last, entry))
        if last and abs(entry.at - last.at) < HOUR and not is_new_counter:
            continue
        with record.db.transaction():
            record.logbook.date_no_later_than(now)
            if is_new_counter:
                _move_service(record, name, entry, last.value if last else None)
            if kind == "fuel_stock_litres":
                _log_site_file(record, entry.at)
            record.logbook.sample(name, kind, entry)


def _may_follow(last: Entry, entry: Entry) -> bool:
    """Whether one hour counter can have given both. Some count in whole hours."""
    return -1 <= entry.value - last.value <= abs(entry.at - last.at) / HOUR + 1


def _move_service(record: Record, name: str, reading: Entry, old_hours: float | None) -> None:
    """The hours are counted from another figure now, and those since the service must stay."""
    state = StateTracker(record.settings, record).at(reading.at).state
    hours = state[name].running_hours if old_hours is None else old_hours
    last = record.logbook.last(name, "serviced")
    for service in (s for s in next_services(record, state, reading.at) if s.unit == name):
        if last:
            record.logbook.write(
                name, "serviced", Entry(last.at, last.value + reading.value - hours)
            )
        elif record.logbook.first(name, "run_hours"):
            since_hours = service.every_hours - service.hours_left
            record.logbook.write(name, "serviced", Entry(FAR_PAST, reading.value - since_hours))


def _log_site_file(record: Record, at: datetime) -> None:
    """What later dips are compared by: the deliveries so far, and which fuel curves hold."""
    logbook = record.logbook
    curves = logbook.last(TANK, "fuel_curves")
    if not curves or curves.value != curves_mark(record.plant):
        logbook.write(
            TANK, "fuel_curves", Entry(at if curves else FAR_PAST, curves_mark(record.plant))
        )
    fuel = record.settings.fuel
    for delivery in fuel.deliveries if fuel else ():
        if (arrival := day_start(delivery.date, record.settings.site.zone)) <= at:
            logbook.write(TANK, "delivery", Entry(arrival, delivery.amount_litres))


def log_round(record: Record, seen: Round, at: datetime, note: str, now: datetime) -> None:
    """Keep all of it or, with an InputError, none."""
    at = seen_at(at, record.settings, now)
    for name in (*seen.run_hours, *seen.serviced):
        check_unit(name, record.plant)
    with record.db.transaction():
        record.logbook.date_no_later_than(now)
        if seen.fuel_litres is not None:
            _check_dip(record.settings, seen.fuel_litres)
            _log_site_file(record, at)
            record.logbook.write(TANK, "fuel_stock_litres", Entry(at, seen.fuel_litres))
        for name, hours in seen.run_hours.items():
            _log_run_hours(record, name, Entry(at, hours), is_new_meter=seen.is_new_meter)
        if seen.run_hours:
            signals = {name: {"run_hours": hours} for name, hours in seen.run_hours.items()}
            record.corrections.add(Observation(at, signals), now, at, note)
        for name in seen.serviced:
            _check_has_services(record.settings, name)
            record.logbook.write(name, "serviced", Entry(at, _meter_at(record, name, at)))


def run_hours_at(record: Record, at: datetime) -> dict[str, float]:
    """Each unit's, by the plans and by what has been read."""
    state = StateTracker(record.settings, record).at(at).state
    return {name: state[name].running_hours for name in record.plant.units}


def _meter_at(record: Record, name: str, at: datetime) -> float:
    """Before its first reading, a unit's hours were counted from nothing."""
    hours = run_hours_at(record, at)[name]
    if (first := record.logbook.first(name, "run_hours")) and at < first.at:
        return hours + first.value - run_hours_at(record, first.at - timedelta(seconds=1))[name]
    return hours


def _check_dip(settings: Settings, litres: float) -> None:
    if not (settings.fuel and settings.fuel.full_litres):
        raise InputError("The site file has no tank. Add tank_litres under [fuel].")
    if not 0 <= litres <= settings.fuel.full_litres:
        fuel = settings.site.fuel
        raise InputError(
            f"A dip of {fuel(litres)} does not fit a tank of {fuel(settings.fuel.full_litres)}. "
            "Check the figure and its unit, or the tank's size under [fuel]."
        )


def _check_has_services(settings: Settings, name: str) -> None:
    if not any(name in group.names and group.service_every_hours for group in settings.generators):
        raise InputError(f"{name} has no service interval. Give its group service_every_hours.")


def _log_run_hours(record: Record, name: str, entry: Entry, *, is_new_meter: bool) -> None:
    logbook = record.logbook
    if not 0 <= entry.value <= _MOST_RUN_HOURS:
        raise InputError(f"The run hours of {name} must be from 0 to {_MOST_RUN_HOURS:,}.")
    known = logbook.entries(name, "run_hours")
    neighbours = [e for e in known if e.at <= entry.at][-1:] + [
        e for e in known if e.at > entry.at
    ][:1]
    for other in () if is_new_meter else neighbours:
        if other.value > entry.value if other.at <= entry.at else other.value < entry.value:
            raise RefusalError(
                f"{name} read {other.value:,g} hours on "
                f"{local_text(other.at, record.settings.site.zone)}, so with {entry.value:,g} its "
                "hours would go backwards.",
                "If that was wrong, or the meter is new, add --new-meter.",
                "Read the meter again.",
            )
    if is_new_meter or not known:
        _move_service(record, name, entry, None)
    if meter := record.unit_meters.all().get(name):
        since_hours = meter.state.running_hours - run_hours_at(record, entry.at)[name]
        state = replace(meter.state, running_hours=entry.value + since_hours)
        record.unit_meters.keep(name, replace(meter, state=state), None)
    logbook.write(name, "run_hours", entry)
