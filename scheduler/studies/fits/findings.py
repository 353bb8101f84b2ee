"""What a fit found, in every form that it is given out in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from scheduler.report.html_page import Block, Facts, Paragraph, Table, Warnings, page
from scheduler.report.terminal import console, print_facts, print_table, print_warnings
from scheduler.studies.fits.pasting import Values, lines_to_paste


@dataclass(frozen=True)
class Findings:
    title: str
    source: str
    values: Values
    """The settings under [battery]."""
    notes: Sequence[str]
    blocks: Sequence[Block]
    details: dict[str, Any]
    rows: Sequence[dict[str, Any]]

    @property
    def document(self) -> dict[str, Any]:
        pasted = {"settings": self.values, "toml": lines_to_paste(self.values)}
        return pasted | self.details | {"warnings": list(self.notes)}

    def html(self) -> str:
        lines = Paragraph(lines_to_paste(self.values), "Lines to paste", verbatim=True)
        return page(self.title, f"From {self.source}", [Warnings(self.notes), *self.blocks, lines])

    def print(self) -> None:
        out = console()
        out.print(f"{self.title}, from {self.source}\n", style="bold")
        for block in self.blocks:
            if isinstance(block, Facts):
                print_facts(block.facts)
                out.print()
            elif isinstance(block, Table):
                out.print(block.explanation)
                print_table(block.headers, block.rows, block.left)
                out.print()
        out.print(lines_to_paste(self.values) + "\n" * bool(self.notes))
        print_warnings(self.notes)
