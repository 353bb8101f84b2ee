"""The plant's telemetry, guarded and set beside the plans."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from scheduler.assets.battery.physics import Battery
from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.assets.genset.physics import Genset
from scheduler.core.observation import TelemetrySource
from scheduler.core.timegrid import FAR_FUTURE, HOUR
from scheduler.guard.telemetry import Rating, Sample, Telemetry, TelemetryGuard
from scheduler.plant.asset import OFF
from scheduler.plant.plant import Plant
from scheduler.plant.windows import Window
from scheduler.record.metered import QUARTER_HOUR, quarter_hour
from scheduler.record.record import Record
from scheduler.record.run import Run

START_ALLOWANCE = timedelta(minutes=5)
"""How long a unit may take to be seen running, beyond its own start time, once it is ordered."""

_REACHES_CONTROLLER = timedelta(seconds=10)  # beyond the solve: forecasts, the audit, and polls
_MAX_AGE_MINUTES = 15.0
# This near to full or empty, a BMS's limit comes from the charge, and goes when that moves.
_NEAR_AN_END = 0.15


def read_telemetry(record: Record, source: TelemetrySource, now: datetime) -> Telemetry:
    """The source's samples that may be believed.

    A unit that is at rest although a plan has just ordered it on gets the signal `starting`.
    """
    observations, unread = source.telemetry(now)
    if not observations:
        return Telemetry(notices=list(unread))

    def planned_kwh(name: str, start: datetime, end: datetime) -> float:
        lived = [
            (step.assets.get(name, OFF), max(step.start, start, part.run.created_at), step.end)
            for part in record.plans.active(start, end)
            for step in part.steps
        ]
        return sum(
            abs(told.power_kw) * max(0.0, (min(last, end) - first) / HOUR)
            for told, first, last in lived
            if told.running
        )

    table, plant = record.settings.telemetry, record.plant
    max_age = timedelta(minutes=table.max_age_minutes if table else _MAX_AGE_MINUTES)
    ratings = {asset.name: Rating(asset.rated_kw) for asset in plant.assets}
    ratings |= {each.name: Rating(each.rated_kw, each.energy_kwh) for each in plant.of(Battery)}
    telemetry = TelemetryGuard(ratings, max_age, planned_kwh).judge(observations, now)
    telemetry.notices += unread
    for unit, sample, ordered_at in missing_units(record, telemetry):
        in_time = sample.at < ordered_at + unit.start_time + START_ALLOWANCE
        if in_time and not stopped_at(telemetry, unit.name, ordered_at):
            telemetry.samples[unit.name, "starting"] = Sample(sample.at, 1.0)
    for name, sample in _metered_deliveries(record, now):
        telemetry.samples[name, "delivered_kwh"] = sample
    return telemetry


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


def missing_units(record: Record, telemetry: Telemetry) -> list[tuple[Genset, Sample, datetime]]:
    """Each unit seen at rest while a plan had it running, with the time since which it had."""
    resting = {name: sample for name, sample in telemetry.of("running").items() if not sample.value}
    missing = []
    for at in sorted({sample.at for sample in resting.values()}):
        part = record.plans.covering(at)
        names = [n for n in part.step_at(at).running if n in resting] if part else []
        if part and names:
            just_after = at + timedelta(milliseconds=1)  # a step's orders hold from its start
            state = part.run.state_at(just_after)
            for unit in record.plant.of(Genset):
                if unit.name in names and resting[unit.name].at == at:
                    since = just_after - state[unit.name].hours_since_switch * HOUR
                    ordered_at = _ordered_at(record, part.run, unit.name, since)
                    missing.append((unit, resting[unit.name], ordered_at))
    return missing


def _ordered_at(record: Record, run: Run, name: str, running_since: datetime) -> datetime:
    """A unit that the controller started by itself is under orders only once it has heard of them.

    Until then it may stop the unit again, as the plan before told it to.
    """
    if running_since > run.start + timedelta(seconds=1) or not run.problem.state[name].running:
        return running_since
    just_before = run.start - timedelta(milliseconds=1)
    earlier = record.plans.covering(just_before)
    if not earlier or name in earlier.step_at(just_before).running:
        return running_since
    return run.created_at + timedelta(seconds=run.solver_seconds) + _REACHES_CONTROLLER


def stopped_at(telemetry: Telemetry, name: str, since: datetime) -> datetime | None:
    """When a unit that is at rest was seen to stop, if that was after `since`."""
    at = telemetry.changed_at.get((name, "running"))
    return at if at and at > since + timedelta(seconds=1) else None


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
