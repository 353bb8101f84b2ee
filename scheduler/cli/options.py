"""The options that commands share."""

import os
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from scheduler.core.errors import InputError

if TYPE_CHECKING:
    from scheduler.record.state_dir import StateDir


class Format(StrEnum):
    """How a result is printed."""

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
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A setting, such as battery.energy_kwh=20000 or generators.dg.count=4.",
    ),
]
WithOption = Annotated[
    Path | None,
    typer.Option("--with", metavar="FILE", help="A TOML file of more tables, such as a [battery]."),
]


def _plain_note(note: str) -> str:
    """One line of text. Bytes that are not UTF-8 are taken as Latin-1, as older terminals send."""
    try:
        note.encode()
    except UnicodeEncodeError:
        note = os.fsencode(note).decode("cp1252", errors="replace")
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", note).split())


NoteOption = Annotated[str, typer.Option(callback=_plain_note, help="Why, for the record.")]


def open_site(
    config: Path | None, state_dir: Path | None, *, warns_of_demo: bool = False
) -> "StateDir":
    """The site's state folder. A command that changes a record `warns_of_demo`, as seldom meant."""
    import structlog

    from scheduler.cli.logs import configure_logs
    from scheduler.record.state_dir import StateDir
    from scheduler.settings.loading import load_settings

    configure_logs()
    if config is None and (warns_of_demo or Path("site.toml").exists()):
        structlog.get_logger().warning("no --config was given, so this is for the DEMO island")
    return StateDir.of(load_settings(config), state_dir)


def check_folder(file: Path, option: str) -> None:
    """Refuse a file to write whose folder is missing or read-only."""
    if not (file.parent.is_dir() and os.access(file.parent, os.W_OK)):
        raise InputError(
            f"{option} {file}: there is no folder {file.parent} that you can write to."
        )
