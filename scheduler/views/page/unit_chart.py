"""Which diesels run when."""

from collections.abc import Iterator, Sequence
from typing import Any

import plotly.graph_objects as go

from scheduler.views.flows import kw_text
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart, Paragraph
from scheduler.views.page.plan_timeline import LONGEST_LABEL, Slot, Timeline
from scheduler.views.plan_summary import units_text

_TITLE = "Diesels"
_RUNNING = "Running"
_OUT = "Out of service"
_MARKERS: dict[str, dict[str, Any]] = {
    _RUNNING: {"color": charts.GREY},
    _OUT: {"color": "white", "pattern": {"shape": "/", "fgcolor": charts.VERMILION, "size": 6}},
}
_ROW_PX = 24


def unit_chart(timeline: Timeline, units: Sequence[str]) -> Chart | Paragraph:
    """A bar for each spell in which a unit runs or is out."""
    shown = [unit for unit in units if any(_state(slot, unit) for slot in timeline.slots)]
    if not shown:
        return Paragraph("No diesel runs in this plan.", _TITLE)
    bars = [bar for state in _MARKERS if (bar := _bars(timeline, shown, state)).x]
    with_legend = any(bar.name == _OUT for bar in bars)
    figure = timeline.figure(bars, height=64 + 40 * with_legend + _ROW_PX * len(shown))
    figure.update_layout(barmode="overlay", showlegend=with_legend)
    figure.update_xaxes(showgrid=True)
    figure.update_yaxes(
        range=[len(shown) - 0.5, -0.5],
        tickvals=list(range(len(shown))),
        ticktext=[_shortened(unit) for unit in shown],
        zeroline=False,
    )
    idle = [unit for unit in units if unit not in shown]
    rest = f" Off throughout: {units_text(idle)}." if idle else ""
    return Chart(_TITLE, figure, f"Which units run when.{rest}")


def _state(slot: Slot, unit: str) -> str | None:
    if unit in slot.step.running_kw:
        return _RUNNING
    steps = slot.run.problem.conditions.get(unit)
    return _OUT if steps and not steps[slot.run.index_of(slot.step)].output_limit_kw else None


def _spells(timeline: Timeline, unit: str, state: str) -> Iterator[list[Slot]]:
    spell: list[Slot] = []
    for slot in (slot for slot in timeline.slots if _state(slot, unit) == state):
        if spell and spell[-1].end != slot.start:
            yield spell
            spell = []
        spell.append(slot)
    if spell:
        yield spell


def _bars(timeline: Timeline, units: Sequence[str], state: str) -> go.Bar:
    spells = [
        (row, spell) for row, unit in enumerate(units) for spell in _spells(timeline, unit, state)
    ]
    return go.Bar(
        name=state,
        orientation="h",
        y=[row for row, _ in spells],
        base=[timeline.x(spell[0].start) for _, spell in spells],
        x=[timeline.x(spell[-1].end) - timeline.x(spell[0].start) for _, spell in spells],
        width=0.7,
        marker=_MARKERS[state],
        hovertext=[_spell_text(timeline, units[row], spell) for row, spell in spells],
        hoverinfo="text",
    )


def _spell_text(timeline: Timeline, unit: str, spell: Sequence[Slot]) -> str:
    what = _OUT
    if _state(spell[0], unit) == _RUNNING:
        outputs_kw = [slot.step.running_kw[unit] for slot in spell]
        ends = dict.fromkeys([kw_text(min(outputs_kw)), kw_text(max(outputs_kw))])
        what = f"{' to '.join(ends)} kW"
    return f"{unit}\n{timeline.clock(spell[0].start)} to {timeline.clock(spell[-1].end)}\n{what}"


def _shortened(unit: str) -> str:
    """The middle goes, since names tend to differ at their ends."""
    half = LONGEST_LABEL // 2
    return unit if len(unit) <= LONGEST_LABEL else f"{unit[: half - 1]}…{unit[-half:]}"
