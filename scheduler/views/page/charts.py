"""The look that all charts share, and a Plotly figure as data that is safe inside a page."""

import html
import json
from typing import Any

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
GREY = "#6b7480"
INK = "#1c2430"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, INK)

_AXIS = {
    "automargin": True,
    "gridcolor": "#e6e9ed",
    "zerolinecolor": "#aab1ba",
    "title": {"standoff": 8},
    "ticklabelstandoff": 4,
    "exponentformat": "none",
    "separatethousands": True,
}
_LAYOUT = {
    "colorway": PALETTE,
    "colorscale": {"sequential": "Cividis"},
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "margin": {"l": 52, "r": 20, "t": 24, "b": 36},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}
_HEIGHT_PX = 340
_MARKUP_KEYS = ("hovertemplate", "texttemplate")


def translucent(colour: str, opacity: float) -> str:
    """A `#rrggbb` colour with that opacity."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def figure_data(figure: go.Figure) -> dict[str, Any]:
    """The figure in the shared look, with all its text made literal; a newline breaks a line.

    Only `hovertemplate` and `texttemplate` are left as markup, so never build those from users'
    text: pass it as `name`, `text` or `customdata`, and refer to that.
    """
    plain = figure.to_plotly_json()
    layout = {"height": _HEIGHT_PX, **plain["layout"], "template": {"layout": _LAYOUT}}
    data = json.loads(to_json_plotly({"data": plain["data"], "layout": layout}))
    return {key: _literal(value) for key, value in data.items()}


def _literal(value: Any) -> Any:
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("%{", "%&#123;").replace("\n", "<br>")
    if isinstance(value, list):
        return [_literal(item) for item in value]
    if isinstance(value, dict):
        return {key: item if key in _MARKUP_KEYS else _literal(item) for key, item in value.items()}
    return value
