"""The ageing fits for people and programs."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from scheduler.analysis.fits.ageing import AgeingFit
from scheduler.analysis.fits.calendar_fit import CalendarFit
from scheduler.analysis.fits.cycle_fit import CycleFit
from scheduler.analysis.fits.pasting import present_fit
from scheduler.assets.battery.curves import PAPER_AGEING
from scheduler.views.page import charts
from scheduler.views.page.html_page import Block, Chart, Facts, Table
from scheduler.views.presentation import Presentation

Row = dict[str, Any]

_MOST_MARKERS = 500
_FADE_AXIS = {"title": "Capacity lost", "tickformat": ".2~%"}
_FITTED = {"name": "Fitted", "mode": "lines", "line": {"color": charts.INK, "width": 2}}
_DEFAULT = {
    "name": "Default battery",
    "mode": "lines",
    "line": {"color": charts.GREY, "dash": "dash"},
}


def ageing_findings(fit: AgeingFit) -> Presentation:
    """An ageing fit, for people and programs."""
    details: Row = {"calendar": None, "cycle": None}
    blocks: list[Block] = []
    if fit.calendar:
        details["calendar"] = _calendar_details(fit.calendar)
        blocks += _calendar_blocks(fit.calendar, details["calendar"])
    if fit.cycle:
        details["cycle"] = _cycle_details(fit.cycle)
        blocks += _cycle_blocks(fit.cycle, details["cycle"])
    rows = [
        {"kind": kind, **test} for kind, part in details.items() if part for test in part["tests"]
    ]
    source = ", ".join(path.name for path in fit.paths)
    return present_fit("Battery ageing", source, fit.values, fit.notes, blocks, details, rows)


def _error(errors: ArrayLike) -> Row:
    sizes = np.abs(errors)
    return {"error_rms": float(np.sqrt(np.mean(sizes**2))), "error_max": float(sizes.max())}


def _error_fact(details: Row) -> tuple[str, str]:
    rms = details["error_rms"]
    most = details["error_max"]
    return "Error", f"{rms:.2%} of capacity (RMS), {most:.2%} at most"


def _calendar_details(fit: CalendarFit) -> Row:
    rows = fit.check_ups
    own_rates = dict(fit.pairs)
    tests = []
    for soc in np.unique(rows["soc"]).tolist():
        test = rows[rows["soc"] == soc]
        used = fit.curve.at(soc)
        tests.append(
            {"soc": soc, "readings": len(test), "days": float(test["days"].max())}
            | {"rate": own_rates.get(soc, used), "fitted_rate": used, **_error(test["error"])}
        )
    return {"temperature_c": fit.temperature_c, **_error(rows["error"]), "tests": tests}


def _calendar_blocks(fit: CalendarFit, details: Row) -> Iterator[Block]:
    degrees = "an unstated temperature" if fit.temperature_c is None else f"{fit.temperature_c:g} C"
    first_year = f"{fit.curve.at(0.5) * 365**0.5:.2%} lost, resting at half charge"
    tested = f"{len(fit.check_ups):,} check-ups at {degrees}"
    facts = [("Storage tests", tested), ("First year", first_year), _error_fact(details)]
    yield Facts(facts, "Calendar ageing")
    yield _storage_chart(fit)
    yield _rate_chart(fit, details["tests"])
    yield Table(
        ("Charge", "Check-ups", "Days", "Rate", "Fitted", "RMS error"),
        [
            (
                *(f"{test['soc']:.1%}", f"{test['readings']:,}", f"{test['days']:,.0f}"),
                *(f"{test['rate']:.6f}", f"{test['fitted_rate']:.6f}", f"{test['error_rms']:.2%}"),
            )
            for test in details["tests"]
        ],
        "Storage tests",
        "Rates are capacity lost per square root of a day. Plans use the fitted one.",
        left=(),
    )


def _storage_chart(fit: CalendarFit) -> Chart:
    figure = go.Figure(layout={"xaxis_title": "Days", "yaxis": _FADE_AXIS, "showlegend": True})
    rows = fit.check_ups
    for soc, colour in zip(np.unique(rows["soc"]), cycle(charts.PALETTE), strict=False):
        test = rows[rows["soc"] == soc]
        shown = test[:: len(test) // _MOST_MARKERS + 1]
        days = np.linspace(0, 1, 40) ** 2
        days *= test["days"].max()
        style = {"name": f"At {100 * soc:g}%", "legendgroup": str(soc), "marker_color": colour}
        figure.add_scatter(x=shown["days"], y=shown["fade"], mode="markers", **style)
        fade = fit.curve.at(soc) * np.sqrt(days)
        figure.add_scatter(x=days, y=fade, mode="lines", showlegend=False, **style)
    return Chart("Fade in storage", figure, "Dots are measured; lines are what plans will assume.")


def _rate_chart(fit: CalendarFit, tests: list[Row]) -> Chart:
    figure = go.Figure(layout={"height": 300})
    figure.update_xaxes(title="State of charge", tickformat=".0%")
    figure.update_yaxes(rangemode="tozero")
    socs, rates = ([test[key] for test in tests] for key in ("soc", "rate"))
    figure.add_scatter(x=socs, y=rates, name="Measured", mode="markers", marker_size=9)
    figure.add_scatter(x=fit.curve.x, y=fit.curve.y, **_FITTED)
    figure.add_scatter(x=PAPER_AGEING.calendar.x, y=PAPER_AGEING.calendar.y, **_DEFAULT)
    return Chart("Rate by state of charge", figure, "Capacity lost per square root of a day.")


def _cycle_details(fit: CycleFit) -> Row:
    tests = [
        {"file": str(test.path), "readings": len(test.fade)}
        | {"full_cycles": float(test.full_cycles[-1]), "fade": float(test.fade[-1])}
        | {"calendar_fade": float(fit.calendar_rate * test.root_days[-1])}
        | {"rate": fit.slope(test), "fitted_rate": fit.per_full_cycle, **_error(fit.errors(test))}
        for test in fit.tests
    ]
    calendar = {"calendar_rate": fit.calendar_rate, "calendar_source": fit.calendar_source}
    return calendar | _error(np.concatenate([*map(fit.errors, fit.tests)])) | {"tests": tests}


def _cycle_blocks(fit: CycleFit, details: Row) -> Iterator[Block]:
    rate = f"{1000 * fit.per_full_cycle:.2%} lost in 1,000 full cycles"
    calendar = f"taken out by {fit.calendar_source}, {fit.calendar_rate:.6f} at half charge"
    facts = [("Cycling", rate), ("Calendar share", calendar), _error_fact(details)]
    yield Facts(facts, "Cycle ageing")
    yield _cycle_chart(fit)
    yield Table(
        ("File", "Full cycles", "Fade", "Of it, calendar", "Rate", "RMS error"),
        [
            (
                *(test.path.name, f"{row['full_cycles']:,.0f}", f"{row['fade']:.2%}"),
                *(f"{row['calendar_fade']:.2%}", f"{row['rate']:.3e}", f"{row['error_rms']:.2%}"),
            )
            for test, row in zip(fit.tests, details["tests"], strict=True)
        ],
        "Cycling tests",
        "Rates are capacity lost per full cycle. Plans use their mean.",
    )


def _cycle_chart(fit: CycleFit) -> Chart:
    figure = go.Figure(layout={"xaxis_title": "Full cycles", "yaxis": _FADE_AXIS})
    for number, test in enumerate(fit.tests, 1):
        shown = slice(None, None, len(test.fade) // _MOST_MARKERS + 1)
        figure.add_scatter(
            x=test.full_cycles[shown],
            y=fit.cycle_fade(test)[shown],
            name=f"File {number}",
            hovertext=test.path.name,
            mode="markers",
            marker_size=4,
            showlegend=len(fit.tests) < len(charts.PALETTE),
        )
    ends = np.array([0, max(test.full_cycles[-1] for test in fit.tests)])
    figure.add_scatter(x=ends, y=fit.per_full_cycle * ends, **_FITTED)
    figure.add_scatter(x=ends, y=PAPER_AGEING.per_full_cycle * ends, **_DEFAULT)
    explanation = "With the calendar share taken out. Files are in the order of the table below."
    return Chart("Fade from cycling", figure, explanation)
