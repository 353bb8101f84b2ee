"""`simulate` at a terminal: the plant's loop, what it prints, and the commands that it takes."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from queue import SimpleQueue
from threading import Event, Thread

from scheduler.core.errors import InputError
from scheduler.plant.schedule import Step
from scheduler.settings.plant import initial_state, plant_of
from scheduler.settings.schema import Settings
from scheduler.simulation.live_plant import LivePlant
from scheduler.simulation.played_devices import PlayedDevices
from scheduler.simulation.setpoint_client import SetpointClient
from scheduler.simulation.trial_site import ForecastWeather
from scheduler.sources.cache import Cache
from scheduler.views.plan_summary import units_text

_TICK_SECONDS = 0.5
_REPORT_EVERY_SECONDS = 30.0


class Simulation:
    """The plant on Modbus, as a site file's `[modbus]` describes it."""

    def __init__(self, settings: Settings, cache: Cache, say: Callable[[str], None]) -> None:
        self._settings = settings
        self._say = say
        now = datetime.now(UTC)
        weather = ForecastWeather(settings, cache)
        plant = plant_of(settings)
        self._units = list(plant.units)
        self._plant = LivePlant(plant, initial_state(settings), weather, now)
        self._devices = PlayedDevices(settings)
        self._client = SetpointClient(settings)
        self._devices.show(self._plant.advance(now, None))
        self._reported: tuple[object, float] = None, 0.0
        self.commands: SimpleQueue[str] = SimpleQueue()

    @contextmanager
    def running(self, stopping: Event) -> Iterator[None]:
        """Run in the background. If the plant's loop ends for any reason, `stopping` is set."""
        with self._devices.serving(), closing(self._client):
            loop = Thread(target=self._run, args=(stopping,), daemon=True)
            loop.start()
            try:
                yield
            finally:
                stopping.set()
                loop.join()

    def take_commands(self, descriptor: int) -> None:
        """Queue each line of a file. Unbuffered, since Python takes a buffer's lock at exit."""
        with suppress(OSError), os.fdopen(descriptor, "rb", 0, closefd=False) as lines:
            for line in filter(bytes.strip, lines):
                self.commands.put(line.decode(errors="replace"))

    def _run(self, stopping: Event) -> None:
        try:
            while not stopping.wait(_TICK_SECONDS):
                self._tick()
        finally:
            stopping.set()

    def _tick(self) -> None:
        while not self.commands.empty():
            try:
                self._say(self._plant.command(self.commands.get()))
            except InputError as error:
                self._say(str(error))
        registers = self._client.setpoints()
        now = datetime.now(UTC)
        self._devices.show(self._plant.advance(now, registers))
        if registers is None:
            lacking = "valid setpoints" if self._client.hears_heartbeat else "heartbeat"
            orders = f"on its own rules: no {lacking}"
        else:
            ordered = [name for name in self._units if registers[f"{name}.run"]]
            orders = f"told to run {units_text(ordered)}"
        step = self._plant.step
        assert step is not None
        facts = (orders, step.running)
        (last, last_at) = self._reported
        if facts != last or time.monotonic() - last_at > _REPORT_EVERY_SECONDS:
            self._reported = facts, time.monotonic()
            self._say(
                f"{now.astimezone(self._settings.site.zone):%H:%M:%S} {_text(step)}; {orders}"
            )


def _text(step: Step) -> str:
    parts = [f"load {step.load_kw:,.0f} kW"]
    parts.append(f"diesels {step.total('diesel_kw'):,.0f} ({units_text(list(step.running))})")
    renewable_kw = step.total("pv_kw") + step.total("wind_kw") - step.total("curtailed_kw")
    parts.append(f"sun and wind {renewable_kw:z,.0f}")
    if step.totals.get("soc_usable") is not None:
        parts.append(f"battery {step.total('battery_kw'):z,.0f} at {step.total('soc_usable'):.1%}")
    if step.unserved_kw:
        parts.append(f"SHED {step.unserved_kw:,.0f}")
    return ", ".join(parts)
