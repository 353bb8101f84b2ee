"""The plant's latest report of its own state, and whether to believe it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from scheduler.assets.battery.physics import LEAST_SOH
from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.timegrid import DAY, HOUR
from scheduler.integrations.influxdb.client import Influx, InfluxError, conditions, identifier
from scheduler.settings.services import TelemetryTable

_LOOK_BACK = 7 * DAY
_CLOCK_SKEW = timedelta(minutes=1)
_MOST_SHARE = 1.05  # a BMS may report a little over full

Sample = tuple[datetime, Any]


class _UnusableError(Exception):
    """Why a measurement is not believed."""


@dataclass
class Telemetry:
    observations: list[Observation] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def doubt(self, what: str, why: object) -> None:
        text = f"Telemetry for {what} {why}. The plan starts from the expected value instead."
        self.notices.append(Notice(text, degrades=True))


def read_telemetry(
    influx: Influx, table: TelemetryTable, units: Iterable[str], now: datetime
) -> Telemetry:
    telemetry = Telemetry()
    try:
        _read_battery(influx, table, now, telemetry)
        _read_units(influx, table, units, now, telemetry)
    except InfluxError as error:
        telemetry.doubt("the plant", f"could not be read: {str(error).rstrip('.')}")
    return telemetry


def _read_battery(influx: Influx, table: TelemetryTable, now: datetime, into: Telemetry) -> None:
    soc_key = "soc_usable" if table.soc_basis == "usable" else "soc"
    seen: dict[str, Any] = {}
    for key, what, name, least in (
        ("soh", "the state of health (SoH)", table.soh_field, LEAST_SOH),
        (soc_key, "the state of charge (SoC)", table.soc_field, 0.0),
    ):
        if name:
            try:
                sample = _latest(influx, table, table.measurement, name, now).get("")
                at, value = _fresh(sample, table, now)
                # One observation, dated by the charge: health hardly moves, and scales the charge.
                seen |= {key: _share(value, table, least), "at": at}
            except _UnusableError as why:
                into.doubt(what, why)
    if seen:
        into.observations.append(Observation(seen.pop("at"), {"battery": seen}))


def _read_units(
    influx: Influx, table: TelemetryTable, units: Iterable[str], now: datetime, into: Telemetry
) -> None:
    if not table.running_field:
        return
    measurement = table.units_measurement or table.measurement
    samples = _latest(influx, table, measurement, table.running_field, now, table.unit_tag)
    doubts: dict[str, list[str]] = {}
    for unit in units:
        try:
            at, value = _fresh(samples.get(table.unit_names.get(unit, unit)), table, now)
            into.observations.append(Observation(at, {unit: {"running": _number(value) > 0}}))
        except _UnusableError as why:
            doubts.setdefault(str(why), []).append(unit)
    for reason, names in doubts.items():
        into.doubt(", ".join(names), reason)


def _latest(
    influx: Influx, table: TelemetryTable, measurement: str, name: str, now: datetime, by: str = ""
) -> dict[str, Sample]:
    # With no upper bound, last() would return the point furthest in the future.
    statement = (
        f"SELECT last({identifier(name)}) FROM {identifier(measurement)} "
        f"WHERE {conditions(table.tags, now - _LOOK_BACK, now + _CLOCK_SKEW)}"
    )
    found = influx.query(statement + (f" GROUP BY {identifier(by)}" if by else ""), table.database)
    return {
        series.get("tags", {}).get(by, ""): (datetime.fromtimestamp(seconds, UTC), value)
        for series in found
        for seconds, value in series["values"]
    }


def _fresh(sample: Sample | None, table: TelemetryTable, now: datetime) -> Sample:
    if sample is None:
        raise _UnusableError("is missing; check the names in [telemetry]")
    at, value = sample
    if now - at > timedelta(minutes=table.max_age_minutes):
        hours = (now - at) / HOUR
        age = f"{hours:.0f} hours" if hours >= 2 else f"{hours * 60:.0f} minutes"
        raise _UnusableError(f"is {age} old")
    return min(at, now), value


def _number(value: Any) -> float:
    if not isinstance(value, int | float):
        raise _UnusableError(f"is the text {str(value)[:20]!r}, not a number")
    return float(value)


def _share(value: Any, table: TelemetryTable, least: float) -> float:
    number = _number(value)
    share = number / 100 if table.unit == "percent" else number
    if table.unit == "fraction" and _MOST_SHARE < number <= 100 * _MOST_SHARE:
        raise _UnusableError(f'is {number:g}, which looks like percent: set unit = "percent"')
    if table.unit == "percent" and 0 < number <= 1:
        raise _UnusableError(f'is {number:g}, which looks like a fraction: set unit = "fraction"')
    # Exactly zero is what a gateway writes when it has lost the BMS.
    if not least < share <= _MOST_SHARE:
        raise _UnusableError(f"is {number:g}, which is not plausible")
    return min(share, 1.0)
