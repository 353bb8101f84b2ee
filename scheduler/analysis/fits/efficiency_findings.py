"""The efficiency fit for people and programs."""

from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from scheduler.analysis.fits.efficiency import EfficiencyFit
from scheduler.analysis.fits.pasting import present_fit
from scheduler.assets.battery.curves import PAPER_LOSSES
from scheduler.views.page import charts
from scheduler.views.page.html_page import Block, Chart, Facts, Table
from scheduler.views.presentation import Presentation

_POWER_AXIS = {"title": "Power, as a share of rated", "tickformat": ".0%", "range": [-0.02, 1.02]}
_FITTED = {"name": "Fitted", "mode": "lines", "line": {"color": charts.INK, "width": 2}}


def efficiency_findings(fit: EfficiencyFit) -> Presentation:
    """An efficiency fit, for people and programs."""
    rows = [
        {
            "power_pu": power_pu,
            "round_trip": efficiency,
            "fitted_round_trip": fit.round_trip(power_pu),
            "loss_pu": loss_pu,
            "fitted_loss_pu": fit.losses.at(power_pu),
        }
        for (power_pu, efficiency), loss_pu in zip(fit.pairs, fit.measured.y, strict=True)
    ]
    parabola = zip(("constant", "linear", "quadratic"), fit.measured.convex_parabola(), strict=True)
    details = {
        "parabola": dict(parabola),
        "curve": "table" if fit.measured.is_convex() else "parabola",
        "segments": _segments(fit),
        "error": fit.errors,
        "points": rows,
    }
    table = Table(
        ("Power", "Round trip", "Fitted", "Loss", "Fitted"),
        [[f"{value:.2%}" for value in row.values()] for row in rows],
        "Point by point",
        "Averaged over the states of charge. Power and one-way loss are shares of rated power.",
        left=(),
    )
    blocks: list[Block] = [_facts(fit), _efficiency_chart(fit), _loss_chart(fit), table]
    values = {"efficiency": fit.pairs}
    return present_fit(
        "Battery efficiency", fit.path.name, values, fit.notes, blocks, details, rows
    )


def _segments(fit: EfficiencyFit) -> list[dict[str, float]]:
    return [
        {"from_pu": low, "to_pu": high, "slope": slope, "intercept": intercept}
        | {"loss_at_start_pu": fit.losses.at(low)}
        for (low, high), (intercept, slope) in zip(
            pairwise(fit.losses.x), fit.losses.lines(), strict=True
        )
    ]


def _facts(fit: EfficiencyFit) -> Facts:
    constant, linear, quadratic = fit.measured.convex_parabola()
    terms = f"{constant:z.5f} {linear:+z.5f} p {quadratic:+z.5f} p^2"
    errors = fit.errors
    used = "the table, which is convex" if fit.measured.is_convex() else "the parabola"
    return Facts(
        [
            ("Parabola", "loss = " + terms.replace(" +", " + ").replace(" -", " - ")),
            ("Plans use", f"{used}, in {len(fit.losses.lines())} straight segments"),
            (
                "Loss error",
                f"{errors['loss_rms_pu']:.2%} of rated power (RMS), "
                f"{errors['loss_max_pu']:.2%} at most",
            ),
            (
                "Round-trip error",
                f"{100 * errors['round_trip_mean']:.1f} points on average over the readings, "
                f"{100 * errors['round_trip_max']:.1f} at most",
            ),
        ]
    )


def _efficiency_chart(fit: EfficiencyFit) -> Chart:
    figure = go.Figure(layout={"xaxis": _POWER_AXIS, "yaxis_tickformat": ".0%"})
    loaded = fit.readings[fit.readings["power_pu"] > 0]
    few = loaded["series"].nunique() < len(charts.PALETTE)
    for name, series in loaded.groupby("series", sort=False) if few else [("Measured", loaded)]:
        shown = series[:: len(series) // 2000 + 1]
        figure.add_scatter(
            x=shown["power_pu"], y=shown["efficiency"], name=name, mode="markers", marker_size=8
        )
    powers = np.linspace(loaded["power_pu"].min(), 1, 100)
    figure.add_scatter(x=powers, y=[fit.round_trip(power) for power in powers], **_FITTED)
    figure.update_yaxes(hoverformat=".1%")
    return Chart("Round-trip efficiency", figure, "Every reading, and what plans will assume.")


def _loss_chart(fit: EfficiencyFit) -> Chart:
    figure = go.Figure(layout={"xaxis": _POWER_AXIS, "yaxis_tickformat": ".2~%"})
    measured = fit.measured
    default = {"color": charts.ORANGE, "dash": "dash"}
    figure.add_scatter(x=measured.x, y=measured.y, name="Measured", mode="markers", marker_size=8)
    figure.add_scatter(x=fit.losses.x, y=fit.losses.y, **_FITTED)
    figure.add_scatter(
        x=PAPER_LOSSES.x, y=PAPER_LOSSES.y, name="Default battery", mode="lines", line=default
    )
    return Chart("One-way loss", figure, "As a share of rated power, while the converter runs.")
