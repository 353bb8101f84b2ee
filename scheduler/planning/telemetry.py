"""The plant's telemetry, guarded and set beside the plans."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from scheduler.assets.battery.physics import Battery
from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.assets.renewable.physics import Renewable, SolarArray
from scheduler.core.notice import Notice
from scheduler.core.observation import TelemetrySource
from scheduler.core.timegrid import FAR_FUTURE, HOUR, Grid
from scheduler.forecast.daylight import LIT_SHARE, sun_is_low
from scheduler.forecast.readings import Readings
from scheduler.guard.meters import Meters
from scheduler.guard.telemetry import MAX_AGE, Rating, Sample, Telemetry, TelemetryGuard
from scheduler.planning.cross_checks import (
    disregard_dead_bus,
    doubt_stops,
    storage_limits,
)
from scheduler.planning.unit_telemetry import interpret_units
from scheduler.plant.asset import OFF
from scheduler.plant.plant import Plant
from scheduler.plant.schedule import Step
from scheduler.plant.windows import Window
from scheduler.record.metered import QUARTER_HOUR, quarter_hour
from scheduler.record.record import Record
from scheduler.settings.signals import points_of

# This near to full or empty, a BMS's limit comes from the charge, and goes when that moves.
_NEAR_AN_END = 0.15
_AT_LIMIT = 0.97  # a source that gives this share of what it may is taken to be held back
_NIGHT_BY_THE_CLOCK = (18, 7)
_LIVE_FROM_HZ = 30.0


@dataclass
class PlantTelemetry(Telemetry):
    """The guarded samples, with what the power meters show together."""

    readings: Readings | None = None
    power_kw: dict[str, float] = field(default_factory=dict)
    """What the load and each asset read at present, by name."""
    bus_is_dead: bool = False
    recent_powers: dict[str, list[Sample]] = field(default_factory=dict)
    """`powers`, led by what the record remembers, even of meters that are lost."""
    storage_limits: list[Window] = field(default_factory=list)
    """What the meters show that batteries cannot be relied on for."""
    not_in_auto: tuple[str, ...] = ()
    """The units that say so, and those whose `auto` signal is lost."""


def read_telemetry(record: Record, source: TelemetrySource, now: datetime) -> PlantTelemetry:
    """The source's samples that may be believed, and what they mean beside the plans."""
    observations, unread = source.telemetry(now)
    if not (observations or unread):
        return PlantTelemetry()
    table = record.settings.telemetry
    plant = record.plant
    max_age = timedelta(minutes=table.max_age_minutes) if table else MAX_AGE
    guard = TelemetryGuard(_ratings(plant), max_age, partial(_planned_kwh, record))
    telemetry = PlantTelemetry(**vars(guard.judge(observations, now)))
    telemetry.notices += unread
    for array in plant.of(SolarArray):
        if _may_sleep(record, array, now):
            _excuse_sleep(telemetry, array)
    telemetry.not_in_auto = _not_in_auto(record, telemetry)
    flagged_stopped = [name for name, flag in telemetry.of("running").items() if not flag.value]
    interpret_units(record, telemetry, now - max_age)
    telemetry.recent_powers = record.recent_powers.before(telemetry.powers, now)
    if telemetry.recent_powers:
        _read_meters(record, telemetry, max_age, now)
    _check_frequency(telemetry)
    _cross_check(record, telemetry, flagged_stopped, now)
    for name, sample in _metered_deliveries(record, now) if observations else ():
        telemetry.samples[name, "delivered_kwh"] = sample
    return telemetry


def _check_frequency(telemetry: PlantTelemetry) -> None:
    """A bus with no frequency is dead, though a gateway may go on giving its last powers."""
    hz = telemetry.samples.get(("load", "frequency_hz"))
    if hz is not None and hz.value < _LIVE_FROM_HZ:
        telemetry.bus_is_dead = True
        text = (
            f"The frequency reads {hz.value:g} Hz, so the bus is dead. Unless this is a blackout, "
            "check that signal. The plan expects the load to come back."
        )
        telemetry.notices.append(Notice("telemetry", text, degrades=True, subject="frequency_hz"))


def _not_in_auto(record: Record, telemetry: Telemetry) -> tuple[str, ...]:
    settings = record.settings
    flags = {name: bool(flag.value) for name, flag in telemetry.of("auto").items()}
    wired = {key for key, _ in points_of(settings)}
    all_say = settings.telemetry and settings.telemetry.auto_field
    return tuple(
        name
        for name in record.plant.units
        if not flags.get(name, not (all_say or f"{name}.auto" in wired))
    )


def _cross_check(
    record: Record, telemetry: PlantTelemetry, flagged_stopped: list[str], now: datetime
) -> None:
    part = record.plans.covering(now)
    is_followed = part and not (part.run.advisory or record.settings.plan.advisory)
    step = part.step_at(now) if part and is_followed else None
    if telemetry.bus_is_dead and not record.settings.plan.advisory:
        disregard_dead_bus(record.plant, telemetry)
    elif step:
        doubt_stops(record.plant, telemetry, step, flagged_stopped)
    for window, notice in storage_limits(record.plant, telemetry, step, now):
        telemetry.storage_limits.append(window)
        telemetry.notices.append(notice)


def _ratings(plant: Plant) -> dict[str, Rating]:
    ratings = {asset.name: Rating(asset.rated_kw) for asset in plant.assets}
    ratings |= {each.name: Rating(each.rated_kw, each.energy_kwh) for each in plant.of(Battery)}
    return ratings | {"load": Rating(sum(a.rated_kw for a in plant.assets if a.sign > 0))}


def _planned_kwh(record: Record, name: str, start: datetime, end: datetime) -> float:
    """The energy that the plans in force put through a battery, either way."""
    lived = [
        (step.assets.get(name, OFF), max(step.start, start, part.run.created_at), step.end)
        for part in record.plans.active(start, end)
        if not part.run.advisory
        for step in part.steps
    ]
    return sum(
        abs(setpoint.power_kw) * max(0.0, (min(last, end) - first) / HOUR)
        for setpoint, first, last in lived
        if setpoint.running
    )


def _may_sleep(record: Record, array: SolarArray, now: datetime) -> bool:
    """Whether it is too dark for an inverter: by the sun, or the plans, or else the clock."""
    site = record.settings.site
    if site.latitude is not None and site.longitude is not None:
        return bool(sun_is_low(site, Grid(now, timedelta(seconds=1), 1))[0])
    for part in record.plans.active(now - HOUR, now + HOUR):
        problem = part.run.problem
        steps = zip(problem.grid.periods(), problem.available_kw.get(array.name, ()), strict=False)
        near_kw = [kw for (start, end), kw in steps if now - HOUR < end and start < now + HOUR]
        if near_kw and min(near_kw) <= LIT_SHARE * array.rated_kw:
            return True
    dusk, dawn = _NIGHT_BY_THE_CLOCK
    return not (record.plans.covering(now) or dawn <= now.astimezone(site.zone).hour < dusk)


def _excuse_sleep(telemetry: PlantTelemetry, array: SolarArray) -> None:
    """A sleeping inverter stops answering or calls itself unavailable. It gives nothing."""
    telemetry.notices = [notice for notice in telemetry.notices if notice.subject != array.name]
    available = telemetry.samples.get((array.name, "available"))
    if available and not available.value:
        del telemetry.samples[array.name, "available"]
    if telemetry.powers and array.name not in telemetry.powers:
        times = sorted({sample.at for own in telemetry.powers.values() for sample in own})
        telemetry.powers[array.name] = [Sample(at, 0.0) for at in times]


def _read_meters(
    record: Record, telemetry: PlantTelemetry, max_age: timedelta, now: datetime
) -> None:
    read_at = max(own[-1].at for own in telemetry.recent_powers.values())
    part = record.plans.covering(read_at) or record.plans.covering(now)
    step = part.step_at(max(read_at, part.run.start)) if part else None
    sources = [source.name for source in record.plant.of(Renewable)]
    held_back = _held_back(record, telemetry, sources, step, read_at)
    expected_kw = expected_powers_kw(step) if step else {}
    expected_kw |= {name: 0.0 for name, flag in telemetry.of("running").items() if not flag.value}
    powers = telemetry.recent_powers
    lost = powers.keys() - telemetry.powers.keys()
    meters = Meters(record.plant, powers, sources, expected_kw, held_back, max_age, now, lost)
    telemetry.readings = meters.readings()
    telemetry.power_kw = meters.power_kw()
    for name in (load.name for load in record.plant.switched_loads):
        if name in telemetry.power_kw:  # what a load takes may be part of its state
            telemetry.samples[name, "power_kw"] = telemetry.powers[name][-1]
    telemetry.bus_is_dead = meters.bus_is_dead
    telemetry.notices += meters.notices()


def expected_powers_kw(step: Step) -> dict[str, float]:
    """What the load's meter and each asset's should read in a step."""
    return {"load": step.load_kw} | {name: own.power_kw for name, own in step.assets.items()}


def _held_back(
    record: Record, telemetry: PlantTelemetry, sources: list[str], step: Step | None, at: datetime
) -> set[str]:
    """The sources that could give more than they read, for all that can be told."""
    kw = {name: own[-1].value for name, own in telemetry.recent_powers.items()}
    held = {name for name, flag in telemetry.of("curtailed").items() if flag.value}
    held |= {name for name, flag in telemetry.of("available").items() if not flag.value}
    for window in (booking.window for booking in record.windows.in_force(at)):
        if not window.limit_kw or kw.get(window.target, 0.0) >= _AT_LIMIT * window.limit_kw:
            held.add(window.target)
    if step is None or record.settings.plan.advisory:
        return held
    expected_kw = expected_powers_kw(step)
    planned_kw = sum(expected_kw.get(name, 0.0) for name in sources)
    delivered_kw = sum(kw.get(name, expected_kw.get(name, 0.0)) for name in sources)
    cap_kw = step.policy.renewable_cap_kw
    is_at_cap = cap_kw is not None and delivered_kw >= _AT_LIMIT * cap_kw
    # With power to spare, a controller turns away more of it when the load is below its forecast.
    less_load_kw = step.load_kw - kw.get("load", step.load_kw)
    follows_load = step.total("curtailed_kw") and (
        delivered_kw >= _AT_LIMIT * (planned_kw - max(less_load_kw, 0.0))
    )
    return set(sources) if is_at_cap or follows_load else held


def _metered_deliveries(record: Record, now: datetime) -> Iterator[tuple[str, Sample]]:
    """What each flexible load took from the start of its hours until its meter's first gap."""
    for load in record.plant.of(FlexibleLoad):
        opened, closes = load.hours_at(now)
        until = quarter_hour(min(now, closes))
        series = record.metered.series(f"{load.name}.power_kw", opened, until)
        kw = series.kw[np.logical_and.accumulate(~np.isnan(series.kw))]
        if len(kw) and series.start <= opened:
            kwh = max(0.0, float(kw.sum())) * (QUARTER_HOUR / HOUR)
            yield load.name, Sample(series.start + len(kw) * QUARTER_HOUR, kwh)


def live_limits(plant: Plant, telemetry: Telemetry, now: datetime) -> list[Window]:
    """What each BMS allows, where that is less than the rating. These are never booked."""
    charge = telemetry.of("soc") | telemetry.of("soc_usable")
    windows = []
    for battery in plant.of(Battery):
        name = battery.name
        soc = charge[name].value if name in charge else None
        if (limit := telemetry.samples.get((name, "charge_limit_kw"))) and (
            limit.value < battery.charge.limit_kw
        ):
            end = now + HOUR if soc is None or soc > 1 - _NEAR_AN_END else FAR_FUTURE
            windows.append(Window(name, "derated", now, end, limit.value, "intake"))
        if (limit := telemetry.samples.get((name, "discharge_limit_kw"))) and (
            limit.value < battery.discharge.limit_kw
        ):
            end = now + HOUR if soc is None or soc < battery.soc_min + _NEAR_AN_END else FAR_FUTURE
            windows.append(Window(name, "derated", now, end, limit.value, "output"))
    return windows


def live_outages(telemetry: Telemetry, since: datetime) -> list[Window]:
    """What says that it is not available, whether or not that has been booked yet."""
    flags = telemetry.of("available")
    return [Window(name, "out", since, FAR_FUTURE) for name in flags if not flags[name].value]
