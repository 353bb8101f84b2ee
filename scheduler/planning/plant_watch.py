"""One look at the plant: what it says is put on record, and held against the plan."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import structlog

from scheduler.core.observation import TelemetrySource
from scheduler.core.timegrid import whole_second
from scheduler.planning.departures import Departures, Replan
from scheduler.planning.health import Health, assess
from scheduler.planning.log_keeping import log_signals
from scheduler.planning.outages import OutageWatch
from scheduler.planning.plans_in_force import PlansInForce
from scheduler.planning.starting_state import StateTracker
from scheduler.planning.telemetry import PlantTelemetry, read_telemetry
from scheduler.record.record import Record
from scheduler.record.unit_meters import UnitMeter

log = structlog.get_logger()


@dataclass(frozen=True)
class Look:
    """What was seen, and what follows from it."""

    telemetry: PlantTelemetry
    in_force: PlansInForce
    health: Health
    replan: Replan | None = None


def glance(record: Record, source: TelemetrySource, now: datetime) -> Look:
    """A look that changes nothing."""
    return _assessed(record, read_telemetry(record, source, now), now)


@dataclass
class PlantWatch:
    """Looks at a real plant, whose equipment may fail."""

    _outages: OutageWatch = field(default_factory=OutageWatch)
    _last: PlantTelemetry = field(default_factory=PlantTelemetry)
    _saved: tuple[int, str | None] | None = None

    def look(self, record: Record, source: TelemetrySource, now: datetime) -> Look:
        """Book what has failed, and hold the rest against the plan."""
        telemetry = self.take_in(record, source, now)
        self._remember(record, telemetry, now)
        return hold_against_plan(record, telemetry, now)

    def _remember(self, record: Record, telemetry: PlantTelemetry, now: datetime) -> None:
        """Save the recent powers each minute, after each plan, and when a meter is lost."""
        moment = int(now.timestamp() // 60), record.plans.newest_id()
        if self._last.powers.keys() - telemetry.powers.keys():
            record.recent_powers.keep(self._last.recent_powers)
        elif telemetry.powers and moment != self._saved:
            record.recent_powers.keep(telemetry.recent_powers)
            self._saved = moment
        self._last = telemetry

    def take_in(self, record: Record, source: TelemetrySource, now: datetime) -> PlantTelemetry:
        """Read the plant, and put its outages, slow readings and, in a trial, hours on record."""
        record.follow_clock(now)
        telemetry = read_telemetry(record, source, now)
        if telemetry.samples:
            for change in self._outages.update(record, telemetry, now):
                log.warning("telemetry has changed an outage", change=change)
        log_signals(record, telemetry, now)
        if record.settings.plan.advisory:
            _count_units(record, telemetry)
        return telemetry


def hold_against_plan(record: Record, telemetry: PlantTelemetry, now: datetime) -> Look:
    """Mark the plans stale if the plant can no longer follow them, or else ask for better ones."""
    look = _assessed(record, telemetry, now)
    part = record.plans.covering(now)
    has_news = telemetry.samples or telemetry.powers or telemetry.notices
    if not (has_news and part) or (part.stale and part.stale.since <= now):
        return look
    departures = Departures(record, part, telemetry, look.health)
    if not (reason := departures.unfit()):
        return replace(look, replan=departures.replan())
    with record.db.transaction():
        if (latest := record.plans.covering(now)) and latest.run.id == part.run.id:
            record.mark_stale(whole_second(now), part.until, reason, now)
    return _assessed(record, telemetry, now)


def _assessed(record: Record, telemetry: PlantTelemetry, now: datetime) -> Look:
    with record.db.transaction(writing=False):
        in_force = PlansInForce.read(record, now)
    return Look(telemetry, in_force, assess(in_force, telemetry, now))


def _count_units(record: Record, telemetry: PlantTelemetry) -> None:
    meters = record.unit_meters.all()
    for name, sample in telemetry.of("running").items():
        if name not in record.plant.units:
            continue
        running = bool(sample.value)
        if before := meters.get(name):
            meter = before.seen(running, sample.at, telemetry.changed_at.get((name, "running")))
        else:
            tracked = StateTracker(record.settings, record).at(sample.at).state[name]
            meter = UnitMeter.first_sight(tracked, running, sample.at)
        record.unit_meters.keep(name, meter, before)
