"""A site's settings made fit for `simulate`, and the load and weather that its plant meets."""

from collections.abc import Iterable, Mapping
from datetime import datetime

import numpy as np

from scheduler.core.observation import ENGINE_STATES
from scheduler.core.timegrid import HOUR, Grid, step_start
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.settings.link import ModbusDevice, ModbusServerTable, ModbusTable
from scheduler.settings.points import ModbusPoint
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
    """The same plant, with its devices on this machine. Nothing reaches the real plant."""
    devices = settings.modbus.devices
    if any(device.profile for device in devices):
        places = list(dict.fromkeys((device.host, device.port) for device in devices))
        ports = (port + 1 + places.index((device.host, device.port)) for device in devices)
        devices = [
            device.model_copy(update={"host": "127.0.0.1", "port": own})
            for device, own in zip(devices, ports, strict=True)
        ]
        if settings.mqtt and settings.mqtt.points:
            devices.append(device_for(settings, settings.mqtt.points, port + 1 + len(places)))
    else:
        devices = [device_for(settings, signals_of(settings), port + 1)]
    return _self_contained(settings).model_copy(
        update={
            "modbus": ModbusTable.model_construct(
                devices=devices, server=ModbusServerTable(port=port)
            ),
            "http": settings.http.model_copy(update={"host": "127.0.0.1"}),
            "mqtt": None,
        }
    )


def device_for(settings: Settings, keys: Iterable[str], port: int) -> ModbusDevice:
    """A device on this machine that has those signals, one after the other."""
    signals = signals_of(settings)
    states = {state: [number] for number, state in enumerate(ENGINE_STATES)}
    points: dict[str, ModbusPoint | list[ModbusPoint]] = {
        signal.key: ModbusPoint.model_validate(
            {"address": 2 * n, "type": "float32", "states": states if signal.is_state else None}
        )
        for n, signal in enumerate(dict.fromkeys(signals[key] for key in keys))
    }
    return ModbusDevice.model_construct(
        host="127.0.0.1", port=port, poll_seconds=1.0, points=points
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
