"""`init --from`: reads an export, asks what it leaves open, and words its source table."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import typer
from pydantic import ValidationError

from scheduler.core.errors import InputError
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.reader import FileReading, read_series
from scheduler.sources.files.units import IN_KILO
from scheduler.sources.wording import Option, as_toml

_MOST_LISTED = 40
_LIKELY_NAMES = {"load": "load|demand|consum", "pv": "pv|solar", "wind": "wind"}
_YES_NO = {"y": "true", "yes": "true", "n": "false", "no": "false"}


def settle_source(path: Path, zone: ZoneInfo, name: str) -> tuple[dict[str, Any], FileReading]:
    """The keys that an export needs to be read as `history.NAME`, and what it then gives."""
    keys: dict[str, Any] = {}
    while True:
        try:
            source = FileSource(source="csv", path=path, **keys)
            reading = read_series(source, zone, f"history.{name}")
        except AmbiguityError as error:
            question = error
            default = _likely(error, name)
        else:
            if not reading.unit_is_assumed:
                return keys, reading
            question = _unit_question(path, reading)
            default = "kW"
        answer = _ask(question, default)
        if answer == keys.get(question.key):
            raise question
        keys[question.key] = answer


def source_table(name: str, path: str, keys: Mapping[str, Option]) -> str:
    """The source as a table of the site file."""
    pairs = {"source": "csv", "path": path, **keys}
    return f"[history.{name}]\n" + "".join(f"{k} = {as_toml(v)}\n" for k, v in pairs.items())


def _unit_question(path: Path, reading: FileReading) -> AmbiguityError:
    values = reading.series.trimmed().kw[:3]
    examples = ", ".join(f"{value:g}" for value in values)
    problem = f"{path} does not say the unit of its values, such as {examples}."
    return AmbiguityError(problem, "unit", IN_KILO, "Wh, kWh and MWh are energy per interval.")


def _likely(question: AmbiguityError, name: str) -> Option | None:
    """The only column that is called what is wanted, if there is one."""
    words = _LIKELY_NAMES.get(name, re.escape(name))
    found = [option for option in question.options if re.search(words, str(option), re.IGNORECASE)]
    return found[0] if question.key == "column" and len(found) == 1 else None


def _ask(question: AmbiguityError, default: Option | None) -> Any:
    # Numbering the choices would confuse if they are numbers themselves.
    numbered = not any(_typed_as(option).isdigit() for option in question.options)
    typer.echo(f"{question.problem} {question.advice}".strip())
    for number, option in enumerate(question.options[:_MOST_LISTED], start=1):
        typer.echo(f"  {f'{number})' if numbered else '-'} {question.key} = {as_toml(option)}")
    while True:
        try:
            text = input(f"Your choice{f' [{default}]' if default else ''}: ").strip()
        except EOFError:
            typer.echo()
            if default is not None:
                return default
            raise InputError(
                f"{question} Nothing was written. Run this at a terminal to answer there."
            ) from None
        answer = _understood(text, question, numbered) if text else default
        if answer is not None:
            return answer
        typer.echo("That is none of the choices.")


def _understood(text: str, question: AmbiguityError, numbered: bool) -> Any:
    plain = text.strip("\"'").casefold()
    for option in question.options:
        if _typed_as(option).casefold() in (plain, _YES_NO.get(plain)):
            return option
    if numbered and re.fullmatch(r"[1-9][0-9]{0,3}", text) and int(text) <= len(question.options):
        return question.options[int(text) - 1]
    if text[0] not in "[{" and question.key != "timezone":  # only a sum or a zone may be new
        return None
    with suppress(tomllib.TOMLDecodeError, ValidationError):
        value = tomllib.loads(f"v = {text}")["v"] if text[0] in '["{' else text
        FileSource.model_validate({"source": "csv", "path": "", question.key: value})
        return value
    return None


def _typed_as(option: Option) -> str:
    return str([*option.values()][-1] if isinstance(option, Mapping) else option)
