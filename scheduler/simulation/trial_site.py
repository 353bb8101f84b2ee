"""A site's settings made fit for `simulate`, and the load and weather that its plant meets."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from scheduler.core.timegrid import HOUR, Grid, step_start
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.settings.link import ModbusDevice, ModbusPoint, ModbusServerTable, ModbusTable
from scheduler.settings.schema import Settings
from scheduler.settings.services import is_loopback
from scheduler.settings.signals import signals_of
from scheduler.settings.sources import DemoSource, FromHistory, InfluxSource, MeasuredSource
from scheduler.sources.cache import Cache
from scheduler.sources.feeds import LiveFeeds

_DEMO_MEAN_KW = 5000.0
_USUAL_LOADING = 0.3


def has_local_link(settings: Settings) -> bool:
    """Whether the site file already reads devices on this machine, and offers setpoints."""
    devices = settings.modbus.devices
    return bool(settings.modbus.server and devices) and all(is_loopback(d.host) for d in devices)


def wired_to_simulator(settings: Settings, port: int) -> Settings:
    """The same plant with one device that has every signal. Nothing reaches the real plant."""
    keys = dict.fromkeys(signal.key for signal in signals_of(settings).values())
    points = {key: ModbusPoint(address=2 * n, type="float32") for n, key in enumerate(keys)}
    device = ModbusDevice.model_construct(
        host="127.0.0.1", port=port + 1, poll_seconds=1.0, points=points
    )
    return _self_contained(settings).model_copy(
        update={
            "modbus": ModbusTable.model_construct(
                devices=[device], server=ModbusServerTable(port=port)
            ),
            "http": settings.http.model_copy(update={"host": "127.0.0.1"}),
            "mqtt": None,
        }
    )


def _self_contained(settings: Settings) -> Settings:
    """Without the plant's record or its InfluxDB. Synthetic data stands in for those histories."""
    diesel_kw = sum(group.count * group.max_kw for group in settings.generators)
    load = DemoSource(source="demo", scale=_USUAL_LOADING * diesel_kw / _DEMO_MEAN_KW)
    stand_ins = {"load": load, "curtailment": None}
    stand_ins |= dict.fromkeys(settings.unit_histories.values())
    history = {}
    for name, source in settings.history:
        if isinstance(source, MeasuredSource | InfluxSource):
            past = source.past if isinstance(source, MeasuredSource) else None
            is_usable = past and not isinstance(past, InfluxSource)
            history[name] = past if is_usable else stand_ins.get(name, DemoSource(source="demo"))
    stored = (name for name, source in settings.forecast if isinstance(source, InfluxSource))
    return settings.model_copy(
        update={
            "history": settings.history.model_copy(update=history),
            "forecast": settings.forecast.model_copy(update=dict.fromkeys(stored, FromHistory())),
            "influxdb": None,
            "telemetry": None,
        }
    )


class ForecastWeather:
    """The site's own forecast taken as the truth, so that any site can be tried at any date."""

    def __init__(self, settings: Settings, cache: Cache) -> None:
        self._settings = _self_contained(settings)
        self._cache = cache
        self._grid: Grid | None = None

    def __call__(self, now: datetime) -> tuple[float, Mapping[str, float]]:
        """The load, and what each array and wind farm could give."""
        if not (self._grid and self._grid.start <= now < self._grid.end):
            self._forecast(now)
        assert self._grid is not None
        place = (now - self._grid.start) / HOUR - 0.5
        steps = np.arange(self._grid.count)
        load_kw = float(np.interp(place, steps, self._found.load_kw))
        available = self._found.available_kw.items()
        return load_kw, {name: float(np.interp(place, steps, kw)) for name, kw in available}

    def _forecast(self, now: datetime) -> None:
        settings = self._settings
        grid = Grid(step_start(now, HOUR, settings.site.zone), HOUR, 24)
        record = Record.in_memory(settings)
        feeds = LiveFeeds(settings, self._cache, metered=record.metered.series)
        inputs = Inputs(settings, feeds, record.forecast_archive, now)
        self._found = inputs.forecasts(ForecastRequest(grid, grid.end))
        self._grid = grid
        record.close()
