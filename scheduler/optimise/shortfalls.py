"""Where a schedule falls short: when, by how much and of what, in an operator's words."""

from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo

from scheduler.core.notice import Code, Notice, said_once
from scheduler.core.timegrid import period_text
from scheduler.plant.plant import Plant
from scheduler.plant.schedule import Step

_MOST_SPANS_NAMED = 4

_AMOUNTS_KW: dict[Code, Callable[[Step], float]] = {
    "load-shed": lambda step: step.unserved_kw,
    "surplus": lambda step: step.surplus_kw,
    "reserve-up-short": lambda step: step.up.required_kw - step.up.held_kw,
    "reserve-down-short": lambda step: step.down.required_kw - step.down.held_kw,
}
_WORDING = {
    "load-shed": (
        "Load cannot all be served: up to {peak} kW ({energy} kWh in all) must be shed {when}."
    ),
    "surplus": (
        "The running diesels make more than anything can absorb: up to {peak} kW "
        "({energy} kWh in all) {when}."
    ),
    "reserve-up-short": (
        "Reserve against a rise in load or a loss of supply is short by up to {peak} kW {when}."
    ),
    "reserve-down-short": (
        "Reserve against a fall in load or a burst of sun is short by up to {peak} kW {when}."
    ),
}


def shortfall_kw(step: Step, plant: Plant) -> float:
    """The step's largest shortfall of any kind of power; 0 if it has none."""
    largest_kw = max(amount(step) for amount in _AMOUNTS_KW.values())
    return largest_kw if largest_kw > _tolerance_kw(plant) else 0.0


def shortfall_notices(steps: Sequence[Step], plant: Plant, zone: ZoneInfo) -> list[Notice]:
    """A notice for each kind of shortfall in the steps."""
    notices = []
    for code, amount in _AMOUNTS_KW.items():
        if short := [step for step in steps if amount(step) > _tolerance_kw(plant)]:
            text = _WORDING[code].format(
                peak=_figure(max(map(amount, short))),
                energy=_figure(sum(amount(step) * step.hours for step in short)),
                when=_when(short, zone),
            )
            notices.append(Notice(code, text, degrades=True))
    if short := [step for step in steps if len(step.running) < step.units_needed]:
        missing = max(step.units_needed - len(step.running) for step in short)
        text = f"Too few diesels can run: up to {missing} below the minimum {_when(short, zone)}."
        notices.append(Notice("too-few-units", text, degrades=True))
    for step in steps:
        for name, own in step.assets.items():
            texts = plant.by_name[name].shortfalls(own, step.end, zone)
            notices += [Notice("asset-short", text, degrades=True, subject=name) for text in texts]
    return said_once(notices)


def final_shortfall_notices(last: Step, plant: Plant) -> list[Notice]:
    """What the assets have left undone when the look-ahead ends, such as a final charge."""
    return [
        Notice("asset-short", text, degrades=True, subject=name)
        for name, own in last.assets.items()
        for text in plant.by_name[name].final_shortfalls(own)
    ]


def _tolerance_kw(plant: Plant) -> float:
    return 1e-5 * plant.largest_unit_kw


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"


def _when(steps: Sequence[Step], zone: ZoneInfo) -> str:
    spans = [[steps[0]]]
    for step in steps[1:]:
        if step.start != spans[-1][-1].end:
            spans.append([])
        spans[-1].append(step)
    named = [period_text(span[0].start, span[-1].end, zone) for span in spans[:_MOST_SPANS_NAMED]]
    more = f" and {len(spans) - len(named)} more times" if len(spans) > len(named) else ""
    return f"from {', '.join(named)}{more}"
