"""`fit efficiency` and `fit ageing`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption
from scheduler.cli.output import emit
from scheduler.errors import InputError

if TYPE_CHECKING:
    from scheduler.studies.fits.findings import Findings

app = typer.Typer(
    name="fit", no_args_is_help=True, help="Turn battery test data into lines for the site file."
)

ReportOption = Annotated[
    Path, typer.Option("--report", metavar="FILE", help="The HTML report to write.")
]


@app.command()
def efficiency(
    file: Annotated[
        Path, typer.Argument(help="Round-trip efficiency by power, and optionally by SoC.")
    ],
    config: ConfigOption = None,
    report: ReportOption = Path("fit-efficiency.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Fit the battery's losses to a table of efficiency. Power in kW needs --config."""
    from scheduler.settings.loading import load_settings
    from scheduler.studies.fits.efficiency import fit_efficiency
    from scheduler.studies.fits.efficiency_findings import efficiency_findings

    settings = load_settings(config)
    rated_kw = settings.battery.power_kw if config and settings.battery else None
    with _reading([file], report):
        fit = fit_efficiency(file, settings, rated_kw)
    _give_out(efficiency_findings(fit), report, output_format)


@app.command()
def ageing(
    files: Annotated[
        list[Path], typer.Argument(help="Storage tests, cycle files (one for each cell), or both.")
    ],
    temperature_c: Annotated[
        float | None,
        typer.Option(
            "--temperature-c",
            metavar="DEGREES",
            help="Use the storage tests at this temperature. Default: those nearest 25.",
        ),
    ] = None,
    config: ConfigOption = None,
    report: ReportOption = Path("fit-ageing.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Fit calendar ageing to storage tests, and cycle ageing to cycling tests."""
    from scheduler.settings.loading import load_settings
    from scheduler.studies.fits.ageing import fit_ageing
    from scheduler.studies.fits.ageing_findings import ageing_findings

    with _reading(files, report):
        fit = fit_ageing(files, load_settings(config), temperature_c)
    _give_out(ageing_findings(fit), report, output_format)


@contextmanager
def _reading(files: Sequence[Path], report: Path) -> Iterator[None]:
    from scheduler.sources.files.doubt import AmbiguityError
    from scheduler.studies.fits.measurements import with_cure

    if report.resolve() in [file.resolve() for file in files]:
        raise InputError(f"--report {report} would overwrite the data. Name another file.")
    try:
        yield
    except AmbiguityError as doubt:
        raise with_cure(doubt) from None


def _give_out(findings: "Findings", report: Path, output_format: Format) -> None:
    emit(output_format, findings.document, findings.print, findings.rows)
    report.write_text(findings.html(), encoding="utf-8")
    print(f"The report is in {report}", file=sys.stderr)
