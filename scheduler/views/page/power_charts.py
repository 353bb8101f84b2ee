"""A plan's charts in kW: who supplies the load, and the reserve."""

from collections.abc import Callable

import plotly.graph_objects as go

from scheduler.plant.schedule import Reserve, Step
from scheduler.views.flows import VISIBLE_KW, Flow, flows_in, kw_text
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart
from scheduler.views.page.plan_timeline import Slot, Timeline

_COLOURS = {
    "Diesel": charts.GREY,
    "PV": charts.ORANGE,
    "Wind": charts.GREEN,
    "Discharging": charts.BLUE,
    "Charging": charts.SKY,
    "Curtailed": charts.ORANGE,
    "Dump load": charts.PURPLE,
    "Held up": charts.translucent(charts.GREEN, 0.45),
    "Held down": charts.translucent(charts.SKY, 0.6),
    **dict.fromkeys(("UNSERVED", "SURPLUS", "SHORT up", "SHORT down"), charts.VERMILION),
}
_OTHER_COLOUR = charts.translucent(charts.BLUE, 0.45)


def _readout(flows: list[Flow], step: Step) -> list[str]:
    powers = [(flow.name, flow.kw(step)) for flow in flows if flow.kw(step) >= VISIBLE_KW]
    return [f"{name} {kw_text(kw)} kW" for name, kw in [("Load", step.load_kw), *powers]]


def dispatch_chart(timeline: Timeline) -> Chart:
    """The load, and the stack of what supplies it."""
    flows = flows_in(timeline.view.runs_and_steps)
    load = _line(timeline, "Load", lambda step: step.load_kw)
    figure = timeline.figure([*(_area(timeline, flow) for flow in flows), load], height=380)
    timeline.add_readout(figure, lambda slot: _readout(flows, slot.step))
    below = any(flow.sign < 0 for flow in flows)
    explanation = "Who supplies the load, in kW."
    return Chart("Power", figure, explanation + " Below zero is where the rest goes." * below)


def reserve_chart(timeline: Timeline) -> Chart:
    """Reserve held against reserve needed, upward and downward."""
    areas = [
        Flow("Held up", lambda s: s.up.held_kw),
        Flow("Held down", lambda s: s.down.held_kw, -1),
    ]
    shortfalls = [
        Flow("SHORT up", lambda s: _short_kw(s.up)),
        Flow("SHORT down", lambda s: _short_kw(s.down), -1),
    ]
    areas += [f for f in shortfalls if any(f.kw(s.step) >= VISIBLE_KW for s in timeline.slots)]
    needed = [
        _line(timeline, "Needed", lambda step: step.up.required_kw),
        _line(timeline, "Needed", lambda step: -step.down.required_kw).update(showlegend=False),
    ]
    figure = timeline.figure([*(_area(timeline, flow) for flow in areas), *needed], height=300)
    return Chart(
        "Reserve",
        timeline.add_readout(figure, _reserve_lines),
        "Room to raise output (above zero) and to lower it (below), in kW. "
        "The colour should reach the black line.",
    )


def _short_kw(reserve: Reserve) -> float:
    return max(0.0, reserve.required_kw - reserve.held_kw)


def _reserve_lines(slot: Slot) -> list[str]:
    return [
        f"{way} {kw_text(reserve.held_kw)} kW held, {kw_text(reserve.required_kw)} needed"
        for way, reserve in (("Up", slot.step.up), ("Down", slot.step.down))
    ]


def _area(timeline: Timeline, flow: Flow) -> go.Scatter:
    colour = _COLOURS.get(flow.name, _OTHER_COLOUR)
    hatch = "/" * (flow.name == "Curtailed")
    hatching = {"shape": hatch, "fgcolor": colour, "bgcolor": "white", "size": 6}
    return go.Scatter(
        **timeline.stairs(lambda slot: flow.sign * flow.kw(slot.step), in_gaps=0.0),
        name=flow.name,
        stackgroup=str(flow.sign),
        mode="lines",
        line={"shape": "hv", "width": 0},
        fillcolor=colour,
        fillpattern=hatching | {"solidity": 0.45},
    )


def _line(timeline: Timeline, name: str, kw: Callable[[Step], float]) -> go.Scatter:
    line = {"shape": "hv", "color": charts.INK, "width": 2}
    return go.Scatter(**timeline.stairs(lambda s: kw(s.step)), name=name, mode="lines", line=line)
