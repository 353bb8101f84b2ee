"""A report as one HTML file that needs no internet. All text is shown as text, never as markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from plotly.offline import get_plotlyjs

from scheduler.report.charts import figure_data


@dataclass(frozen=True)
class Warnings:
    """A coloured box. With no texts and no title it is left out."""

    texts: Sequence[str]
    title: str = ""
    level: Literal["ok", "warning", "alarm"] = "warning"


@dataclass(frozen=True)
class Facts:
    """Labels, each with what it names."""

    facts: Sequence[tuple[str, str]]
    title: str = ""


@dataclass(frozen=True)
class Table:
    """Columns are set to the right, but for those listed in `left`."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    explanation: str = ""
    left: Sequence[int] = (0,)
    marked_row: int | None = None


@dataclass(frozen=True)
class Chart:
    """Leave the figure's colours, fonts and margins unset to get the look of `charts`."""

    title: str
    figure: go.Figure
    explanation: str = ""


@dataclass(frozen=True)
class Paragraph:
    """`verbatim` keeps the lines as they are, for text to be copied."""

    text: str
    title: str = ""
    verbatim: bool = False


Block = Warnings | Facts | Table | Chart | Paragraph


def page(title: str, subtitle: str, blocks: Sequence[Block], plotly_url: str | None = None) -> str:
    """Plotly is nearly all of the weight, so it comes last: the rest can be read as it arrives.

    A server can offer the library itself at `plotly_url`, for the browser to fetch just once.
    """
    return _template().render(
        title=title,
        subtitle=subtitle,
        blocks=[(type(block).__name__, block) for block in blocks],
        has_charts=any(isinstance(block, Chart) for block in blocks),
        plotly_url=plotly_url,
        plotly_source=get_plotlyjs,
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("scheduler.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure_data"] = figure_data
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html")
