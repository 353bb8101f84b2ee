"""`status` and `state set`."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.cli.options import (
    ConfigOption,
    Format,
    FormatOption,
    NoteOption,
    StateDirOption,
    open_site,
)
from scheduler.cli.output import emit
from scheduler.core.errors import InputError
from scheduler.core.fuel_units import in_litres
from scheduler.core.time_input import parse_time

if TYPE_CHECKING:
    from scheduler.plant.plant import Plant
    from scheduler.record.state_dir import StateDir

app = typer.Typer()
state_app = typer.Typer(no_args_is_help=True, help="Correct the plant's state.")
app.add_typer(state_app, name="state")


@app.command()
def status(
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Show how far the plans reach, the plant's state, and what waits for InfluxDB."""
    site = open_site(config, state_dir)
    _emit_status(site, output_format)


@state_app.command("set")
def set_state(
    soc: Annotated[float | None, typer.Option(help="Charge, as a share of rated energy.")] = None,
    soc_usable: Annotated[
        float | None, typer.Option(help="Charge as the BMS shows it: a share of usable energy.")
    ] = None,
    soh: Annotated[float | None, typer.Option(help="Health, as a share of rated energy.")] = None,
    battery: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose charge or health it is, if there are several."),
    ] = None,
    running: Annotated[
        str | None,
        typer.Option(metavar="UNITS", help="All that run, such as dg-1,dg-2; or `none`."),
    ] = None,
    delivered: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=KWH", help="What a flexible load has had today."),
    ] = None,
    fuel_litres: Annotated[float | None, typer.Option(help="A dip of the main tank.")] = None,
    fuel_us_gallons: Annotated[float | None, typer.Option(help="The same, in gallons.")] = None,
    run_hours: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT=H", help="What a unit's hour meter shows. Repeatable."),
    ] = None,
    new_meter: Annotated[
        bool, typer.Option("--new-meter", help="Let those hours be fewer than the last ones.")
    ] = False,
    serviced: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT", help="A unit that has had its service. Repeatable."),
    ] = None,
    at: Annotated[str, typer.Option(metavar="TIME", help="When this was so.")] = "now",
    note: NoteOption = "",
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Say what the charge, the health, the running units, the fuel or the hours really are."""
    from scheduler.core.observation import Observation
    from scheduler.planning.log_keeping import Round, log_round
    from scheduler.planning.operator_actions import correct_state
    from scheduler.settings.plant import plant_of

    site = open_site(config, state_dir, warns_of_demo=True)
    plant = plant_of(site.settings)
    moment = parse_time(at, "--at", site.settings.site.zone)
    shares = {"soc": soc, "soc_usable": soc_usable, "soh": soh}
    seen = Observation(moment, _signals(plant, shares, battery, running, delivered or []))
    readings = Round(
        _dip_litres(fuel_litres, fuel_us_gallons),
        dict(map(_hours, run_hours or ())),
        serviced or [],
        new_meter,
    )
    if not (seen.signals or readings) or (new_meter and not run_hours):
        raise InputError(
            "Give at least one of --soc, --soc-usable, --soh, --running, --delivered, "
            "--fuel-litres, --run-hours and --serviced. --new-meter goes with --run-hours."
        )
    with site.writing() as record, record.db.transaction():
        if seen.signals:
            correct_state(record, seen, note, datetime.now(UTC))
        log_round(record, readings, moment, note, datetime.now(UTC))
        newest = record.plans.newest()
    for name in set(seen.signals) & set(newest.run.measured_charges if newest else ()):
        typer.echo(f"Warning: while the BMS of {name} is read, plans go by that instead.", err=True)
    _emit_status(site, output_format)


def _emit_status(site: "StateDir", output_format: Format) -> None:
    from scheduler.cli.running_daemon import daemon_status
    from scheduler.link.plant_reader import feeds_with_link
    from scheduler.planning.plant_watch import glance
    from scheduler.views.served import ServedHealth
    from scheduler.views.status import status_document
    from scheduler.views.terminal.status_table import print_status

    if (document := daemon_status(site)) is None:
        with site.reading() as record:
            look = glance(record, feeds_with_link(site, keeps_copies=False), datetime.now(UTC))
            document = status_document(record, ServedHealth.of(look.health))
    emit(output_format, document, lambda: print_status(document, site.settings.site))


def _signals(
    plant: "Plant",
    shares: dict[str, float | None],
    battery: str | None,
    running: str | None,
    delivered: list[str],
) -> dict[str, dict[str, float]]:
    """What the options say of each asset."""
    given = {signal: share for signal, share in shares.items() if share is not None}
    signals = {name: {"running": float(on)} for name, on in _statuses(running, plant).items()}
    signals |= dict(_delivered(text, plant) for text in delivered)
    if given or battery:
        _check_shares(given)
        signals[_battery_name(battery, plant)] = given
    return signals


def _dip_litres(litres: float | None, us_gallons: float | None) -> float | None:
    try:
        return in_litres(litres, us_gallons, "--fuel-litres and --fuel-us-gallons")
    except ValueError as error:
        raise InputError(str(error).capitalize()) from None


def _hours(text: str) -> tuple[str, float]:
    name, _, hours = text.rpartition("=")
    with suppress(ValueError):
        if name:
            return name.strip(), float(hours)
    raise InputError(f"--run-hours {text!r} is not UNIT=HOURS, such as dg-1=12400.5.")


def _statuses(running: str | None, plant: "Plant") -> dict[str, bool]:
    from scheduler.planning.operator_actions import check_unit

    if running is None:
        return {}
    # A unit's name ends in a number, so a comma after anything else is part of the name.
    listed = re.split(r"(?<=\d)\s*,\s*", running.strip())
    names = [] if running.strip() in ("", "none") else [name for name in listed if name]
    for name in names:
        check_unit(name, plant)
    return {name: name in names for name in plant.units}


def _delivered(text: str, plant: "Plant") -> tuple[str, dict[str, float]]:
    from scheduler.assets.flexible_load.physics import FlexibleLoad

    name, _, amount = text.rpartition("=")
    loads = {load.name: load for load in plant.of(FlexibleLoad)}
    if name not in loads:
        known = f"Its flexible loads are {', '.join(loads)}." if loads else "It has none."
        raise InputError(f"--delivered {text!r} is not NAME=KWH for a flexible load. {known}")
    most_kwh = 25 * loads[name].rated_kw
    with suppress(ValueError):
        if 0 <= float(amount) <= most_kwh:
            return name, {"delivered_kwh": float(amount)}
    raise InputError(f"--delivered {text!r}: give a number of kWh from 0 to {most_kwh:g}.")


def _battery_name(name: str | None, plant: "Plant") -> str:
    from scheduler.assets.battery.physics import Battery

    names = [battery.name for battery in plant.of(Battery)]
    if not names:
        raise InputError("The site file has no [battery], so there is no charge or health to set.")
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    fault = "The plant has several batteries." if name is None else f"There is no battery {name!r}."
    raise InputError(f"{fault} Give --battery with one of {', '.join(names)}.")


def _check_shares(shares: dict[str, float]) -> None:
    from scheduler.plant.storage import LEAST_SOH

    given = {f"--{signal.replace('_', '-')}": share for signal, share in shares.items()}
    if not given:
        raise InputError("--battery goes with --soc, --soc-usable or --soh.")
    if "--soc" in given and "--soc-usable" in given:
        raise InputError("Give --soc or --soc-usable, not both.")
    for option, share in given.items():
        least = LEAST_SOH if option == "--soh" else 0
        if not least <= share <= 1:
            raise InputError(f"{option} {share:g} is not from {least:g} to 1. Write 0.55 for 55%.")
