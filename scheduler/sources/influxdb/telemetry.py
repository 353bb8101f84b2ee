"""The plant's recent reports of its own state and power, as they are in InfluxDB."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from math import inf
from typing import Any

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, FAR_FUTURE, HOUR
from scheduler.settings.plant import plant_of
from scheduler.settings.quantities import influx_meters
from scheduler.settings.schema import Settings
from scheduler.settings.services import TelemetryTable
from scheduler.sources.influxdb.client import Influx, InfluxError, conditions, identifier
from scheduler.sources.influxdb.series import KW_PER_UNIT

_LOOK_BACK = 7 * DAY
_CLOCK_SKEW = timedelta(minutes=1)
_NEWEST_POINTS = 30
_FUTURE_POINTS = 3
# A frozen or recalibrated charge shows only over hours, so its older points are read thinned.
_THINNED_PERIOD = 8 * HOUR
_THINNED_EVERY = "1m"
_POWER_PERIOD = timedelta(minutes=35)
_SHARES = ("soc", "soc_usable", "soh")

Points = list[tuple[int, Any]]


@dataclass(frozen=True)
class _Field:
    """Where one signal is, for the assets that have it."""

    signal: str
    setting: str
    measurement: str
    name: str
    tag: str
    """The tag that tells the assets apart; empty if there is only one."""
    assets: Mapping[str, str]
    """Each asset's name, with its value of that tag."""
    tags: Mapping[str, str] = field(default_factory=dict)
    database: str | None = None
    thinned_period: timedelta | None = None
    """How far back a point a minute is wanted, beyond the newest ones."""


@dataclass(frozen=True)
class InfluxTelemetry:
    """A telemetry source for the fields of `[telemetry]`, and the newest points of histories."""

    influx: Influx
    settings: Settings

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The samples, and what is missing or unreadable."""
        table = self.settings.telemetry
        try:
            observations, notices = self._read(table, now) if table else ([], [])
        except InfluxError as error:
            return [], [_unread(f"the plant could not be read: {str(error).rstrip('.')}")]
        return [*observations, *self._newest_of_histories(now)], notices

    def _read(self, table: TelemetryTable, now: datetime) -> tuple[list[Observation], list[Notice]]:
        observations: list[Observation] = []
        notices: list[Notice] = []
        for where in self._fields(table):
            points = self._points(where, now - _LOOK_BACK, now)
            faults: dict[str, list[str]] = {}
            for asset, tag_value in where.assets.items():
                own = sorted(points.get(tag_value if where.tag else "", []), key=lambda p: p[0])
                if fault := _fault(table, where, own, now):
                    faults.setdefault(fault, []).append(asset)
                else:
                    observations += _observations(table, asset, where.signal, own)
            notices += [
                _unread(f"{', '.join(names)}: {where.setting} {why}", names)
                for why, names in faults.items()
            ]
        return observations, notices

    def _newest_of_histories(self, now: datetime) -> Iterator[Observation]:
        """A history need not be live, and has a guard of its own. So nothing here is a fault."""
        for quantity, source in influx_meters(self.settings):
            place = source.tags, source.database, _POWER_PERIOD
            where = _Field("power_kw", "", source.measurement, source.field, "", {}, *place)
            try:
                points = self._points(where, now - _POWER_PERIOD, now).get("", [])
            except InfluxError:
                return
            for seconds, value in points:
                is_number = isinstance(value, int | float)
                kw = value * KW_PER_UNIT[source.unit] * source.scale if is_number else inf
                if seconds <= now.timestamp() and abs(kw) <= 1.2 * quantity.capacity_kw:
                    signals = {quantity.name: {"power_kw": kw}}
                    yield Observation(datetime.fromtimestamp(seconds, UTC), signals)

    def _fields(self, table: TelemetryTable) -> Iterator[_Field]:
        place = table.tags, table.database
        names = (battery.name for battery in self.settings.battery)
        batteries = {name: table.battery_names.get(name, name) for name in names}
        by_battery = table.battery_tag if len(batteries) > 1 or table.battery_names else ""
        for signal, setting, period in (
            ("soc_usable" if table.soc_basis == "usable" else "soc", "soc_field", _THINNED_PERIOD),
            ("soh", "soh_field", _THINNED_PERIOD),
            ("power_kw", "battery_power_field", _THINNED_PERIOD),
            ("charge_limit_kw", "charge_limit_field", None),
            ("discharge_limit_kw", "discharge_limit_field", None),
            ("available", "battery_available_field", None),
        ):
            if name := getattr(table, setting):
                label = _LABELS.get(setting, setting)
                measurement = table.measurement
                yield _Field(
                    signal, label, measurement, name, by_battery, batteries, *place, period
                )
        units = {name: table.unit_names.get(name, name) for name in plant_of(self.settings).units}
        measurement = table.units_measurement or table.measurement
        for signal, setting, period in (
            ("running", "running_field", None),
            ("available", "available_field", None),
            ("auto", "auto_field", None),
            ("power_kw", "unit_power_field", _POWER_PERIOD),
        ):
            if name := getattr(table, setting):
                tag = table.unit_tag
                yield _Field(signal, setting, measurement, name, tag, units, *place, period)
        for asset, name in table.power_fields.items():
            where = table.measurement, name, "", {asset: ""}
            yield _Field("power_kw", "power_fields", *where, *place, _POWER_PERIOD)

    def _points(self, where: _Field, since: datetime, now: datetime) -> dict[str, Points]:
        """By the field's tag. Future points are read apart, so that they hide no others."""
        value = identifier(where.name)
        soon = now + _CLOCK_SKEW
        newest = f"ORDER BY time DESC LIMIT {_NEWEST_POINTS}"
        points = self._select(where, value, since, soon, newest)
        full = [own[-1][0] for own in points.values() if len(own) == _NEWEST_POINTS]
        more = [self._select(where, value, soon, FAR_FUTURE, f"LIMIT {_FUTURE_POINTS}")]
        if full and where.thinned_period:
            period = now - where.thinned_period, datetime.fromtimestamp(min(full), UTC)
            more.append(self._select(where, f"first({value})", *period, "fill(none)", thin=True))
        for found in more:
            for tag_value, own in found.items():
                points.setdefault(tag_value, []).extend(own)
        return points

    def _select(
        self,
        where: _Field,
        what: str,
        start: datetime,
        end: datetime,
        tail: str,
        thin: bool = False,
    ) -> dict[str, Points]:
        groups = [f"time({_THINNED_EVERY})"] * thin + [identifier(where.tag)] * bool(where.tag)
        statement = (
            f"SELECT {what} FROM {identifier(where.measurement)} "
            f"WHERE {conditions(where.tags, start, end)} "
            f"{'GROUP BY ' * bool(groups)}{', '.join(groups)} {tail}"
        )
        found = self.influx.query(statement, where.database) if start < end else []
        return {series.get("tags", {}).get(where.tag, ""): series["values"] for series in found}


def _fault(table: TelemetryTable, where: _Field, points: Points, now: datetime) -> str | None:
    """A mistake in `[telemetry]`, or a meter that has stopped, which only this source can name."""
    if not points:
        return "is missing; check the names in [telemetry]"
    values = [value for _, value in points]
    if not all(isinstance(value, int | float) for value in values):
        return f"is the text {str(values[-1])[:20]!r}, not a number"
    if where.signal == "power_kw" and now.timestamp() - points[-1][0] > 60 * table.max_age_minutes:
        return "is older than max_age_minutes; check its meter"
    if where.signal not in _SHARES:
        return None
    if table.unit == "fraction" and 1.05 < min(values) <= max(values) <= 105:
        return f'is {values[-1]:g}, which looks like percent: set unit = "percent"'
    if table.unit == "percent" and 0 < values[-1] <= max(values) <= 1:
        return f'is {values[-1]:g}, which looks like a fraction: set unit = "fraction"'
    if where.signal == "soc" and not any(values):
        return "is 0, which is not plausible"
    return None


def _observations(
    table: TelemetryTable, asset: str, signal: str, points: Points
) -> list[Observation]:
    whole = 100 if signal in _SHARES and table.unit == "percent" else 1
    return [
        Observation(datetime.fromtimestamp(seconds, UTC), {asset: {signal: value / whole}})
        for seconds, value in points
        if value or signal != "soc"  # what a gateway writes when it has lost the BMS
    ]


_LABELS = {"soc_field": "the state of charge (SoC)", "soh_field": "the state of health (SoH)"}


def _unread(what: str, names: Sequence[str] = ()) -> Notice:
    text = f"Telemetry for {what}. The plan starts from the expected value instead."
    return Notice("telemetry", text, degrades=True, subject=", ".join(names))
