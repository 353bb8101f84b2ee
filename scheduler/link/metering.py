"""Keeping what the plant's meters read, as the history of `source = "measured"`."""

from collections.abc import Mapping
from datetime import datetime

from scheduler.record.metered import quarter_hour
from scheduler.record.record import Record
from scheduler.settings.schema import Settings
from scheduler.settings.signals import CURTAILED, LOAD, load_terms


class Metering:
    """Adds up evenly spaced samples until they are saved."""

    def __init__(self) -> None:
        self._sums: dict[datetime, dict[str, tuple[float, int]]] = {}
        self._settings: Settings | None = None
        self._load_terms: dict[str, float] = {}

    def add(self, settings: Settings, values: Mapping[str, float], now: datetime) -> None:
        """Take what a history can be made of, out of the signals that hold now."""
        for key, value in self._worth_keeping(settings, values).items():
            sums = self._sums.setdefault(quarter_hour(now), {})
            total, count = sums.get(key, (0.0, 0))
            sums[key] = total + value, count + 1

    def save(self, record: Record) -> None:
        """Write out all that has been added. If the record cannot be written, it is kept."""
        if self._sums:
            with record.db.transaction():
                for start, sums in self._sums.items():
                    record.metered.add(start, sums)
            self._sums = {}

    def _worth_keeping(self, settings: Settings, values: Mapping[str, float]) -> dict[str, float]:
        if settings is not self._settings:
            self._settings = settings
            self._load_terms = load_terms(settings)
        tables = *settings.renewables, *settings.flexible_loads
        histories = (LOAD, *(f"{name}.power_kw" for table in tables for name in table.names))
        units = (name for group in settings.generators for name in group.names)  # for `review`
        engines = (f"{name}.{signal}" for name in units for signal in ("power_kw", "running"))
        kept = {key: values[key] for key in (*histories, *engines) if key in values}
        if LOAD not in kept and self._load_terms.keys() <= values.keys():
            kept[LOAD] = max(0.0, sum(sign * values[key] for key, sign in self._load_terms.items()))
        if flags := [value for key, value in values.items() if key.endswith(f".{CURTAILED}")]:
            kept[CURTAILED] = max(flags)
        return kept
