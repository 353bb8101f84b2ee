"""The battery's charge through a plan, and its health through its life."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import cycle, groupby

import plotly.graph_objects as go

from scheduler.core.timegrid import DAY, local_text
from scheduler.plant.storage import Storage, StorageState, usable_from_soc
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart
from scheduler.views.page.plan_timeline import Slot, Timeline

Reading = tuple[datetime, StorageState]

_MOST_HEALTH_POINTS = 400
_HEALTH_SHOWN_AFTER = 60 * DAY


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
        "As its BMS shows it.",
    )


def health_chart(timeline: Timeline, history: Sequence[Reading]) -> list[Chart]:
    """The batteries' health as one, once there is enough of its past to show a change."""
    past = [reading for reading in history if reading[0] <= timeline.now]
    if not past or past[-1][0] - past[0][0] < _HEALTH_SHOWN_AFTER:
        return []
    past = past[:: -(len(past) // _MOST_HEALTH_POINTS + 1)][::-1]
    percents = [round(100 * state.soh, 1) for _, state in past]
    line = go.Scatter(
        x=[local_text(time, timeline.zone) for time, _ in past],
        y=percents,
        mode="lines",
        line={"color": charts.GREEN, "width": 2.5},
        hovertemplate="%{x|%Y-%m-%d}<br>%{y:.1f}%<extra></extra>",
    )
    figure = go.Figure(line, {"height": 240, "margin": {"l": 60}})
    figure.update_yaxes(ticksuffix="%", fixedrange=True, range=[min(80, *percents) - 1, 101])
    return [Chart("Battery health", figure, "The share of its rated energy that it still holds.")]


def _readings_by_run(timeline: Timeline, name: str) -> Iterator[list[Reading]]:
    for _, group in groupby(timeline.slots, lambda slot: slot.run.id):
        first, *later = group
        states = [(first.start, first.run.state_at(first.start))]
        states += [(slot.end, _states_at_end(slot)) for slot in (first, *later)]
        if name in states[-1][1]:
            yield [(at, each[name]) for at, each in states]


def _states_at_end(slot: Slot) -> dict[str, StorageState]:
    batteries = slot.run.problem.plant.storage
    return {b.name: StorageState.at_end_of(slot.step.assets[b.name]) for b in batteries}


def _charge(timeline: Timeline, name: str, label: str, colour: str) -> go.Scatter:
    x: list[float | None] = []
    y: list[float | None] = []
    for readings in _readings_by_run(timeline, name):
        # Each run has a line of its own, since it may start from a measured charge.
        x += [*(timeline.x(time) for time, _ in readings), None]
        y += [*(round(100 * state.soc_usable, 1) for _, state in readings), None]
    return go.Scatter(x=x, y=y, name=label, mode="lines", line={"color": colour, "width": 2.5})


def _limit(timeline: Timeline, name: str, side: int) -> go.Scatter:
    def percent(slot: Slot) -> float | None:
        battery = slot.run.problem.plant.by_name.get(name)
        if not isinstance(battery, Storage):
            return None
        soh = _states_at_end(slot)[name].soh
        return 100 * usable_from_soc(battery.soc_limits(soh)[side], soh)

    line = {"shape": "hv", "color": charts.GREY, "width": 1.5, "dash": "dash"}
    stairs = timeline.stairs(percent)
    return go.Scatter(**stairs, name="Limits", mode="lines", line=line, showlegend=False)


def _charge_lines(slot: Slot) -> list[str]:
    states = _states_at_end(slot)
    lines = []
    for name, state in states.items():
        lines += [name] * (len(states) > 1)
        lines += [f"{state.soc_usable:.0%} at the step's end"]
    return lines or ["No battery"]
