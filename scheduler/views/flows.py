"""A plan's powers by kind of equipment, as tables and charts show them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from scheduler.plant.asset import KINDS, AnyAsset, AssetStep, figure
from scheduler.plant.schedule import Step
from scheduler.plant.storage import usable_from_soc
from scheduler.plant.unit import GeneratingUnit
from scheduler.record.run import Run

VISIBLE_KW = 0.05


@dataclass(frozen=True)
class Flow:
    """A power that is never negative."""

    name: str
    kw: Callable[[Step], float]
    sign: int = 1
    """Below zero for what takes power, other than the load."""


def flows_in(runs_and_steps: Sequence[tuple[Run, Step]]) -> list[Flow]:
    """Those that the steps use, from the axis outwards. Curtailed power supplies nothing, so it
    lies on top of all that does.
    """
    plants = {run.id: run.problem.plant for run, _ in runs_and_steps}.values()
    kinds = sorted(
        KINDS.values(),
        key=lambda kind: (not issubclass(kind, GeneratingUnit), bool(kind.intake_label)),
    )
    flows = [
        flow
        for kind in kinds
        for flow in _flows_of(kind, {a.name for plant in plants for a in plant.by_kind[kind]})
    ]
    flows += [
        Flow("UNSERVED", lambda step: step.unserved_kw),
        Flow("Curtailed", lambda step: step.total("curtailed_kw")),
        Flow("SURPLUS", lambda step: step.surplus_kw, -1),
    ]
    used = [f for f in flows if any(f.kw(step) >= VISIBLE_KW for _, step in runs_and_steps)]
    return sorted(used, key=lambda flow: -flow.sign)


def _flows_of(kind: type[AnyAsset], names: set[str]) -> Iterator[Flow]:
    def power_kw(step: Step) -> float:
        return sum((own.power_kw for name, own in step.assets.items() if name in names), 0.0)

    yield Flow(kind.label, lambda step: max(0.0, power_kw(step)), kind.sign)
    if kind.intake_label:
        yield Flow(kind.intake_label, lambda step: max(0.0, -power_kw(step)), -1)


def kw_text(kw: float) -> str:
    """A power without its unit, to a tenth if it is small."""
    return f"{kw:z,.1f}" if 0 < abs(kw) < 10 else f"{kw:z,.0f}"


def name_for_people(asset: AnyAsset) -> str:
    """Its own name or, if the site file gave it none, that of its kind."""
    if asset.name != asset.kind:
        return asset.name
    return asset.kind.capitalize() if asset.intake_label else asset.label


def floor_on_bms(battery: AssetStep) -> float:
    """People see a charge only as the BMS shows it."""
    return usable_from_soc(figure(battery, "soc_floor"), figure(battery, "soh"))
