"""A plan's charts in kW: who supplies the load, and the reserve."""

from collections.abc import Callable
from dataclasses import dataclass

import plotly.graph_objects as go

from scheduler.optimise.schedule import Reserve, Step
from scheduler.report import charts
from scheduler.report.html_page import Chart
from scheduler.report.plan_timeline import Slot, Timeline

_VISIBLE_KW = 0.05


@dataclass(frozen=True)
class Flow:
    name: str
    kw: Callable[[Step], float]
    colour: str
    sign: int = 1
    """Below zero for what takes power, other than the load."""
    hatch: str = ""


# From the axis outwards. Curtailed PV supplies nothing, so it lies on top of all that does.
_FLOWS = (
    Flow("Diesel", lambda s: s.setpoints.diesel_kw, charts.GREY),
    Flow("PV used", lambda s: s.pv_kw - s.setpoints.curtailed_kw, charts.ORANGE),
    Flow("Discharging", lambda s: max(0.0, s.setpoints.battery_kw), charts.BLUE),
    Flow("UNSERVED", lambda s: s.setpoints.unserved_kw, charts.VERMILION),
    Flow("Curtailed", lambda s: s.setpoints.curtailed_kw, charts.ORANGE, hatch="/"),
    Flow("Charging", lambda s: max(0.0, -s.setpoints.battery_kw), charts.SKY, -1),
    Flow("Dump load", lambda s: s.setpoints.dump_kw, charts.PURPLE, -1),
    Flow("SURPLUS", lambda s: s.setpoints.surplus_kw, charts.VERMILION, -1),
)


def flows_in(timeline: Timeline) -> list[Flow]:
    return [f for f in _FLOWS if any(f.kw(slot.step) >= _VISIBLE_KW for slot in timeline.slots)]


def kw_text(kw: float) -> str:
    return f"{kw:z,.1f}" if 0 < abs(kw) < 10 else f"{kw:z,.0f}"


def flow_texts(step: Step) -> list[tuple[str, str]]:
    powers = [(flow.name, flow.kw(step)) for flow in _FLOWS if flow.kw(step) >= _VISIBLE_KW]
    return [(name, f"{kw_text(kw)} kW") for name, kw in [("Load", step.load_kw), *powers]]


def dispatch_chart(timeline: Timeline) -> Chart:
    flows = flows_in(timeline)
    load = _line(timeline, "Load", lambda step: step.load_kw)
    figure = timeline.figure([*(_area(timeline, flow) for flow in flows), load], height=380)
    timeline.add_readout(figure, lambda slot: map(" ".join, flow_texts(slot.step)))
    below = any(flow.sign < 0 for flow in flows)
    explanation = "Who supplies the load, in kW."
    return Chart("Power", figure, explanation + " Below zero is where the rest goes." * below)


def reserve_chart(timeline: Timeline) -> Chart:
    areas = [
        Flow("Held up", lambda s: s.up.held_kw, charts.translucent(charts.GREEN, 0.45)),
        Flow("Held down", lambda s: s.down.held_kw, charts.translucent(charts.SKY, 0.6), -1),
    ]
    shortfalls = [
        Flow("SHORT up", lambda s: _short_kw(s.up), charts.VERMILION),
        Flow("SHORT down", lambda s: _short_kw(s.down), charts.VERMILION, -1),
    ]
    areas += [f for f in shortfalls if any(f.kw(s.step) >= _VISIBLE_KW for s in timeline.slots)]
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
    hatching = {"shape": flow.hatch, "fgcolor": flow.colour, "bgcolor": "white", "size": 6}
    return go.Scatter(
        **timeline.stairs(lambda slot: flow.sign * flow.kw(slot.step), in_gaps=0.0),
        name=flow.name,
        stackgroup=str(flow.sign),
        mode="lines",
        line={"shape": "hv", "width": 0},
        fillcolor=flow.colour,
        fillpattern=hatching | {"solidity": 0.45},
    )


def _line(timeline: Timeline, name: str, kw: Callable[[Step], float]) -> go.Scatter:
    line = {"shape": "hv", "color": charts.INK, "width": 2}
    return go.Scatter(**timeline.stairs(lambda s: kw(s.step)), name=name, mode="lines", line=line)
