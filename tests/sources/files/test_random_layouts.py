"""A known load in a random layout is read right, or refused with a cure that then works."""

import csv
import io
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from scheduler.sources.files.errors import AmbiguityError

HOUR = timedelta(hours=1)
ZONES = ["UTC", "Europe/Rome", "America/Chicago", "Pacific/Auckland", "Asia/Kolkata"]
DATES = {
    "%Y-%m-%d": "YMD", "%Y/%m/%d": "YMD", "%d/%m/%Y": "DMY", "%d.%m.%Y": "DMY",
    "%m/%d/%Y": "MDY", "%d-%b-%y": "DMY", "%b %d, %Y": "MDY", "%d/%m/%y": "DMY",
}  # fmt: skip
PER_KILO = {"W": 1000, "kW": 1, "MW": 0.001}


@dataclass
class Export:
    """Three days of hourly load, and the choices of whoever exports them."""

    random: Random
    settings: dict = field(default_factory=dict)

    def __post_init__(self):
        pick = self.random.choice
        self.site, self.dates = pick(ZONES), pick(list(DATES))
        self.zone, self.clock = ZoneInfo(self.site), pick(["%H:%M:%S", "%I:%M:%S %p"])
        self.separator, self.unit = pick(",;\t"), pick(list(PER_KILO))
        self.decimal = "." if self.separator == "," else pick(".,")
        # Some of these days have a change of the clocks.
        month, day = pick([(1, 2), (3, 7), (3, 28), (4, 4), (6, 20), (10, 24), (10, 31)])
        self.start = datetime(2026, month, day, tzinfo=self.zone).astimezone(UTC)
        self.kw = [self.random.randrange(300, 900, 4) for _ in range(72)]

    def number(self, kw):
        return f"{kw * PER_KILO[self.unit]:.7f}".rstrip("0").rstrip(".").replace(".", self.decimal)

    def stamp(self, moment):
        return f"{moment.astimezone(self.zone):{self.dates} {self.clock}}"

    def steps(self, minutes):
        step = timedelta(minutes=minutes)
        return [(self.start + i * step, self.kw[i * minutes // 60]) for i in range(4320 // minutes)]

    def time_name(self):
        if self.random.random() < 0.7:
            return "Time"
        self.zone = ZoneInfo(self.random.choice(ZONES))
        return f"Time ({self.zone})"

    def days(self):
        """The whole local days that have 24 hours."""
        by_day = groupby(self.steps(60), lambda step: step[0].astimezone(self.zone).date())
        days = {
            f"{day:{self.dates}}": [self.number(kw) for _, kw in steps] for day, steps in by_day
        }
        return {day: cells for day, cells in days.items() if len(cells) == 24}


def regular(export):
    name, minutes = export.time_name(), export.random.choice([5, 15, 60])
    rows = [[export.stamp(t), export.number(kw)] for t, kw in export.steps(minutes)]
    return [[name, f"Load ({export.unit})"], *rows[:: export.random.choice([1, -1])]]


def energy_at_last_second(export):
    late = timedelta(seconds=1799)
    rows = [[export.stamp(t + late), export.number(kw / 2)] for t, kw in export.steps(30)]
    return [["Time", f"Load [{export.unit}h]"], *rows]


def tagged(export):
    rows, lag = [["Time", "Tag", f"Value {export.unit}"]], export.random.choice([0, 3, 60])
    for t, kw in export.steps(15):
        rows.append([export.stamp(t), "main", export.number(kw)])
        rows.append([export.stamp(t + timedelta(seconds=lag)), "aux", export.number(kw / 4)])
    return rows


def summed(export):
    export.settings["column"] = ["G1", "G2", "-In"]
    rows = [
        [export.stamp(t), *map(export.number, (kw - 100, 140, 40)), "55"]
        for t, kw in export.steps(60)
    ]
    return [["Time", "G1", "G2", "In", "Oil"], ["", *[export.unit] * 3, "psig"], *rows]


def unit_in_cell(export):
    name = export.time_name()
    rows = [[export.stamp(t), f"{export.number(kw)} {export.unit}"] for t, kw in export.steps(60)]
    return [[name, "Load"], *rows]


def with_suffix(export):
    def suffix(moment):
        return " DST" if moment.astimezone(export.zone).dst() else ""

    rows = [[export.stamp(t) + suffix(t), export.number(kw)] for t, kw in export.steps(30)]
    return [["Time", export.unit], *rows]


def on_change(export):
    """Each hour starts high for a while, in a burst of rows, and then runs low."""
    rows = [["Time", export.unit]]
    for t, kw in export.steps(60):
        seconds = sorted({0, 720, 3500, *export.random.sample(range(720), 9)})
        rows += [
            [export.stamp(t + timedelta(seconds=s)), export.number(kw + (240 if s < 720 else -60))]
            for s in seconds
        ]
    return [*rows, [export.stamp(export.start + 72 * HOUR), export.number(500)]]


def total_with_skips(export):
    steps = [*export.steps(15), (export.start + 72 * HOUR, 0)]
    totals = 80_000 + np.cumsum([0, *(kw / 4 for _, kw in steps[:-1])])
    rows = [
        [export.stamp(t), export.number(total)]
        for i, ((t, _), total) in enumerate(zip(steps, totals, strict=True))
        if i % 4 == 0 or export.random.random() < 0.9
    ]
    return [["Time", f"Total {export.unit}h"], *rows]


def hours_across(export):
    first = export.random.choice([0, 1])
    labels = export.random.choice(["{}", "{}:00"]).format
    header = [f"Date / {export.unit}", *map(labels, range(first, first + 24))]
    return [header, *([day, *cells] for day, cells in export.days().items())]


def days_across(export):
    days = export.days()
    hours = [f"{hour:02}:00" for hour in range(24)]
    return [[f"Hour / {export.unit}", *days], *zip(hours, *days.values(), strict=True)]


LAYOUTS = [
    regular, energy_at_last_second, tagged, summed, unit_in_cell, with_suffix, on_change,
    total_with_skips, hours_across, days_across,
]  # fmt: skip


def saved(export, rows):
    pick, text = export.random.choice, io.StringIO()
    titles = [[f"Parameter {i}", f"{i}"] for i in range(pick([0, 0, 2, 300]))]
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=export.separator, quoting=quoting, lineterminator=pick(["\n", "\r\n"])
    ).writerows(titles + rows)
    return text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def check_layout(read, seed):
    export = Export(Random(seed))
    layout = LAYOUTS[seed % len(LAYOUTS)]
    content = saved(export, layout(export))
    truth = {
        "date_order": DATES[export.dates],
        "decimal": export.decimal,
        "unit": export.unit,
        "cumulative": layout is total_with_skips,
        "where": {"Tag": "main"},
    }
    while True:
        try:
            series = read(content, export.site, **export.settings).series
            break
        except AmbiguityError as error:
            assert error.key not in export.settings
            assert truth[error.key] in error.options
            export.settings[error.key] = truth[error.key]
    kw = series.means(export.start, HOUR, 72)
    known = np.isfinite(kw)
    assert known.sum() >= (24 if layout in (hours_across, days_across) else 72)
    assert_allclose(kw[known], np.array(export.kw)[known], rtol=1e-3)


@pytest.mark.parametrize("seed", range(200))
def test_a_random_layout_is_never_misread(read, seed):
    check_layout(read, seed)
