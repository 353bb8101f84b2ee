"""A report as one HTML file that needs no internet. All text is shown as text, never as markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from plotly.offline import get_plotlyjs

from scheduler.views.page.charts import figure_data
from scheduler.views.page.svg_chart import SIDE, Drawing


@dataclass(frozen=True)
class Warnings:
    """A coloured box. With no texts and no title it is left out."""

    texts: Sequence[str]
    title: str = ""
    level: Literal["note", "ok", "warning", "alarm"] = "warning"


@dataclass(frozen=True)
class Facts:
    """Labels, each with what it names."""

    facts: Sequence[tuple[str, str]]
    title: str = ""
    lead: Sequence[str] = ()
    """The labels to set large. With any, the facts are a list to be read from the top."""


@dataclass(frozen=True)
class Table:
    """Columns are set to the right, but for those in `left`. Only those in `wrapped` wrap."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    explanation: str = ""
    left: Sequence[int] = (0,)
    marked_row: int | None = None
    wrapped: Sequence[int] = ()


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


@dataclass(frozen=True)
class Sheet:
    """A table that prints alone on one A4 page, in type of `font_pt`."""

    title: str
    warnings: Sequence[str]
    table: Table
    notes: Sequence[str]
    font_pt: float
    on_screen: bool
    is_sideways: bool = False


@dataclass(frozen=True)
class Field:
    """An input of an HTML `kind` or, with `choices`, a list of values and their texts."""

    name: str
    label: str
    kind: str = "text"
    choices: Mapping[str, str] = field(default_factory=dict)
    required: bool = False
    value: str = ""


@dataclass(frozen=True)
class Form:
    """Fields that a button posts to `action`."""

    title: str
    explanation: str
    action: str
    fields: Sequence[Field]
    button: str


Block = Warnings | Facts | Table | Chart | Paragraph | Sheet | Form


def page(title: str, subtitle: str, blocks: Sequence[Block]) -> str:
    """With Plotly's charts. It is nearly all of the weight, so it comes after what can be read."""
    named = [(type(block).__name__.lower(), block) for block in blocks]
    return _template().render(title=title, subtitle=subtitle, blocks=named, links={}, made_at="")


def light_page(
    title: str,
    subtitle: str,
    blocks: Sequence[Block],
    links: Mapping[str, str] | None = None,
    made_at: str = "",
) -> str:
    """With charts drawn as plain SVG, for a poor link or an e-mail.

    Given the time that it is `made_at`, it keeps fetching itself, and says so when it cannot.
    """
    named = [
        ("light_chart" if isinstance(b, Chart) else type(b).__name__.lower(), b) for b in blocks
    ]
    return _template().render(
        title=title, subtitle=subtitle, blocks=named, links=links, made_at=made_at
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("scheduler.views.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure_data": figure_data, "drawing": Drawing}
    environment.globals |= {"plotly_source": get_plotlyjs, "side": SIDE}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html")
