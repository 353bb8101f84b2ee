"""The plant's recent reports of its own state, as they are in InfluxDB."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, FAR_FUTURE, HOUR
from scheduler.integrations.influxdb.client import Influx, InfluxError, conditions, identifier
from scheduler.settings.services import TelemetryTable

_LOOK_BACK = 7 * DAY
_CLOCK_SKEW = timedelta(minutes=1)
_NEWEST_POINTS = 30
_FUTURE_POINTS = 3
# A frozen or recalibrated charge shows only over hours, so its older points are read thinned.
_THINNED_PERIOD, _THINNED_EVERY = 8 * HOUR, "1m"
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


@dataclass(frozen=True)
class InfluxTelemetry:
    """A telemetry source for the fields that `[telemetry]` names."""

    influx: Influx
    table: TelemetryTable
    units: Sequence[str]
    batteries: Sequence[str]

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The samples, and what is missing or unreadable."""
        try:
            return self._read(now)
        except InfluxError as error:
            return [], [_unread(f"the plant could not be read: {str(error).rstrip('.')}")]

    def _read(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        observations: list[Observation] = []
        notices: list[Notice] = []
        for field in self._fields():
            points = self._points(field, now)
            faults: dict[str, list[str]] = {}
            for asset, tag_value in field.assets.items():
                own = sorted(points.get(tag_value if field.tag else "", []), key=lambda p: p[0])
                if fault := self._fault(field, own):
                    faults.setdefault(fault, []).append(asset)
                else:
                    observations += self._observations(asset, field.signal, own)
            notices += [
                _unread(f"{', '.join(names)}: {field.setting} {why}")
                for why, names in faults.items()
            ]
        return observations, notices

    def _fields(self) -> Iterator[_Field]:
        table = self.table
        batteries = {name: table.battery_names.get(name, name) for name in self.batteries}
        by_battery = table.battery_tag if len(batteries) > 1 or table.battery_names else ""
        for signal, setting in (
            ("soc_usable" if table.soc_basis == "usable" else "soc", "soc_field"),
            ("soh", "soh_field"),
            ("power_kw", "battery_power_field"),
            ("charge_limit_kw", "charge_limit_field"),
            ("discharge_limit_kw", "discharge_limit_field"),
            ("available", "battery_available_field"),
        ):
            if name := getattr(table, setting):
                label = _LABELS.get(setting, setting)
                yield _Field(signal, label, table.measurement, name, by_battery, batteries)
        units = {name: table.unit_names.get(name, name) for name in self.units}
        measurement = table.units_measurement or table.measurement
        for signal in ("running", "available"):
            if name := getattr(table, setting := f"{signal}_field"):
                yield _Field(signal, setting, measurement, name, table.unit_tag, units)

    def _points(self, field: _Field, now: datetime) -> dict[str, Points]:
        """By the field's tag. Future points are read apart, so that they hide no others."""
        value, soon = identifier(field.name), now + _CLOCK_SKEW
        newest = f"ORDER BY time DESC LIMIT {_NEWEST_POINTS}"
        points = self._select(field, value, now - _LOOK_BACK, soon, newest)
        full = [own[-1][0] for own in points.values() if len(own) == _NEWEST_POINTS]
        more = [self._select(field, value, soon, FAR_FUTURE, f"LIMIT {_FUTURE_POINTS}")]
        if full and field.signal in (*_SHARES, "power_kw"):
            period = now - _THINNED_PERIOD, datetime.fromtimestamp(min(full), UTC)
            more.append(self._select(field, f"first({value})", *period, "fill(none)", thin=True))
        for found in more:
            for tag_value, own in found.items():
                points.setdefault(tag_value, []).extend(own)
        return points

    def _select(
        self,
        field: _Field,
        what: str,
        start: datetime,
        end: datetime,
        tail: str,
        thin: bool = False,
    ) -> dict[str, Points]:
        groups = [f"time({_THINNED_EVERY})"] * thin + [identifier(field.tag)] * bool(field.tag)
        statement = (
            f"SELECT {what} FROM {identifier(field.measurement)} "
            f"WHERE {conditions(self.table.tags, start, end)} "
            f"{'GROUP BY ' * bool(groups)}{', '.join(groups)} {tail}"
        )
        found = self.influx.query(statement, self.table.database) if start < end else []
        return {series.get("tags", {}).get(field.tag, ""): series["values"] for series in found}

    def _fault(self, field: _Field, points: Points) -> str | None:
        """A mistake in `[telemetry]`, which only this source can name."""
        if not points:
            return "is missing; check the names in [telemetry]"
        values = [value for _, value in points]
        if not all(isinstance(value, int | float) for value in values):
            return f"is the text {str(values[-1])[:20]!r}, not a number"
        if field.signal not in _SHARES:
            return None
        if self.table.unit == "fraction" and 1.05 < min(values) <= max(values) <= 105:
            return f'is {values[-1]:g}, which looks like percent: set unit = "percent"'
        if self.table.unit == "percent" and 0 < values[-1] <= max(values) <= 1:
            return f'is {values[-1]:g}, which looks like a fraction: set unit = "fraction"'
        if field.signal == "soc" and not any(values):
            return "is 0, which is not plausible"
        return None

    def _observations(self, asset: str, signal: str, points: Points) -> list[Observation]:
        whole = 100 if signal in _SHARES and self.table.unit == "percent" else 1
        return [
            Observation(datetime.fromtimestamp(seconds, UTC), {asset: {signal: value / whole}})
            for seconds, value in points
            if value or signal != "soc"  # what a gateway writes when it has lost the BMS
        ]


_LABELS = {"soc_field": "the state of charge (SoC)", "soh_field": "the state of health (SoH)"}


def _unread(what: str) -> Notice:
    text = f"Telemetry for {what}. The plan starts from the expected value instead."
    return Notice(text, degrades=True)
