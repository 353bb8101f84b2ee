"""Where a schedule falls short: when, by how much and of what, in an operator's words."""

from collections.abc import Callable, Sequence
from itertools import groupby
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import span_text
from scheduler.optimise.schedule import Step
from scheduler.plant.battery import SOC_SLIP
from scheduler.plant.equipment import Plant

_MOST_SPANS_NAMED = 4

_KINDS: tuple[tuple[str, Callable[[Step], float]], ...] = (
    (
        "Load cannot all be served: up to {peak} kW ({energy} kWh in all) must be shed {when}.",
        lambda step: step.setpoints.unserved_kw,
    ),
    (
        "The running diesels make more than anything can absorb: up to {peak} kW "
        "({energy} kWh in all) {when}.",
        lambda step: step.setpoints.surplus_kw,
    ),
    (
        "Reserve against a rise in load or a loss of supply is short by up to {peak} kW {when}.",
        lambda step: step.up.required_kw - step.up.held_kw,
    ),
    (
        "Reserve against a fall in load or a burst of sun is short by up to {peak} kW {when}.",
        lambda step: step.down.required_kw - step.down.held_kw,
    ),
)


def shortfall_kw(step: Step, plant: Plant) -> float:
    """The step's largest shortfall of any kind of power; 0 if it has none."""
    largest_kw = max(amount(step) for _, amount in _KINDS)
    return largest_kw if largest_kw > _tolerance_kw(plant) else 0.0


def describe_shortfalls(steps: Sequence[Step], plant: Plant, zone: ZoneInfo) -> list[str]:
    sentences = []
    for wording, amount in _KINDS:
        if short := [step for step in steps if amount(step) > _tolerance_kw(plant)]:
            sentences.append(
                wording.format(
                    peak=_figure(max(map(amount, short))),
                    energy=_figure(sum(amount(step) * step.hours for step in short)),
                    when=_when(short, zone),
                )
            )
    if short := [step for step in steps if len(step.setpoints.running_kw) < step.units_needed]:
        missing = max(step.units_needed - len(step.setpoints.running_kw) for step in short)
        sentences.append(
            f"Too few diesels can run: up to {missing} below the minimum {_when(short, zone)}."
        )
    return sentences


def describe_missed_final_soc(last: Step, plant: Plant) -> list[str]:
    if not (plant.battery and last.battery):
        return []
    target = min(plant.battery.final_soc, plant.battery.soc_limits(last.battery.soh)[1])
    short = target - last.battery.soc
    if short <= SOC_SLIP:
        return []
    return [
        f"The battery cannot reach its final state of charge (SoC) of {target:.1%}: it ends at "
        f"{last.battery.soc:.1%}, {_figure(short * plant.battery.energy_kwh)} kWh short."
    ]


def _tolerance_kw(plant: Plant) -> float:
    return 1e-5 * max(group.max_kw for group in plant.groups)


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"


def _when(steps: Sequence[Step], zone: ZoneInfo) -> str:
    # Consecutive steps share the same start once their position is taken off.
    runs = groupby(enumerate(steps), lambda at: at[1].start - at[0] * (at[1].end - at[1].start))
    spans = [[step for _, step in run] for _, run in runs]
    named = [span_text(span[0].start, span[-1].end, zone) for span in spans[:_MOST_SPANS_NAMED]]
    more = f" and {len(spans) - len(named)} more times" if len(spans) > len(named) else ""
    return f"from {', '.join(named)}{more}"
