"""The options that commands share, and reading the dates and times among them."""

import os
from datetime import UTC, date, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from scheduler.core.errors import InputError
from scheduler.core.timegrid import day_start

if TYPE_CHECKING:
    from scheduler.record.state_dir import StateDir

_YEARS = range(1972, 2100)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        envvar="SCHEDULER_CONFIG",
        help="The site file. Default: the built-in demo island.",
    ),
]
StateDirOption = Annotated[
    Path | None,
    typer.Option(
        "--state-dir",
        metavar="DIR",
        envvar="SCHEDULER_STATE_DIR",
        help="Where the record and cache are. Default: ~/.local/state/microgrid-scheduler/SITE.",
    ),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]


def open_site(config: Path | None, state_dir: Path | None, *, amending: bool = False) -> "StateDir":
    """A command that is `amending` a record is seldom meant for the demo's, so it says so."""
    import structlog

    from scheduler.cli.logs import configure_logs
    from scheduler.record.state_dir import StateDir
    from scheduler.settings.loading import load_settings

    configure_logs()
    if config is None and (amending or Path("site.toml").exists()):
        structlog.get_logger().warning("no --config was given, so this is for the DEMO island")
    return StateDir.of(load_settings(config), state_dir)


def check_folder(file: Path, option: str) -> None:
    if not (file.parent.is_dir() and os.access(file.parent, os.W_OK)):
        raise InputError(
            f"{option} {file}: there is no folder {file.parent} that you can write to."
        )


def parse_day(text: str, option: str, zone: ZoneInfo) -> date:
    days_ahead = {"today": 0, "tomorrow": 1}.get(text)
    if days_ahead is not None:
        return date.fromordinal(datetime.now(zone).toordinal() + days_ahead)
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} {text!r} is not a day. Write it as 2026-06-15.") from None
    _check_year(day.year, option)
    return day


def parse_time(text: str, option: str, zone: ZoneInfo) -> datetime:
    """A time with no offset is the site's local time."""
    if text == "now":
        return datetime.now(UTC)
    if text in ("today", "tomorrow"):
        return day_start(parse_day(text, option, zone), zone)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{option} {text!r} is not a time. Write it as 2026-06-15T14:00, or as now."
        ) from None
    _check_year(moment.year, option)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"{option} {text!r} falls where the clocks change, so it comes twice or never. "
                f"Add its offset, as in {moment.isoformat(timespec='minutes')}."
            )
    return moment.astimezone(UTC)


def _check_year(year: int, option: str) -> None:
    if year not in _YEARS:
        raise InputError(f"{option} must be in a year from {_YEARS[0]} to {_YEARS[-1]}.")
