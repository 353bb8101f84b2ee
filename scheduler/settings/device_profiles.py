"""Profiles: a make of device's points as a data file, and how a site file takes them on."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.core.table import Table, with_home
from scheduler.settings.link import ModbusDevice
from scheduler.settings.points import Address, ModbusPoint, PointsOf, RegisterTable, UnitId
from scheduler.settings.schema import Settings
from scheduler.settings.signals import PLANT_SIGNALS, Equipment, equipment_of, points_of, signals_of
from scheduler.settings.text import read_toml
from scheduler.settings.validation_errors import validation_errors

SHIPPED = Path(__file__).with_name("profiles")
_ANY_KIND = ("", "NAME")
_KINDS = {"unit": "an engine", "pv": "an array", "wind": "a wind farm", "battery": "a battery"}

_Entry = ModbusPoint | list[ModbusPoint]


class Identity(Table):
    """The registers in which a device says what it is."""

    address: Address
    """The first of them."""
    table: RegisterTable = "holding"
    """As for a point."""
    count: int = Field(1, ge=1, le=125)
    """How many are read."""
    text: Annotated[str, Field(pattern="^[ -~]{1,100}$")] | None = None
    """What they begin with, two letters to a register."""
    values: list[Address] = Field(default_factory=list, max_length=256)
    """Or the numbers that the first may hold."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if bool(self.text) == bool(self.values) or len(self.text or "") > 2 * self.count:
            raise ValueError("give either values, or a text that fits in count registers.")
        return self


class Profile(Table):
    """One make of device."""

    source: str = ""
    """Where its facts came from."""
    models: list[str] | str = ""
    """Those that it is known to fit."""
    unit_id: UnitId = 1
    """The usual one."""
    battery_unit_id: UnitId | None = None
    """That of the points which `modbus.devices.battery_unit_id` moves."""
    whole_plant: bool = False
    """Whether it gives the signals of several assets at once."""
    lacking_reads_zero: bool = False
    """Whether it gives 0 for what it lacks. A 0 then gives way to `otherwise`, and two limits of 0
    may be none.
    """
    identity: Identity | None = None
    """How to tell that a device is of this make."""
    points: PointsOf[ModbusPoint] = Field(min_length=1)
    """Write [points], and under it a point for each signal, such as power_kw = { address = 10 }."""


class ProfiledDevice(ModbusDevice):
    """A device whose `points` include those of its profile."""

    identity: Identity | None = None
    lacking_reads_zero: bool = False
    from_profile: frozenset[str] = frozenset()
    """The signals that the site file did not ask for by name, so that a model may lack them."""


def with_profiles(settings: Settings, site_file: Path) -> Settings:
    """The settings, with each device's profile turned into points. Raises InputError."""
    devices = list(settings.modbus.devices)
    profiles = {}
    for index, device in enumerate(devices):
        if device.profile:
            place = f"{site_file} needs correcting:\n  modbus.devices[{index + 1}]"
            profiles[index] = place, _profile(device.profile, site_file.parent, place)
    if not profiles:
        return settings
    signals = signals_of(settings)
    own = {signals[key].key for key, _ in points_of(settings) if key in signals}
    taken = set(own)
    # A device that watches the whole plant gives way to one that is an asset's own.
    for index, (place, profile) in sorted(profiles.items(), key=lambda p: p[1][1].whole_plant):
        try:
            points = _points(settings, devices[index], profile)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        given = taken if profile.whole_plant else own
        points = {key: entry for key, entry in points.items() if key not in given}
        devices[index] = _profiled(devices[index], profile, points)
        taken |= set() if profile.whole_plant else points.keys()
        _check_not_a_copy(devices[index], devices[:index], place)
    modbus = settings.modbus.model_copy(update={"devices": devices})
    return settings.model_copy(update={"modbus": modbus})


def _check_not_a_copy(device: ModbusDevice, earlier: Sequence[ModbusDevice], place: str) -> None:
    """Two assets must not read the same registers of one controller."""
    for other in (each for each in earlier if each.label == device.label):
        if other.asset != device.asset and any(
            p in other.points.values() for p in device.points.values()
        ):
            raise InputError(
                f"{place}: {device.asset} and {other.asset} would both read {device.label}. "
                "Give each its own host or unit_id."
            )


def own_profiles(settings: Settings, folder: Path) -> list[Path]:
    """The files of the profiles that the site has brought."""
    names = (device.profile for device in settings.modbus.devices if device.profile)
    return [_path(name, folder) for name in names if name not in _shipped()]


@cache
def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def _path(name: str, folder: Path) -> Path:
    return _shipped().get(name) or folder / with_home(name)


def _profile(name: str, folder: Path, place: str) -> Profile:
    shipped = _shipped()
    path = _path(name, folder)
    if name not in shipped and not (path.suffix or len(Path(name).parts) > 1):
        raise InputError(
            f"{place}.profile: there is no profile {name!r}.{did_you_mean(name, shipped)} "
            f"Give one of {', '.join(shipped)}, or the path of a .toml file of your own."
        )
    try:
        return Profile.model_validate(read_toml(path, "the profile"))
    except ValidationError as error:
        lines = (f"  {key}: {sentence}" for key, sentence in validation_errors(error, Profile))
        raise InputError(f"{path} needs correcting:\n" + "\n".join(lines)) from None


def _points(settings: Settings, device: ModbusDevice, profile: Profile) -> dict[str, _Entry]:
    """The profile's points, under the names of this plant's signals. Raises ValueError."""
    if device.battery_unit_id is not None and profile.battery_unit_id is None:
        raise ValueError(f"the profile {device.profile} has no battery_unit_id. Leave it out.")
    kinds = {key.rpartition(".")[0] for key in profile.points if key not in PLANT_SIGNALS}
    if unknown := sorted(kinds - {*_KINDS, *_ANY_KIND}):
        raise ValueError(
            f"the profile {device.profile} has a point for {unknown[0]!r}. Name a signal alone, "
            f"such as power_kw, or after one of {', '.join(_KINDS)}."
        )
    assets = _assets(settings, device, kinds, whole_plant=profile.whole_plant)
    points = dict(_named(profile, assets))
    signals = signals_of(settings)
    if unknown := [key for key in points if key not in signals]:
        raise ValueError(
            f"the profile {device.profile} gives {unknown[0]}, which is no signal of this plant."
            f"{did_you_mean(unknown[0], signals)} Check the profile, and `asset`."
        )
    for name in device.leave_out:
        if not (keys := [key for key in points if name in (key, key.rpartition(".")[2])]):
            raise ValueError(f"leave_out has {name!r}, but the profile gives {', '.join(points)}.")
        points = {key: entry for key, entry in points.items() if key not in keys}
    return points


def _named(profile: Profile, assets: Sequence[Equipment]) -> Iterator[tuple[str, _Entry]]:
    for key, entry in profile.points.items():
        kind, _, signal = key.rpartition(".")
        if key in PLANT_SIGNALS:
            yield key, entry
        else:
            yield from ((f"{a.name}.{signal}", entry) for a in assets if _is_of(a, [kind]))


def _is_of(asset: Equipment, kinds: Collection[str]) -> bool:
    return any(kind in (*_ANY_KIND, asset.kind, asset.table) for kind in kinds)


def _assets(
    settings: Settings, device: ModbusDevice, kinds: Collection[str], *, whole_plant: bool
) -> list[Equipment]:
    """The one that is named; and of the whole plant, each that is alone of its kind."""
    equipment = equipment_of(settings)
    fitting = [asset for asset in equipment if _is_of(asset, kinds)]
    alone = {group.name: group.names[0] for group in settings.generators if group.count == 1}
    name = alone.get(device.asset or "", device.asset)
    named = [asset for asset in fitting if asset.name == name]
    if device.asset and not kinds:
        raise ValueError(f"the profile {device.profile} gives no asset's signals. Leave out asset.")
    if (device.asset and not named) or (kinds and not (named or whole_plant or len(fitting) == 1)):
        what = " or ".join(text for kind, text in _KINDS.items() if kind in kinds) or "an asset"
        choices = ", ".join(asset.name for asset in fitting[:20])
        cure = f"Set asset to one of {choices}." if fitting else "This plant has none."
        raise ValueError(f"the profile {device.profile} is for {what}. {cure}")
    if not whole_plant:
        return named or fitting
    tables = [asset.table for asset in fitting]
    return [asset for asset in fitting if asset in named or tables.count(asset.table) == 1]


def _profiled(device: ModbusDevice, profile: Profile, points: dict[str, _Entry]) -> ProfiledDevice:
    unit_id = device.unit_id if "unit_id" in device.model_fields_set else profile.unit_id
    moves = {profile.unit_id: unit_id, profile.battery_unit_id: device.battery_unit_id}

    def moved(point: ModbusPoint) -> ModbusPoint:
        new_id = None if point.unit_id is None else moves.get(point.unit_id)
        return point.model_copy(
            update={
                "unit_id": point.unit_id if new_id is None else new_id,
                "times": point.times and moved(point.times),
                "otherwise": point.otherwise and moved(point.otherwise),
            }
        )

    own = {k: list(map(moved, e)) if isinstance(e, list) else moved(e) for k, e in points.items()}
    keys: dict[str, Any] = dict(device) | {"unit_id": unit_id, "points": own | device.points}
    return ProfiledDevice.model_construct(
        **keys,
        identity=profile.identity,
        lacking_reads_zero=profile.lacking_reads_zero,
        from_profile=frozenset(points),
    )
