"""Load, sun and wind from the site's InfluxDB."""

from datetime import datetime

import numpy as np

from scheduler.core.errors import InputError
from scheduler.core.series import PowerSeries, Reading
from scheduler.core.timegrid import DAY
from scheduler.settings.sources import InfluxSource
from scheduler.sources.influxdb.client import (
    Influx,
    InfluxRefusedError,
    conditions,
    identifier,
)
from scheduler.sources.regularise import regularise

KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
_BIN_SECONDS = 900
_CHUNK = 92 * DAY  # under the 10,000 rows that some servers cut a reply to


def read_influx_series(
    influx: Influx, source: InfluxSource, start: datetime, end: datetime, setting: str
) -> Reading:
    """Quarter-hour means, or the points' own step if that is longer."""
    rows = []
    first = start.replace(hour=0, minute=0, second=0, microsecond=0)
    while first < end:
        rows += _means(influx, source, first, min(first + _CHUNK, end), setting)
        first += _CHUNK
    if not rows:
        raise InputError(
            f"{setting}: InfluxDB has no field {source.field!r} in {source.measurement!r} from "
            f"{start:%Y-%m-%d} to {end:%Y-%m-%d}. Check the measurement, field and tags."
        )
    times, values = np.array(rows, dtype=float).T
    try:
        reading = regularise(times, values)
    except InputError as error:
        raise InputError(f"{setting}: {error}") from None
    series = reading.series
    kw = series.kw * KW_PER_UNIT[source.unit] * source.scale
    return Reading(PowerSeries(series.start, series.step, kw), reading.notes)


def _means(
    influx: Influx, source: InfluxSource, start: datetime, end: datetime, setting: str
) -> list[list[float]]:
    statement = (
        f"SELECT mean({identifier(source.field)}) FROM {identifier(source.measurement)} "
        f"WHERE {conditions(source.tags, start, end)} GROUP BY time({_BIN_SECONDS}s), * fill(none)"
    )
    try:
        found = [series for series in influx.query(statement, source.database) if series["values"]]
    except InfluxRefusedError as error:
        raise InputError(f"{setting}: {error} Check that the field holds numbers.") from None
    rows = [row for series in found for row in series["values"]]
    # A retagged meter is one series after another. Two meters at once are not one load.
    if len(rows) - len({time for time, _ in rows}) > len(found):
        raise InputError(
            f"{setting}: several series in InfluxDB match at once, such as {found[0]['tags']} and "
            f"{found[1]['tags']}. Pick one with {setting}.tags."
        )
    return rows
