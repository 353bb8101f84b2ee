"""A digest of the settings, by which a plan is known to have been made with other ones."""

import json
from hashlib import sha256
from pathlib import Path
from typing import Any

from scheduler.assets.genset.fuel import STOCK_KEYS
from scheduler.settings.schema import Settings

# Any other table counts, so a new setting makes plans stale without being listed anywhere.
_NO_BEARING_ON_PLANS: dict[str, Any] = {
    **dict.fromkeys(("http", "record", "influxdb", "station"), True),
    "modbus": {"server"},
    "site": {"fuel_unit"},
    "fuel": STOCK_KEYS,
    "battery": {"__all__": {"warranty"}},
}


def fingerprint(settings: Settings) -> str:
    """The same for two site files that can differ in no plan. It holds no secret."""
    tables = settings.model_dump(exclude=_NO_BEARING_ON_PLANS, exclude_defaults=True)
    for name in settings.unit_histories.values():  # only `backtest` and `review` read them
        del tables["history"][name]
    tables = {name: table for name, table in tables.items() if table}
    if not (settings.mqtt and settings.mqtt.points):
        tables.pop("mqtt", None)
    text = json.dumps(tables, sort_keys=True, default=_plain)
    if settings.influxdb and (settings.telemetry or '"influxdb"' in text):
        text += f"{settings.influxdb.url} {settings.influxdb.bucket or settings.influxdb.database}"
    return sha256(text.encode()).hexdigest()[:16]


def _plain(value: object) -> str:
    return str(value.resolve() if isinstance(value, Path) else value)
