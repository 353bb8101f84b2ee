"""Sets what the meters saw beside what was planned, once a step is over."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np

from scheduler.forecast.forecast import History
from scheduler.planning.inputs import Inputs
from scheduler.planning.starting_state import StateTracker
from scheduler.planning.telemetry import read_telemetry
from scheduler.plant.schedule import Step
from scheduler.plant.storage import StorageState, combined_state
from scheduler.record.measured import MeasuredStep
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.settings.schema import Settings
from scheduler.sources.feeds import Feeds

_SAME_INSTANT = timedelta(minutes=5)


def compare_with_meters(settings: Settings, record: Record, feeds: Feeds, now: datetime) -> None:
    """Record each step that is over and metered, and whether its reserve was enough."""
    since = record.measured.compared_until(now)
    over = [
        (part.run, step)
        for part in record.plans.active(since, now)
        for step in part.steps
        if since <= step.start and part.run.created_at < step.end <= now
    ]
    if not over:
        return
    inputs = Inputs(settings, feeds, record.forecast_archive, now, unattended=True)
    meters = list(inputs.histories(now).values())
    known_until = min(history.metered.end for history in meters)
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
) -> tuple[datetime, StorageState] | None:
    tracker = StateTracker(settings, record)
    seen = [o for o in read_telemetry(record, feeds, now).observations if o.has_charge]
    state = tracker.at(seen[-1].at, seen).state if seen else None
    if state and (battery := combined_state(record.plant.storage, state)):
        return seen[-1].at, battery
    return None


def _compared(
    run: Run,
    step: Step,
    meters: list[History],
    charge: tuple[datetime, StorageState] | None,
) -> MeasuredStep | None:
    fields = _metered(step, meters)
    load_error_kw = fields["load_kw"] - step.load_kw
    available_kw = sum(kw for name, kw in fields.items() if name.startswith("available_"))
    error_kw = load_error_kw - (available_kw - run.problem.renewable_kw(run.index_of(step)))
    if np.isnan(error_kw):
        return None
    fields |= {f"planned_{total}": step.total(total) for total in fields.keys() & step.totals}
    fields |= {"planned_load_kw": step.load_kw, "error_kw": error_kw}
    if step.policy.battery_mode:
        fields["planned_soc"] = step.total("soc")
    if charge and abs(charge[0] - step.end) <= _SAME_INSTANT:
        fields["soc"] = charge[1].soc
        fields["soc_usable"] = charge[1].soc_usable
    covered = run.problem.covers(run.index_of(step), load_error_kw, error_kw)
    return MeasuredStep(step.start, step.end, *covered, fields)


def _metered(step: Step, meters: list[History]) -> dict[str, float]:
    """The load, and for each kind of renewable what it gave and what it could have given."""
    fields = defaultdict(float, pv_kw=0.0, available_pv_kw=0.0)
    period = step.start, step.end - step.start, 1
    for history in meters:
        table = history.quantity.table
        fields[f"{table.kind if table else 'load'}_kw"] += float(history.metered.means(*period)[0])
        if table:
            fields[f"available_{table.kind}_kw"] += float(history.available.means(*period)[0])
    return dict(fields)
