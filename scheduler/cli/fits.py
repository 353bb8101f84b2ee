"""`fit efficiency` and `fit ageing`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption
from scheduler.cli.reports import ReportOption, give_out
from scheduler.core.errors import InputError

if TYPE_CHECKING:
    from scheduler.settings.schema import Settings

app = typer.Typer(
    name="fit", no_args_is_help=True, help="Turn battery test data into lines for the site file."
)

BatteryOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The battery tested, if the site has several.")
]


@app.command()
def efficiency(
    file: Annotated[
        Path, typer.Argument(help="Round-trip efficiency by power, and optionally by SoC.")
    ],
    battery: BatteryOption = None,
    config: ConfigOption = None,
    report: ReportOption = Path("fit-efficiency.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Fit the battery's losses to a table of efficiency. Power in kW needs --config."""
    from scheduler.analysis.fits.efficiency import fit_efficiency
    from scheduler.analysis.fits.efficiency_findings import efficiency_findings

    settings = _site_with_one_battery(config, battery)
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
    battery: BatteryOption = None,
    config: ConfigOption = None,
    report: ReportOption = Path("fit-ageing.html"),
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Fit calendar ageing to storage tests, and cycle ageing to cycling tests."""
    from scheduler.analysis.fits.ageing import fit_ageing
    from scheduler.analysis.fits.ageing_findings import ageing_findings

    with _naming_cures():
        fit = fit_ageing(files, _site_with_one_battery(config, battery), temperature_c)
    give_out(ageing_findings(fit), report, output_format)


def _site_with_one_battery(config: Path | None, name: str | None) -> "Settings":
    """A fit takes the rating and the ageing of the battery that was tested, and of no other."""
    from scheduler.settings.loading import load_settings

    settings = load_settings(config)
    tested = [table for table in settings.battery if name in (None, table.name)]
    if len(tested) > 1 or (name and not tested):
        names = ", ".join(table.name for table in settings.battery) or "none"
        raise InputError(f"Say which battery was tested, with --battery. The site has: {names}.")
    return settings.model_copy(update={"battery": tested})


@contextmanager
def _naming_cures() -> Iterator[None]:
    from scheduler.analysis.fits.measurements import with_cure
    from scheduler.sources.files.errors import AmbiguityError

    try:
        yield
    except AmbiguityError as ambiguity:
        raise with_cure(ambiguity) from None
