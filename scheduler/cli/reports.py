"""What the backtest, the studies and the fits share: a result to print, and a report to write."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Protocol

import typer

from scheduler.cli.options import Format, check_folder
from scheduler.cli.output import Row, emit
from scheduler.core.errors import InputError


class Result(Protocol):
    """What a study, fit or backtest gives, in each form that it can be asked for."""

    @property
    def document(self) -> Row:
        """The result as JSON."""

    @property
    def rows(self) -> Sequence[Row]:
        """The result as CSV."""

    def print(self) -> None:
        """Print it for a terminal."""

    def html(self) -> str:
        """The report, as one page."""


def _writable_report(report: Path | None) -> Path | None:
    """Before the work, not after it. The suffix also keeps data files from being overwritten."""
    if report is None:
        return None
    if report.suffix.lower() not in (".html", ".htm") or report.is_dir():
        raise InputError(f"--output {report} must name a file that ends in .html.")
    check_folder(report, "--output")
    return report


_OUTPUT = typer.Option(
    "--output", metavar="FILE", callback=_writable_report, help="The HTML report to write."
)
ReportOption = Annotated[Path, _OUTPUT]
OptionalReportOption = Annotated[Path | None, _OUTPUT]


def give_out(result: Result, report: Path, output_format: Format) -> None:
    """Print a result in the format asked for, and write its report."""
    emit(output_format, result.document, result.print, result.rows)
    write_report(report, result.html())


def write_report(report: Path, html: str) -> None:
    """Write a page, and say where it is."""
    report.write_text(html, encoding="utf-8")
    print(f"The report is in {report}", file=sys.stderr)
