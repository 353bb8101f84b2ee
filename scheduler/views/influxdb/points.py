"""The record as InfluxDB points. These names are promised: add to them, never change them.

Every number is a float, since InfluxDB will not mix 0 with 12.5 in one field, and every field is
written every time, since a rewrite keeps the fields that it leaves out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import datetime, timedelta

from influxdb_client import Point

from scheduler.core.timegrid import FAR_PAST, utc_text
from scheduler.plant.schedule import Step
from scheduler.plant.storage import StorageState, battery_at_end
from scheduler.record.record import Record
from scheduler.record.reviews import review_figures
from scheduler.record.run import ActivePlan, Run
from scheduler.settings.operation import SiteTable
from scheduler.views.plan_document import asset_figures, cost_document, step_numbers
from scheduler.views.plan_view import PlanView

STEP_MEASUREMENTS = ("schedule", "generator", "battery_state", "asset", "reserve")

Fields = Mapping[str, float | str | None]


def lines_between(record: Record, site: SiteTable, start: datetime, end: datetime) -> list[str]:
    """All that InfluxDB should hold about a period."""
    lines: list[str] = []
    for part in record.plans.active(start, end):
        lines += _plan_lines(site, part, start, end)
    for run in record.plans.starting_between(start, end):
        lines.append(line("run", site, run.created_at, _run_fields(site, run)))
    for step in record.measured.between(start, end):
        covered = {"covered_up": step.covered_up, "covered_down": step.covered_down}
        lines.append(line("measured", site, step.start, step.fields | covered))
    for midnight, review in record.reviews.between(start, end).items():
        lines.append(line("review", site, midnight, review_figures(review)))
    return lines


def health_line(site: SiteTable, step_start: datetime, state: StorageState) -> str:
    """The batteries' health, for a step whose plan has left the record."""
    return line("battery_state", site, step_start, _health_fields(state))


def line(measurement: str, site: SiteTable, time: datetime, fields: Fields, **tags: str) -> str:
    """One point in line protocol. A field that is None is left out."""
    point = Point(measurement).time((time - FAR_PAST) // timedelta(microseconds=1) * 1000)
    for tag, text in {"site": site.name, **tags}.items():
        point.tag(tag, text)
    for name, value in fields.items():
        if value is not None:
            point.field(name, " ".join(value.split()) if isinstance(value, str) else float(value))
    return str(point.to_line_protocol())


def _plan_lines(site: SiteTable, part: ActivePlan, start: datetime, end: datetime) -> Iterator[str]:
    run = part.run
    degraded = PlanView.of_run(site, run).degraded
    for index, step in enumerate(part.steps):
        if start <= step.start < end:
            flags = {"degraded": degraded, "stale": bool(part.stale_before(step.end))}
            yield from _step_lines(site, run, step, flags)
            quantiles = {name: kw[index] for name, kw in run.reserve_quantiles_kw.items()}
            labels = {"method": run.reserve_method, "run_id": run.id}
            yield line("reserve", site, step.start, {**quantiles, **labels})


def _step_lines(site: SiteTable, run: Run, step: Step, flags: Fields) -> Iterator[str]:
    running_kw = step.running_kw
    more = {"units_running": len(running_kw), "cost": step.cost.total, "minutes": step.hours * 60}
    yield line(
        "schedule",
        site,
        step.start,
        {**_schedule_fields(run, step), **more, **flags, "run_id": run.id},
    )
    for unit in run.problem.plant.units:
        output = {"power_kw": running_kw.get(unit, 0.0), "running": unit in running_kw}
        yield line("generator", site, step.start, {**output, "run_id": run.id}, unit=unit)
    for name, figures in asset_figures(step).items():
        yield line("asset", site, step.start, {**figures, "run_id": run.id}, asset=name)
    if state := battery_at_end(run.problem.plant.storage, step.assets):
        yield line("battery_state", site, step.start, {**_health_fields(state), "run_id": run.id})


def _schedule_fields(run: Run, step: Step) -> Fields:
    """A field cannot be taken back, so with no cap the rating of the sources stands in."""
    cap_kw = step.policy.renewable_cap_kw
    plant = run.problem.plant
    if cap_kw is None:
        cap_kw = sum(plant.by_name[name].rated_kw for name in run.problem.available_kw)
    return {
        **step_numbers(step),
        "renewable_cap_kw": cap_kw,
        "battery_mode": step.policy.battery_mode,
    }


def _health_fields(state: StorageState) -> Fields:
    names = ("soc", "soh", "calendar_fade", "cycle_fade", "full_cycles")
    return {name: getattr(state, name) for name in names}


def _run_fields(site: SiteTable, run: Run) -> Fields:
    view = PlanView.of_run(site, run)
    return {
        "run_id": run.id,
        "reason": run.reason,
        "status": view.status,
        "degraded": view.degraded,
        "warnings": " ".join(notice.text for notice in view.notices),
        "plan_start": utc_text(run.start),
        "plan_end": utc_text(run.end),
        "solver_seconds": run.solver_seconds,
        "solver_gap": run.schedule.gap,
        "reserve_method": run.reserve_method,
        **{f"{part}_origin": origin for part, origin in asdict(run.origin).items()},
        **{f"cost_{part}": amount for part, amount in cost_document(view.cost).items()},
        **view.totals,
    }
