"""The columns in which a plan's steps are listed, at a terminal and on the page alike."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

from scheduler.core.timegrid import period_text
from scheduler.plant.asset import AssetStep, figure
from scheduler.plant.schedule import Reserve, Step
from scheduler.plant.storage import Storage
from scheduler.plant.unit import GeneratingUnit
from scheduler.record.run import Run
from scheduler.views.flows import flows_in, kw_text
from scheduler.views.plan_summary import units_text
from scheduler.views.plan_view import PlanView

KEY = (
    "Power in kW; sun and wind are net of what is curtailed. SoC is at the step's end. The battery "
    "holds its power (fixed), or takes the swings down to a floor (follow). Reserve is held/needed."
)


@dataclass(frozen=True)
class Column:
    """A heading, and each step's cell. An empty cell means none."""

    header: str
    cell: Callable[[Run, Step], str]
    is_text: bool = False


def step_columns(view: PlanView) -> list[Column]:
    """All but the time. Only what this plant and plan have use for is among them."""

    def why(run: Run, step: Step) -> str:
        return ", ".join(dict.fromkeys(r.label for r in view.reasons(run, step).values()))

    capped = any(_cap(run, step) for run, step in view.runs_and_steps)
    return [
        Column("Running", lambda _, step: units_text(list(step.running)), is_text=True),
        Column("Why", why, is_text=True),
        _power("Load", lambda step: step.load_kw),
        *(_power(flow.name, flow.kw) for flow in flows_in(view.runs_and_steps)),
        *(_BATTERY if any(step.policy.battery_mode for step in view.steps) else ()),
        *[Column("Cap", _cap)] * capped,
        *_of_several(view),
        Column("Res. up", lambda _, step: _reserve(step.up)),
        Column("Res. down", lambda _, step: _reserve(step.down)),
    ]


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


def _of_several(view: PlanView) -> Iterator[Column]:
    """Each asset on its own, where the plant has several of a kind."""
    for kind, assets in view.runs_and_steps[-1][0].problem.plant.by_kind.items():
        for name in (
            asset.name
            for asset in assets
            if len(assets) > 1 and not issubclass(kind, GeneratingUnit)
        ):
            yield _own(name, name, lambda own: kw_text(own.power_kw) if own.power_kw else "")
            if issubclass(kind, Storage):
                yield _own(f"{name} SoC", name, lambda own: f"{figure(own, 'soc'):z.0%}")


def _own(header: str, name: str, cell: Callable[[AssetStep], str]) -> Column:
    return Column(header, lambda _, step: cell(step.assets[name]) if name in step.assets else "")


def _power(header: str, kw: Callable[[Step], float]) -> Column:
    return Column(header, lambda _, step: kw_text(kw(step)) if kw(step) else "")


def _mode(_: Run, step: Step) -> str:
    mode = step.policy.battery_mode or ""
    return f"follow to {step.policy.soc_floor:z.0%}" if mode == "follow" else mode


def _cap(run: Run, step: Step) -> str:
    cap_kw = step.policy.renewable_cap_kw
    return (
        ""
        if cap_kw is None or not run.problem.renewable_kw(run.index_of(step))
        else kw_text(cap_kw)
    )


def _reserve(reserve: Reserve) -> str:
    return f"{reserve.held_kw:.0f}/{reserve.required_kw:.0f}"


_BATTERY = (
    Column("SoC", lambda _, step: f"{step.total('soc'):z.0%}" if step.policy.battery_mode else ""),
    Column("Mode", _mode, is_text=True),
)
