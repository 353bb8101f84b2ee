"""The columns in which a plan is listed: at a terminal, on the page and on the run sheet alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from scheduler.core.timegrid import period_text
from scheduler.plant.asset import OFF, AnyAsset, figure
from scheduler.plant.schedule import Reserve, Step
from scheduler.plant.storage import Storage
from scheduler.record.run import Run
from scheduler.views.flows import VISIBLE_KW, floor_on_bms, kw_text, name_for_people
from scheduler.views.plan_summary import units_text
from scheduler.views.plan_view import PlanView

Row = Sequence[tuple[Run, Step]]
"""The steps of one row, with no start or stop among them. Its powers are their means."""


@dataclass(frozen=True)
class Column:
    """A heading, and each row's cell. An empty cell means none."""

    header: str
    cells: list[str]
    is_text: bool = False


def step_columns(view: PlanView, rows: Sequence[Row] | None = None) -> list[Column]:
    """All but the time, and of the figures only those in use. With no `rows`, a row is a step.

    What the engines, sources and batteries give adds up to the load and what other loads take.
    """
    reserves = [] if rows else [("Res. up", _reserve_up), ("Res. down", _reserve_down)]
    rows = rows or [[pair] for pair in view.runs_and_steps]

    def why(row: Row) -> str:
        return ", ".join(dict.fromkeys(r.label for r in view.reasons(*row[0]).values()))

    figures = [
        Column(header, list(map(cell, rows)), is_text=header == "Mode")
        for header, cell in (*_figures(view), *reserves)
    ]
    return [
        Column("Running", [units_text(list(row[0][1].running)) for row in rows], is_text=True),
        Column("Why", list(map(why, rows)), is_text=True),
        *(column for column in figures if any(column.cells)),
    ]


def column_key(view: PlanView) -> str:
    """What the columns mean, as far as this plant has them."""
    problem = view.run.problem
    sentences = ["Power in kW. Like engines share their column's power equally."]
    if problem.available_kw:
        sentences.append(f"{view.renewables_label}: what is used, after any is curtailed.")
    if problem.plant.storage:
        sentences.append(
            "A battery discharges above zero. Its charge is as its BMS shows it, at the row's end. "
            "Fixed: hold its power, and let the diesels take the swings. Follow: let it take "
            "them, down to the charge shown."
        )
    return " ".join(sentences)


def curtailment_notes(view: PlanView) -> list[str]:
    """Why sun or wind is turned away, and when: a sentence for each reason."""
    periods: dict[str, list[str]] = {}
    for reason, group in groupby(view.runs_and_steps, lambda pair: view.curtailment_reason(*pair)):
        steps = [step for _, step in group]
        if reason:
            periods.setdefault(reason, []).append(
                period_text(steps[0].start, steps[-1].end, view.zone)
            )
    return [f"{reason} ({'; '.join(times)})" for reason, times in periods.items()]


def _figures(view: PlanView) -> Iterator[tuple[str, Callable[[Row], str]]]:
    assets = {a.name: a for part in view.parts for a in part.run.problem.plant.assets}
    batteries = [asset for asset in assets.values() if isinstance(asset, Storage)]
    others = [a for a in assets.values() if a.name not in view.units and a not in batteries]
    yield "Load", partial(_mean, lambda step: step.load_kw)
    yield "SHED", partial(_mean, lambda step: step.unserved_kw)
    yield from _engines(view)
    yield from (_own(asset) for asset in others if asset.sign > 0)
    yield "Curtailed", partial(_mean, lambda step: step.total("curtailed_kw"))
    yield "Cap", _cap
    for battery in batteries:
        yield _own(battery, none="0")
        yield (
            "Charge" if len(batteries) == 1 else f"{battery.name} charge",
            partial(_charge, battery),
        )
    yield "Mode", partial(_mode, batteries)
    yield from (_own(asset) for asset in others if asset.sign < 0)
    yield "SURPLUS", partial(_mean, lambda step: step.surplus_kw)


def _engines(view: PlanView) -> Iterator[tuple[str, Callable[[Row], str]]]:
    groups: dict[str, list[str]] = {}
    for name in view.units:
        groups.setdefault(name.rpartition("-")[0], []).append(name)
    for group, names in groups.items():
        header = "Diesel" if len(groups) == 1 else names[0] if len(names) == 1 else group
        yield header, partial(_mean, partial(_sum_kw, names))


def _own(asset: AnyAsset, none: str = "") -> tuple[str, Callable[[Row], str]]:
    def cell(row: Row) -> str:
        if asset.name not in row[0][0].problem.conditions:
            return ""
        return _mean(partial(_sum_kw, [asset.name]), row) or (
            "out" if _is_out(asset, row) else none
        )

    return name_for_people(asset), cell


def _is_out(asset: AnyAsset, row: Row) -> bool:
    run, step = row[0]
    conditions = run.problem.conditions[asset.name][run.index_of(step)]
    return not (conditions.output_limit_kw or conditions.intake_limit_kw)


def _sum_kw(names: Sequence[str], step: Step) -> float:
    return sum(step.assets.get(name, OFF).power_kw for name in names)


def _mean(kw: Callable[[Step], float], row: Row) -> str:
    mean_kw = sum(kw(step) * step.hours for _, step in row) / sum(step.hours for _, step in row)
    return kw_text(mean_kw) if abs(mean_kw) >= VISIBLE_KW else ""


def _cap(row: Row) -> str:
    caps_kw = [
        step.policy.renewable_cap_kw
        for run, step in row
        if step.policy.renewable_cap_kw is not None and run.problem.renewable_kw(run.index_of(step))
    ]
    return kw_text(min(caps_kw)) if caps_kw else ""


def _mode(batteries: Sequence[Storage], row: Row) -> str:
    """That of most of the row, with the floor of each battery that is in service."""
    working = [b for b in batteries if b.name in row[0][1].assets and not _is_out(b, row)]
    if not working:
        return ""
    following = [step for _, step in row if step.policy.battery_mode == "follow"]
    if 2 * len(following) <= len(row):
        return "fixed"
    floors = (f"{floor_on_bms(following[-1].assets[b.name]):.0%}" for b in working)
    return f"follow {', '.join(floors)}"


def _charge(battery: Storage, row: Row) -> str:
    own = row[-1][1].assets.get(battery.name)
    return f"{figure(own, 'soc_usable'):.0%}" if own else ""


def _reserve_up(row: Row) -> str:
    return _reserve(row[0][1].up)


def _reserve_down(row: Row) -> str:
    return _reserve(row[0][1].down)


def _reserve(reserve: Reserve) -> str:
    return f"{reserve.held_kw:.0f}/{reserve.required_kw:.0f}"
