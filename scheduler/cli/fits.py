"""`fit efficiency` and `fit ageing`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption
from scheduler.cli.reports import ReportOption, give_out

app = typer.Typer(
    name="fit", no_args_is_help=True, help="Turn battery test data into lines for the site file."
)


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
    rated_kw = settings.battery[0].power_kw if config and settings.battery else None
    with _naming_cures():
        fit = fit_efficiency(file, settings, rated_kw)
    give_out(efficiency_findings(fit), report, output_format)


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

    with _naming_cures():
        fit = fit_ageing(files, load_settings(config), temperature_c)
    give_out(ageing_findings(fit), report, output_format)


@contextmanager
def _naming_cures() -> Iterator[None]:
    from scheduler.integrations.files.errors import AmbiguityError
    from scheduler.studies.fits.measurements import with_cure

    try:
        yield
    except AmbiguityError as doubt:
        raise with_cure(doubt) from None
