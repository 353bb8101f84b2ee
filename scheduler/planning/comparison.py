"""Sets what the meters saw beside what was planned, once a step is over."""

from datetime import datetime, timedelta

import numpy as np

from scheduler.assets.battery.physics import Battery, combined_state
from scheduler.core.series import PowerSeries
from scheduler.integrations.feeds import Feeds
from scheduler.planning.inputs import Inputs
from scheduler.planning.starting_state import StateTracker
from scheduler.plant.schedule import Step
from scheduler.record.measured import MeasuredStep
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.settings.schema import Settings

_SAME_INSTANT = timedelta(minutes=5)


def compare_with_meters(settings: Settings, record: Record, feeds: Feeds, now: datetime) -> None:
    since = record.measured.compared_until(now)
    over = [
        (part.run, step)
        for part in record.plans.standing(since, now)
        for step in part.steps
        if since <= step.start and part.run.created_at < step.end <= now
    ]
    if not over:
        return
    inputs = Inputs(settings, feeds, record.forecast_archive, now, unattended=True)
    history = inputs.history(now)
    meters = {"load_kw": history["load"], "pv_kw": inputs.metered_pv}
    meters["available_pv_kw"] = history.get("pv")
    known_until = min(series.end for series in history.values())
    charge = _charge_seen(settings, record, feeds, now)
    compared = [
        measured
        for run, step in over
        if step.end <= known_until and (measured := _compared(run, step, meters, charge))
    ]
    if compared:
        with record.db.transaction():
            for measured in compared:
                record.measured.add(measured)
            record.queue(compared[0].start, compared[-1].end)


def _charge_seen(
    settings: Settings, record: Record, feeds: Feeds, now: datetime
) -> tuple[datetime, float] | None:
    tracker = StateTracker(settings, record)
    for seen in feeds.telemetry(now)[0]:
        if seen.has_charge and (
            battery := combined_state(tracker.plant.of(Battery), tracker.at(seen.at, [seen]).state)
        ):
            return seen.at, battery.soc
    return None


def _compared(
    run: Run,
    step: Step,
    meters: dict[str, PowerSeries | None],
    charge: tuple[datetime, float] | None,
) -> MeasuredStep | None:
    fields = {
        name: float(series.means(step.start, step.end - step.start, 1)[0]) if series else 0.0
        for name, series in meters.items()
    }
    error_kw = (fields["load_kw"] - fields["available_pv_kw"]) - (
        step.load_kw - step.total("pv_kw")
    )
    if np.isnan(error_kw):
        return None
    fields |= {
        "planned_load_kw": step.load_kw,
        "planned_pv_kw": step.total("pv_kw"),
        "error_kw": error_kw,
    }
    if step.policy.battery_mode:
        fields["planned_soc"] = step.total("soc")
    if charge and abs(charge[0] - step.end) <= _SAME_INSTANT:
        fields["soc"] = charge[1]
    return MeasuredStep(step.start, step.end, *run.covers(step, error_kw), fields)
