"""A study's result in each of the forms that it is given out in."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.report.html_page import Chart, Facts, Table, Warnings, page
from scheduler.report.plan_document import Document
from scheduler.report.terminal import print_facts, print_table, print_warnings


@dataclass(frozen=True)
class Presentation:
    title: str
    site: str
    document: Document
    rows: Sequence[Document]
    """For CSV."""
    facts: Sequence[tuple[str, str]]
    tables: Sequence[Table]
    charts: Sequence[Chart]
    appendix: Sequence[Warnings] = ()
    """For the report alone."""
    currency: str | None = None

    @property
    def _facts(self) -> list[tuple[str, str]]:
        return [*self.facts, *[("Costs", f"are in {self.currency}")] * bool(self.currency)]

    def print(self) -> None:
        print_facts([("Site", self.site), *self._facts])
        for table in self.tables:
            print(f"\n{table.title}")
            print_table(table.headers, table.rows, table.left)
        print()
        print_warnings(self.document["warnings"])

    def html(self) -> str:
        opening = Warnings(self.document["warnings"]), Facts(self._facts)
        return page(self.title, self.site, [*opening, *self.tables, *self.charts, *self.appendix])


def figure(value: float | None, layout: str = ",.0f") -> str:
    return "-" if value is None else format(value, layout)


def change(value: float, base: float) -> float | None:
    """As a share of the base, unless that is next to nothing."""
    return value / base - 1 if base > 1e-6 else None
