"""A plan's steps along a time axis.

The axis counts real hours from the first step and is labelled in the site's time. A date axis
would fold the hour that comes twice in autumn, and stretch the one that is skipped in spring.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import plotly.graph_objects as go

from scheduler.core.timegrid import DAY, HOUR, hours_into, local_day
from scheduler.plant.schedule import Step
from scheduler.record.run import Run
from scheduler.views.page.charts import INK
from scheduler.views.plan_view import PlanView

LONGEST_LABEL = 18

_TICK_HOURS = (1, 2, 3, 4, 6, 12, 24, 48, 96)
_MOST_TICKS = 16
_MOST_TICKS_ON_A_PHONE = 4


@dataclass(frozen=True)
class Slot:
    """A step, with the run that it belongs to."""

    run: Run
    step: Step

    @property
    def start(self) -> datetime:
        """When its step starts."""
        return self.step.start

    @property
    def end(self) -> datetime:
        """When its step ends."""
        return self.step.end


class Timeline:
    """A view's steps as they are charted, and where the present is among them."""

    def __init__(self, view: PlanView, now: datetime) -> None:
        self.view = view
        self.zone = view.zone
        self.now = now
        self.start = view.steps[0].start
        self.end = view.steps[-1].end
        self.slots = [Slot(run, step) for run, step in view.runs_and_steps]
        self.current = next((slot for slot in self.slots if slot.start <= now < slot.end), None)
        self.gaps = [(a.end, b.start) for a, b in pairwise(self.slots) if a.end < b.start]
        self.clocks_change = (
            len({s.start.astimezone(self.zone).utcoffset() for s in self.slots}) > 1
        )
        self._left_margin_px = max(64, 8 * min(LONGEST_LABEL, max(map(len, view.units))))

    def x(self, moment: datetime) -> float:
        """An instant's place on the axis."""
        return round((moment - self.start) / HOUR, 4)

    def clock(self, moment: datetime) -> str:
        """An instant in the site's time, with its zone if the clocks change."""
        return moment.astimezone(self.zone).strftime(
            "%a %d %H:%M %Z" if self.clocks_change else "%a %d %H:%M"
        )

    def stairs(
        self, value: Callable[[Slot], float | None], in_gaps: float | None = None
    ) -> dict[str, list[float | None]]:
        """The x and y of a line that holds each slot's value, to be drawn with the shape "hv"."""
        points: list[tuple[float, float | None]] = []
        breaks = {self.end, *(start for start, _ in self.gaps)}
        for slot in self.slots:
            y = value(slot)
            points.append((self.x(slot.start), y))
            if slot.end in breaks:
                points += [(self.x(slot.end), y), (self.x(slot.end), in_gaps)]
        return {
            "x": [x for x, _ in points[:-1]],
            "y": [None if y is None else round(y, 1) for _, y in points[:-1]],
        }

    def figure(self, traces: Iterable[go.Scatter | go.Bar], height: int) -> go.Figure:
        """All share their side margins, so that one time is in one place down the page."""
        figure = go.Figure(list(traces))
        figure.update_layout(
            height=height,
            margin={"l": self._left_margin_px, "r": 26, "t": 20, "b": 40},
            legend={
                "y": 1 + 18 / max(height - 100, 24),
                "itemclick": False,
                "itemdoubleclick": False,
            },
            xaxis={"range": [0, self.x(self.end)], "zeroline": False, "tickangle": 0}
            | self._ticks(_MOST_TICKS),
            yaxis={"fixedrange": True},
            meta={"narrow": {"xaxis": self._ticks(_MOST_TICKS_ON_A_PHONE), "margin": {"l": 60}}},
            hoverlabel={"bgcolor": "white", "align": "left"},
        )
        if self.start <= self.now < self.end:
            place = {"yref": "paper", "name": "now"}
            x = self.x(self.now)
            line = {"color": INK, "width": 1.5, "dash": "dot"}
            figure.add_shape(type="line", x0=x, x1=x, y0=0, y1=1, line=line, **place)
            label = {"text": "now", "font_weight": "bold", "yanchor": "bottom"}
            figure.add_annotation(x=x, y=1, showarrow=False, **label, **place)
        return figure

    def add_readout(self, figure: go.Figure, lines: Callable[[Slot], Iterable[str]]) -> go.Figure:
        """Pointing anywhere in a step shows its figures, by way of a clear bar that covers it."""
        figure.update_traces(hoverinfo="skip")
        figure.add_bar(
            x=[self.x(slot.start) for slot in self.slots],
            y=[1] * len(self.slots),
            width=[self.x(slot.end) - self.x(slot.start) for slot in self.slots],
            offset=0,
            yaxis="y2",
            marker={"color": "rgba(0,0,0,0)", "line_width": 0},
            hovertext=["\n".join([self.clock(slot.start), *lines(slot)]) for slot in self.slots],
            hoverinfo="text",
            showlegend=False,
        )
        hidden = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
        return figure.update_layout(yaxis2=hidden, showlegend=True)

    def _ticks(self, most: int) -> dict[str, list[float] | list[str]]:
        hours = self.x(self.end)
        every = next((n for n in _TICK_HOURS if (hours - 1) / n <= most), _TICK_HOURS[-1])
        first_day = local_day(self.start, self.zone)
        moments = {hours_into(first_day, n, self.zone) for n in range(0, int(hours) + 50, every)}
        shown = sorted(m for m in moments if self.start <= m <= self.end) or [self.start]
        local = [moment.astimezone(self.zone) for moment in shown]
        days_before = [(local[0] - DAY).date(), *(time.date() for time in local[:-1])]
        return {
            "tickvals": [self.x(moment) for moment in shown],
            "ticktext": [
                f"{time:%H:%M}" if time.date() == before else f"{time:%H:%M\n%a %d}"
                for time, before in zip(local, days_before, strict=True)
            ],
        }
