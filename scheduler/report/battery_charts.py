"""The battery's charge through a plan, and its health through its life."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby

import plotly.graph_objects as go

from scheduler.core.timegrid import local_text
from scheduler.plant.battery import BatteryState
from scheduler.report import charts
from scheduler.report.html_page import Chart
from scheduler.report.plan_timeline import Slot, Timeline

Reading = tuple[datetime, BatteryState]

_MOST_HEALTH_POINTS = 400


def charge_chart(timeline: Timeline) -> Chart:
    x: list[float | None] = []
    y: list[float | None] = []
    for readings in _readings_by_run(timeline):
        # Each run has a line of its own, since it may start from a measured charge.
        x += [*(timeline.x(time) for time, _ in readings), None]
        y += [*(round(100 * state.soc, 1) for _, state in readings), None]
    line = {"color": charts.BLUE, "width": 2.5}
    charge = go.Scatter(x=x, y=y, name="Charge", mode="lines", line=line)
    limits = [_limit(timeline, side) for side in (0, 1)]
    figure = timeline.figure([charge, *limits], height=270)
    figure.update_yaxes(range=[-2, 102], ticksuffix="%", dtick=25)
    return Chart(
        "Battery charge",
        timeline.add_readout(figure, _charge_lines),
        "As a share of the energy rated when new. The limits close in as the battery ages.",
    )


def health_chart(timeline: Timeline, history: Sequence[Reading]) -> Chart:
    runs = list(_readings_by_run(timeline))
    by_time = dict([*history, *(ends for run in runs for ends in (run[0], run[-1]))])
    readings = sorted(by_time.items(), key=lambda reading: reading[0])
    past = [reading for reading in readings if reading[0] <= timeline.now]
    past = past[:: -(len(past) // _MOST_HEALTH_POINTS + 1)][::-1]
    ahead = [reading for reading in readings if reading[0] > timeline.now]
    figure = go.Figure(layout={"height": 240, "margin": {"l": 60}, "showlegend": True})
    for name, part, dash in (("So far", past, "solid"), ("Planned", past[-1:] + ahead, "dot")):
        if len(part) > 1:
            figure.add_scatter(
                x=[local_text(time, timeline.zone) for time, _ in part],
                y=[round(100 * state.soh, 4) for _, state in part],
                name=name,
                mode="lines",
                line={"color": charts.GREEN, "width": 2.5, "dash": dash},
                hovertemplate="%{x|%Y-%m-%d %H:%M}<br>%{y:.3f}%<extra></extra>",
            )
    figure.update_yaxes(ticksuffix="%", fixedrange=True)
    explanation = "The share of rated energy that it still holds, by the ageing model."
    return Chart("Battery health", figure, explanation)


def _readings_by_run(timeline: Timeline) -> Iterator[list[Reading]]:
    for _, group in groupby(timeline.slots, lambda slot: slot.run.id):
        slots = list(group)
        states = [(slots[0].start, slots[0].run.state_at(slots[0].start).battery)]
        states += [(slot.end, _state_at_end(slot)) for slot in slots]
        if readings := [(time, state) for time, state in states if state]:
            yield readings


def _state_at_end(slot: Slot) -> BatteryState | None:
    return slot.step.battery if slot.end == slot.step.end else slot.run.state_at(slot.end).battery


def _limit(timeline: Timeline, side: int) -> go.Scatter:
    def percent(slot: Slot) -> float | None:
        battery, state = slot.run.problem.plant.battery, slot.step.battery
        return 100 * battery.soc_limits(state.soh)[side] if battery and state else None

    line = {"shape": "hv", "color": charts.GREY, "width": 1.5, "dash": "dash"}
    stairs = timeline.stairs(percent)
    return go.Scatter(**stairs, name="Limits", mode="lines", line=line, showlegend=side == 0)


def _charge_lines(slot: Slot) -> list[str]:
    state = _state_at_end(slot)
    if state is None:
        return ["No battery"]
    return [f"{state.soc:z.1%} at the step's end", f"A BMS shows {state.soc_usable:.1%}"]
