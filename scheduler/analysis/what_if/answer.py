"""Both plans, made by the usual cycle from the record as it stands."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from scheduler.analysis.changes import Changes, with_average_ageing
from scheduler.core.timegrid import whole_second
from scheduler.link.plant_reader import feeds_with_link
from scheduler.planning.cycle import Cycle, new_run_id
from scheduler.planning.planning_period import whole_day
from scheduler.planning.solver import Solver
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.state_dir import StateDir
from scheduler.settings.plant import plant_of
from scheduler.views.plan_view import PlanView


@dataclass(frozen=True)
class Answer:
    """The day without the changes, and with them."""

    changes: Changes
    base: PlanView
    changed: PlanView
    notes: list[str]
    """Where a change may not have done what was meant."""


def answer(
    site: StateDir, config: Path | None, day: date, changes: Changes, solver: Solver, now: datetime
) -> Answer:
    """Plan the day twice. No lock is taken and nothing is written, so a daemon never notices."""
    supposed = changes.settings(config)
    changes.check(plant_of(supposed))
    if supposed.battery != site.settings.battery:
        site = replace(site, settings=with_average_ageing(site.settings, day))
        supposed = with_average_ageing(supposed, day)
    period = whole_day(day, site.settings, "what-if")
    feeds = feeds_with_link(site, keeps_copies=False)
    with site.reading() as record:
        if period.start <= now < period.end and record.plans.covering(now):
            period = replace(period, start=whole_second(now))  # the hours that have passed stay
        base = Cycle(site.settings, record, feeds, solver).plan(period, now, new_run_id(now)).run
        if changes.edits_settings:
            feeds = feeds_with_link(replace(site, settings=supposed), keeps_copies=False)
        # The guard doubts a load beyond the plant's size, which must not shrink with the plant.
        real = {"generators": site.settings.generators, "battery": site.settings.battery}
        forecasting = supposed.model_copy(update=real)
        changed_record = Record(record.db, supposed)
        scales = changes.scales_by_name(changed_record.plant)
        cycle = Cycle(
            forecasting,
            changed_record,
            feeds,
            solver,
            supposed_out=changes.out,
            supposed_scales=scales,
        )
        changed = cycle.plan(period, now, new_run_id(now)).run
    as_it_is, if_changed = (PlanView.of_run(site.settings.site, run) for run in (base, changed))
    return Answer(
        changes, as_it_is, if_changed, [*_notes(changes, base, changed), *_on_buying(base, changed)]
    )


def _notes(changes: Changes, base: Run, changed: Run) -> list[str]:
    if not changes.phrases:
        return ["Nothing was changed. Give --out, --set, --with, or a scale such as --load-scale."]
    if (base.problem, base.limits) == (changed.problem, changed.limits):
        return [
            "The changes alter nothing that this day is planned from. (The `initial` settings "
            "count only before the very first plan.)"
        ]
    before = base.problem
    after = changed.problem
    return [
        f"The forecast of {name} comes from its own data, and does not follow its new rating. "
        f"Use --{after.plant.by_name[name].kind}-scale for a plant of another size."
        for name, kw in after.available_kw.items()
        if before.available_kw.get(name) == kw
        and any(kw)
        and before.plant.by_name[name].rated_kw != after.plant.by_name[name].rated_kw
    ]


def _on_buying(base: Run, changed: Run) -> list[str]:
    def sizes(run: Run) -> dict[str, object]:
        plant = run.problem.plant
        energies = {store.name: store.energy_kwh for store in plant.storage}
        return {asset.name: (asset.rated_kw, energies.get(asset.name)) for asset in plant.assets}

    notes = []
    if base.problem.plant.storage != changed.problem.plant.storage:
        notes.append("In both plans, each battery wears at the mean rate of its whole life.")
    if sizes(base) != sizes(changed):
        notes.append(
            "One day cannot say whether equipment would pay. `outlook`, with the same --set or "
            "--with, gives the yearly saving, and with --capital the payback."
        )
    return notes
