"""The battery's charge through a plan, and its health through its life."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import cycle, groupby

import plotly.graph_objects as go

from scheduler.core.timegrid import local_text
from scheduler.plant.storage import Storage, StorageState, combined_state
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart
from scheduler.views.page.plan_timeline import Slot, Timeline

Reading = tuple[datetime, StorageState]

_MOST_HEALTH_POINTS = 400


def charge_chart(timeline: Timeline) -> Chart:
    """Each battery's charge and limits."""
    names = list({b.name: 0 for slot in timeline.slots for b in slot.run.problem.plant.storage})
    lines = [
        _charge(timeline, name, "Charge" if len(names) == 1 else name, colour)
        for name, colour in zip(names, cycle(charts.PALETTE))
    ]
    limits = [_limit(timeline, name, side) for name in names for side in (0, 1)]
    limits[0].update(showlegend=True)
    figure = timeline.figure([*lines, *limits], height=270)
    figure.update_yaxes(range=[-2, 102], ticksuffix="%", dtick=25)
    return Chart(
        "Battery charge",
        timeline.add_readout(figure, _charge_lines),
        "As a share of the energy rated when new. The limits close in as the battery ages.",
    )


def health_chart(timeline: Timeline, history: Sequence[Reading]) -> Chart:
    """The batteries' health as one: so far, and as planned."""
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


def _readings_by_run(timeline: Timeline, name: str | None = None) -> Iterator[list[Reading]]:
    """One battery's states or, with no name, those of all as one."""
    for _, group in groupby(timeline.slots, lambda slot: slot.run.id):
        first, *later = group
        batteries = [b for b in first.run.problem.plant.storage if name in (None, b.name)]
        states = [(first.start, first.run.state_at(first.start))]
        states += [(slot.end, _states_at_end(slot)) for slot in (first, *later)]
        if readings := [
            (at, one) for at, each in states if (one := combined_state(batteries, each))
        ]:
            yield readings


def _states_at_end(slot: Slot) -> dict[str, StorageState]:
    batteries = slot.run.problem.plant.storage
    return {b.name: StorageState.at_end_of(slot.step.assets[b.name]) for b in batteries}


def _charge(timeline: Timeline, name: str, label: str, colour: str) -> go.Scatter:
    x: list[float | None] = []
    y: list[float | None] = []
    for readings in _readings_by_run(timeline, name):
        # Each run has a line of its own, since it may start from a measured charge.
        x += [*(timeline.x(time) for time, _ in readings), None]
        y += [*(round(100 * state.soc, 1) for _, state in readings), None]
    return go.Scatter(x=x, y=y, name=label, mode="lines", line={"color": colour, "width": 2.5})


def _limit(timeline: Timeline, name: str, side: int) -> go.Scatter:
    def percent(slot: Slot) -> float | None:
        battery = slot.run.problem.plant.by_name.get(name)
        if not isinstance(battery, Storage):
            return None
        return 100 * battery.soc_limits(_states_at_end(slot)[name].soh)[side]

    line = {"shape": "hv", "color": charts.GREY, "width": 1.5, "dash": "dash"}
    stairs = timeline.stairs(percent)
    return go.Scatter(**stairs, name="Limits", mode="lines", line=line, showlegend=False)


def _charge_lines(slot: Slot) -> list[str]:
    states = _states_at_end(slot)
    lines = []
    for name, state in states.items():
        lines += [name] * (len(states) > 1)
        lines += [f"{state.soc:z.1%} at the step's end", f"A BMS shows {state.soc_usable:.1%}"]
    return lines or ["No battery"]
