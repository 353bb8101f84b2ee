"""A figure of lines, stacked areas and bars as plain SVG: a kilobyte where Plotly takes 1.5 MB.

The plot is a square that stretches to any size. Labels are placed beside it by percentages, so
that they keep their own size on a phone.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from math import ceil, floor, log10
from typing import Any

import plotly.graph_objects as go

from scheduler.core.timegrid import DAY
from scheduler.views.page.charts import INK, translucent

SIDE = 1000

Point = tuple[float, float]
Spec = dict[str, Any]

_DASHES = {"dash": "6 4", "dot": "2 3"}
_MARGINS_PX = 70  # of a Plotly figure's height, what its legend and labels take
_MOST_TICKS = 6
_EPOCH = datetime.fromisoformat("1970-01-01")  # of wall clock times, which have no zone


@dataclass(frozen=True)
class Mark:
    """One area, line or bar."""

    name: str
    """For the legend; empty to stay out of it."""
    outlines: list[list[Point]]
    colour: str
    filled: bool = True
    dash: str = ""
    tip: str = ""


@dataclass(frozen=True)
class Tick:
    """A label, and its place as a percentage from the left or the top."""

    percent: float
    text: str
    on_phones: bool = True


class Drawing:
    """All that the template needs to draw a figure."""

    def __init__(self, figure: go.Figure) -> None:
        plain = figure.to_plotly_json()
        self._layout: Spec = plain["layout"]
        self._x_axis, self._y_axis = (self._layout.get(f"{axis}axis", {}) for axis in "xy")
        traces = [trace for trace in plain["data"] if trace.get("yaxis", "y") == "y"]
        self._dates = sorted(x for trace in traces for x in trace["x"] if isinstance(x, str))
        self.marks = list(_marks(traces))
        points = [point for mark in self.marks for outline in mark.outlines for point in outline]
        xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
        self._x_range = self._x_axis.get("range") or (min(xs), max(xs))
        self._y_range = self._y_axis.get("range") or _rounded_out(min(ys), max(ys))
        self.height_px = max(24, self._layout.get("height", 340) - _MARGINS_PX)

    @property
    def legend(self) -> list[Mark]:
        """One mark for each name."""
        named = {mark.name: mark for mark in self.marks if mark.name}
        return list(named.values()) if self._layout.get("showlegend") else []

    @property
    def now_percent(self) -> float | None:
        """Where the present is marked, if it is."""
        shapes = [shape for shape in self._layout.get("shapes", ()) if shape.get("name") == "now"]
        return 100 * self._across(shapes[0]["x0"]) if shapes else None

    @property
    def x_ticks(self) -> list[Tick]:
        """The figure's own or, on an axis of dates, its two ends."""
        if self._dates:
            return [Tick(4, self._dates[0][:10]), Tick(96, self._dates[-1][:10])]
        narrow = self._layout.get("meta", {}).get("narrow", {}).get("xaxis", self._x_axis)
        texts = dict(zip(narrow.get("tickvals", ()), narrow.get("ticktext", ()), strict=True))
        wide = zip(self._x_axis.get("tickvals", ()), self._x_axis.get("ticktext", ()), strict=True)
        return [
            Tick(100 * self._across(x), text, x in texts)
            for x, text in (texts | dict(wide)).items()
        ]

    @property
    def y_ticks(self) -> list[Tick]:
        """The figure's own, or round numbers."""
        if "tickvals" in self._y_axis:
            pairs = zip(self._y_axis["tickvals"], self._y_axis["ticktext"], strict=True)
            return [Tick(100 * self._down(y), text) for y, text in pairs]
        low, high = self._y_range
        step = self._y_axis.get("dtick") or _tick_step(high - low)
        decimals = max(0, -floor(log10(step)))
        suffix = self._y_axis.get("ticksuffix", "")
        return [
            Tick(100 * self._down(n * step), f"{n * step:z,.{decimals}f}{suffix}")
            for n in range(ceil(low / step - 1e-6), floor(high / step + 1e-6) + 1)
        ]

    def path(self, mark: Mark) -> str:
        """The mark as an SVG path, without the points that lie along a level stretch."""
        commands = []
        for outline in mark.outlines:
            points = [
                (round(SIDE * self._across(x)), round(SIDE * self._down(y))) for x, y in outline
            ]
            commands.append("M{} {}".format(*points[0]))
            for (x0, y0), (x, y) in pairwise(points):
                if y != y0:
                    commands.append(f"V{y}" if x == x0 else f"L{x} {y}")
                elif commands[-1].startswith("H"):
                    commands[-1] = f"H{x}"
                elif x != x0:
                    commands.append(f"H{x}")
        return "".join(commands)

    def _across(self, x: float) -> float:
        left, right = self._x_range
        return float((x - left) / ((right - left) or 1))

    def _down(self, y: float) -> float:
        bottom, top = self._y_range
        return float((top - y) / (top - bottom))


def _marks(traces: Sequence[Spec]) -> Iterator[Mark]:
    stacks: dict[str, list[Point]] = defaultdict(list)
    for trace in traces:
        name = trace.get("name", "") if trace.get("showlegend", True) else ""
        if trace["type"] == "bar":
            yield from _bars(trace, name)
        elif group := trace.get("stackgroup"):
            (own,) = _lines(trace)
            below = stacks[group] or [(x, 0.0) for x, _ in own]
            stacks[group] = [(x, y + base) for (x, y), (_, base) in zip(own, below, strict=True)]
            colour = trace["fillcolor"]
            colour = translucent(colour, 0.3) if trace["fillpattern"].get("shape") else colour
            yield Mark(name, [stacks[group] + below[::-1]], colour)
        else:
            line = trace.get("line", {})
            dash = _DASHES.get(line.get("dash"), "")
            yield Mark(name, _lines(trace), line.get("color", INK), filled=False, dash=dash)


def _lines(trace: Spec) -> list[list[Point]]:
    """The trace's unbroken stretches, with the corners of its stairs."""
    lines: list[list[Point]] = [[]]
    for given, y in zip(trace["x"], trace["y"], strict=True):
        if y is None:
            lines.append([])
            continue
        x = (datetime.fromisoformat(given) - _EPOCH) / DAY if isinstance(given, str) else given
        if lines[-1] and trace.get("line", {}).get("shape") == "hv":
            lines[-1].append((x, lines[-1][-1][1]))
        lines[-1].append((x, y))
    return [line for line in lines if line]


def _bars(trace: Spec, name: str) -> Iterator[Mark]:
    lying = trace.get("orientation") == "h"
    half = trace["width"] / 2
    marker = trace["marker"]
    colour = (
        translucent(marker["pattern"]["fgcolor"], 0.4) if "pattern" in marker else marker["color"]
    )
    places, sizes = (trace["y"], trace["x"]) if lying else (trace["x"], trace["y"])
    bases = trace.get("base") or [0] * len(places)
    for place, size, base, tip in zip(places, sizes, bases, trace["hovertext"], strict=True):
        near = place - half
        far = place + half
        end = base + (size or 0)
        corners = [(near, base), (near, end), (far, end), (far, base)]
        yield Mark(name, [[(b, a) for a, b in corners] if lying else corners], colour, tip=tip)


def _tick_step(span: float) -> float:
    power = 10.0 ** floor(log10(span / _MOST_TICKS))
    return next(n * power for n in (1, 2, 5, 10) if span / (n * power) <= _MOST_TICKS + 1e-6)


def _rounded_out(low: float, high: float) -> Point:
    step = _tick_step((high - low) or 1.0)
    return floor(low / step) * step, (floor(high / step) + 1) * step
