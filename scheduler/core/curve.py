"""Piecewise-linear curves, which the optimiser needs to be convex."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Curve:
    """Straight lines between points of rising x, continued beyond the first and last."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "Curve":
        """The curve through these (x, y) points, in any order."""
        ordered = sorted(points)
        return cls(tuple(x for x, _ in ordered), tuple(y for _, y in ordered))

    def points(self) -> list[tuple[float, float]]:
        """Its breakpoints, as (x, y)."""
        return list(zip(self.x, self.y, strict=True))

    def segment(self, x: float) -> int:
        """The index of the line that gives the value at `x`."""
        return min(max(bisect_right(self.x, x) - 1, 0), len(self.x) - 2)

    def at(self, x: float) -> float:
        """Its value at `x`. The outer segments go on beyond its ends."""
        left = self.segment(x)
        slope = (self.y[left + 1] - self.y[left]) / (self.x[left + 1] - self.x[left])
        return self.y[left] + slope * (x - self.x[left])

    def lines(self) -> list[tuple[float, float]]:
        """The intercept and slope of each segment (Eq. 6-7)."""
        lines = []
        for (x0, y0), (x1, y1) in pairwise(self.points()):
            slope = (y1 - y0) / (x1 - x0)
            lines.append((y0 - slope * x0, slope))
        return lines

    def between(self, low: float, high: float) -> "Curve":
        """The same curve, cut or continued to run from `low` to `high`."""
        xs = (low, *(x for x in self.x if low + 1e-9 < x < high - 1e-9), high)
        return Curve(xs, tuple(self.at(x) for x in xs))

    def is_convex(self) -> bool:
        """Whether its slope never falls."""
        slopes = [slope for _, slope in self.lines()]
        return all(later >= earlier - 1e-12 for earlier, later in pairwise(slopes))

    def convex(self) -> "Curve":
        """This curve if it is convex; otherwise its convex fit, at the same x."""
        if self.is_convex():
            return self
        fitted = np.polynomial.polynomial.polyval(self.x, self.convex_parabola())
        return Curve(self.x, tuple(max(0.0, float(y)) for y in fitted))

    def convex_parabola(self) -> tuple[float, float, float]:
        """The least-squares a + b x + c x² with c >= 0."""
        if len(self.x) > 2:
            c, b, a = np.polyfit(self.x, self.y, 2)
            if c >= 0:
                return float(a), float(b), float(c)
        b, a = np.polyfit(self.x, self.y, 1)
        return float(a), float(b), 0.0

    def largest_distance(self, other: "Curve") -> float:
        """The most that `other` strays from this curve's points."""
        return max(abs(other.at(x) - y) for x, y in self.points())

    def fit_error(self) -> float:
        """The most that the convex fit strays from this curve's points; 0 if none is needed."""
        return 0.0 if self.is_convex() else self.largest_distance(self.convex())
