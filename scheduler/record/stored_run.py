"""The stored form of a run: versioned JSON, in which every field is spelt out.

Reading is strict. A field that is missing or unknown is refused, and never takes a default, so any
change to the dataclasses under `Run` needs a new VERSION and a reader for the one before it.
"""

import json
import zlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from datetime import datetime, time, timedelta
from functools import cache, lru_cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from scheduler.plant.asset import KINDS, Asset
from scheduler.plant.cost import Cost
from scheduler.record.run import Run

VERSION = 3

Reader = Callable[[Any], Any]


class UnknownFormatError(Exception):
    """A stored run is of a version, or has an asset, that this release does not know."""


def encode(run: Run) -> bytes:
    """The run in the present version of the stored form."""
    text = json.dumps({"version": VERSION, "run": run}, default=_plain, separators=(",", ":"))
    return zlib.compress(text.encode())


@lru_cache(maxsize=32)  # twice a second, the daemon reads every run that stood in the last hour
def decode(document: bytes) -> Run:
    """A run of any released version. Raises ValueError if the document is damaged."""
    try:
        return _decoded(json.loads(zlib.decompress(document)))
    except (zlib.error, LookupError, TypeError, AttributeError) as error:
        raise ValueError(repr(error)) from None


def _decoded(stored: Any) -> Run:
    if "version" not in stored:
        from scheduler.record.stored_run_1 import run_from_version_1

        return run_from_version_1(stored)
    if stored["version"] == 2:
        _bring_version_2_up_to_date(stored["run"])
    elif stored["version"] != VERSION:
        raise UnknownFormatError(f"version {stored['version']}")
    run: Run = _reader(Run)(stored["run"])
    state = {
        asset.name: _reader(asset.state_type)(run.problem.state[asset.name])
        for asset in run.problem.plant.assets
    }
    return replace(run, problem=replace(run.problem, state=state))


def _bring_version_2_up_to_date(run: Any) -> None:
    """It read no load, and was always to be followed. Its floors are part of its requirements."""
    run["advisory"] = False
    run["limits"]["patience_seconds"] = None
    problem = run["problem"]
    curtails_last = problem.pop("curtails_last")
    if problem["firm_up_kw"] is None:
        problem |= {"firm_up_kw": [], "mode": "ramp" if curtails_last else "paper"}
    else:
        problem["mode"] = "forecast-error"
    del problem["scenarios"]  # a preference among its plans, which discounts have replaced
    problem |= {"swing_kw": [], "not_in_auto": [], "storage_before_kw": {}}
    problem |= {"discounts": [], "final_worth": None, "start_order_hours": {}}
    problem["plant"]["rules"] |= {"floor_up_kw": 0.0, "floor_down_kw": 0.0, "bridge_hours": 0.0}
    for step in run["schedule"]["steps"]:
        step["standing_kw"] = 0.0
    for notice in run["notices"]:
        notice |= {"code": "remark", "subject": ""}


def _plain(value: Any) -> Any:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    named = {name: getattr(value, name) for name in _field_names(value.__class__)}
    return {"kind": value.kind, **named} if isinstance(value, Asset) else named


@cache
def _field_names(dataclass: Any) -> list[str]:
    return [field.name for field in fields(dataclass)]


@cache
def _reader(hint: Any) -> Reader:
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin is Asset:
        return _read_asset
    if origin in (Union, UnionType):
        (present,) = (_reader(each) for each in inner if each is not NoneType)
        return lambda value: None if value is None else present(value)
    if origin is tuple:
        item = _reader(inner[0])
        return lambda values: tuple(map(item, values))
    if origin is dict:
        item = _reader(inner[1])
        return lambda values: {key: item(value) for key, value in values.items()}
    if is_dataclass(hint):
        return _dataclass_reader(hint)
    return _SCALARS.get(hint, lambda value: value)


def _dataclass_reader(dataclass: Any) -> Reader:
    hints = get_type_hints(dataclass)
    readers = {name: _reader(hints[name]) for name in _field_names(dataclass)}

    def read(stored: dict[str, Any]) -> Any:
        if odd := stored.keys() ^ readers.keys():
            raise ValueError(f"{dataclass.__name__} differs in {', '.join(sorted(odd))}")
        return dataclass(**{name: reader(stored[name]) for name, reader in readers.items()})

    return read


def _read_asset(stored: dict[str, Any]) -> Any:
    if (kind := stored.pop("kind")) not in KINDS:
        raise UnknownFormatError(f"an asset of the kind {kind!r}")
    return _reader(KINDS[kind])(stored)


_SCALARS: dict[Any, Reader] = {
    Cost: Cost,
    datetime: datetime.fromisoformat,
    time: time.fromisoformat,
    timedelta: lambda seconds: timedelta(seconds=seconds),
}
