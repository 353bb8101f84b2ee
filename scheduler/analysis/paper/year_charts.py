"""The year study's charts (Figs. 9 to 11)."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import plotly.graph_objects as go

from scheduler.analysis.paper.efficiency_error import LEAST_POWER_PU, efficiencies
from scheduler.analysis.paper.models import FULL, battery_of
from scheduler.analysis.paper.outcome import Trace
from scheduler.analysis.paper.year import YearStudy
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY
from scheduler.views.page import charts
from scheduler.views.page.html_page import Chart

_BINS = np.linspace(0, 1, 21)
_MOST_MARKERS = 3000


def year_charts(study: YearStudy) -> list[Chart]:
    """The study's charts. With no battery there is only the net load."""
    traces = {name: outcome.trace for name, outcome in study.outcomes.items() if outcome.trace}
    if not (battery := battery_of(study.plant)):
        return [_net_load(study)]
    shown = [_fade(study, traces[FULL]), _charge(study, traces[FULL])]
    shown.append(_soc_spread({name: trace.soc for name, trace in traces.items()}))
    power_pu = {name: np.abs(trace.power_kw) / battery.rated_kw for name, trace in traces.items()}
    if (power_pu[FULL] > LEAST_POWER_PU).any():
        working = {name: power[power > 0] for name, power in power_pu.items()}
        spread = _histograms(working, "Power, as a share of rated")
        shown.append(Chart("Hours at each power", spread, "Charging or discharging."))
        shown.append(_efficiency(study, traces[FULL], battery.rated_kw))
    return shown


def daily(values: Floats, first_day: date) -> dict[str, object]:
    """A trace's `x` and `y`: the value at the end of each 24 hours."""
    ends = values[23::24]
    return {"x": [first_day + n * DAY for n in range(len(ends))], "y": ends.round(6)}


def _soc_spread(soc: Mapping[str, Floats]) -> Chart:
    figure = _histograms(soc, "State of charge")
    figure.update_yaxes(type="log", dtick=1)
    why = "On a logarithmic scale, since the battery waits empty for the next spare sun."
    return Chart("Hours at each state of charge", figure, why)


def _histograms(shares: Mapping[str, Floats], title: str) -> go.Figure:
    figure = go.Figure(layout={"xaxis": {"title": title, "tickformat": ".0%", "range": [0, 1]}})
    for name, values in shares.items():
        hours, _ = np.histogram(values.clip(0, 1), _BINS)
        figure.add_bar(x=(_BINS[:-1] + _BINS[1:]) / 2, y=hours, name=name)
    return figure.update_yaxes(title="Hours")


def _fade(study: YearStudy, trace: Trace) -> Chart:
    figure = go.Figure(layout={"yaxis": {"tickformat": ".1~%", "hoverformat": ".2%"}})
    for name, fade in (("Calendar", trace.calendar_fade), ("Cycle", trace.cycle_fade)):
        figure.add_scatter(**daily(fade, study.year.first_day), name=name, stackgroup="fade")
    return Chart("Capacity lost", figure, "By the full model, as a share of rated energy.")


def _charge(study: YearStudy, trace: Trace) -> Chart:
    days = len(trace.soc) // 24
    highest = trace.soc[: 24 * days].reshape(days, 24).max(axis=1).repeat(24)
    figure = go.Figure(layout={"yaxis": {"tickformat": ".0%", "range": [0, 1.02]}})
    first_day = study.year.first_day
    edge = {"color": charts.INK, "dash": "dash", "width": 1}
    figure.add_scatter(
        **daily(highest, first_day),
        name="Each day's highest",
        fill="tozeroy",
        line={"shape": "hv", "width": 0.5},
    )
    figure.add_scatter(**daily((1 + trace.soh) / 2, first_day), name="Limit set by fade", line=edge)
    return Chart("State of charge", figure, "By the full model, as a share of rated energy.")


def _efficiency(study: YearStudy, trace: Trace, rated_kw: float) -> Chart:
    power_pu, _, one_way = efficiencies(trace, rated_kw)
    axis = {"title": "Power, as a share of rated", "tickformat": ".0%", "range": [0, 1.02]}
    figure = go.Figure(layout={"xaxis": axis, "yaxis_tickformat": ".0%"})
    stride = len(power_pu) // _MOST_MARKERS + 1
    dots = {"size": 4, "color": charts.INK}
    figure.add_scatter(
        x=power_pu[::stride], y=one_way[::stride], name="Full model", mode="markers", marker=dots
    )
    if table := study.table:
        powers = np.linspace(LEAST_POWER_PU, 1, 96)
        for soc in table.by_soc:
            name = f"Table at {soc:.0%} SoC" if len(table.by_soc) > 1 else "Table"
            looked_up = table.one_way(powers, np.full(len(powers), soc))
            figure.add_scatter(x=powers, y=looked_up, name=name, mode="lines", line_width=1)
    return Chart("One-way efficiency", figure, "A dot for each hour above 5% of rated power.")


def _net_load(study: YearStudy) -> Chart:
    net_kw = np.sort(study.year.load_kw - study.year.pv_kw)[::-1]
    figure = go.Figure(layout={"xaxis_title": "Hours of the year", "yaxis_title": "kW"})
    figure.add_scatter(y=net_kw.round(1), mode="lines")
    why = "From the highest hour to the lowest. What is below zero, a battery could store."
    return Chart("Load less PV", figure, why)
