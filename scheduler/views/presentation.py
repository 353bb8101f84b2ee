"""The result of a study or a fit, in each of the forms that it is given out in."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.core.document import Document
from scheduler.settings.operation import SiteTable
from scheduler.views.page.html_page import Block, Facts, Paragraph, Table, Warnings, page
from scheduler.views.terminal.console import console, print_facts, print_table, print_warnings


@dataclass(frozen=True)
class Presentation:
    """A result as a document for JSON, rows for CSV, and blocks for a terminal or a page."""

    title: str
    subtitle: str
    document: Document
    rows: Sequence[Document]
    blocks: Sequence[Block]
    """Charts and boxes of warnings are left out at a terminal."""
    verdict: Warnings | None = None
    """What the reader must see before anything else."""

    def print(self) -> None:
        """Write it to the terminal."""
        out = console()
        if self.verdict:
            out.print("\n".join([self.verdict.title, *self.verdict.texts, ""]), style="bold")
        out.print(f"{self.title}: {self.subtitle}\n", style="bold")
        for block in self.blocks:
            if isinstance(block, Facts):
                print_facts(block.facts)
            elif isinstance(block, Table):
                out.print(block.title or block.explanation)
                print_table(block.headers, block.rows, block.left)
            elif isinstance(block, Paragraph):
                out.print(block.text)
            else:
                continue
            out.print()
        print_warnings(self.document["warnings"])

    def html(self) -> str:
        """One page that needs no internet."""
        opening = [*filter(None, [self.verdict]), Warnings(self.document["warnings"])]
        return page(self.title, self.subtitle, [*opening, *self.blocks])


def site_line(site: SiteTable) -> str:
    """The site's name, and its currency if it gives one."""
    return f"{site.name}, with costs in {site.currency}" if site.currency else site.name


def figure(value: float | None, layout: str = ",.0f") -> str:
    """A number for a table, or a dash."""
    return "-" if value is None else format(value, layout)


def change(value: float, base: float) -> float | None:
    """As a share of the base, unless that is next to nothing."""
    return value / base - 1 if base > 1e-6 else None
