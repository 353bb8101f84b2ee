"""The daemon's link to the plant. Each job first brings its part in line with the settings."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta

import structlog

from scheduler.core.document import Document
from scheduler.core.errors import SchedulerError, SourceDownError
from scheduler.core.timegrid import FAR_PAST
from scheduler.link.metering import Metering
from scheduler.link.modbus.offer import Heartbeat, ModbusOffer
from scheduler.link.modbus.register_map import RegisterMap
from scheduler.link.modbus.server import listen, serving
from scheduler.link.mqtt.offer import MqttOffer, site_topic
from scheduler.link.plant_reader import reading_plant
from scheduler.link.samples import Samples, for_people
from scheduler.settings.link import ModbusServerTable
from scheduler.settings.schema import Settings
from scheduler.settings.signals import Signal, history_key, signals_read
from scheduler.views.daemon_view import DaemonView
from scheduler.views.plan_document import plan_document
from scheduler.views.served import ServedHealth
from scheduler.views.status import status_document

log = structlog.get_logger()

_HEARTBEAT_EVERY = timedelta(seconds=4.5)  # so that a job which runs each second makes it 5
_STATUS_EVERY = timedelta(seconds=30)
_SAVED_EVERY = timedelta(minutes=1)  # to spare the disk


@contextmanager
def plant_link(daemon: DaemonView) -> Iterator[None]:
    """Read the plant and offer it setpoints, as far as the settings ask. Enter before serving."""
    server = _ModbusServer(daemon)
    plant = _PlantConnection(daemon)
    with ExitStack() as stack:
        stack.callback(server.close)
        stack.callback(plant.close)
        server.configure(daemon.settings)
        plant.configure(daemon.settings)
        daemon.add_job("modbus", server.offer, 1.0)
        daemon.add_job("mqtt", plant.offer, 1.0)
        daemon.add_job("metering", plant.meter, 1.0)
        yield


class _ModbusServer:
    """The server, with the registers that it gives out."""

    def __init__(self, daemon: DaemonView) -> None:
        self._daemon = daemon
        self._heartbeat = Heartbeat()
        self._running = ExitStack()
        self._table: ModbusServerTable | None = None
        self._offer = ModbusOffer(daemon.clock, self._heartbeat)
        self._mapped: tuple[Settings, RegisterMap] | None = None

    def configure(self, settings: Settings) -> None:
        table = settings.modbus.server
        if table == self._table:
            return
        if self._table and table and table.port == self._table.port:
            self.close()
        # Otherwise the old server goes on until the new one can listen.
        listener = table and listen(table.host, table.port, "[modbus.server]")
        self.close()
        if table and listener:
            self._offer.update(self._map(settings), ())
            self._running.enter_context(serving(listener, self._offer.read, table.allow))
            log.info("serving Modbus", host=table.host, port=table.port)
        self._table = table

    def close(self) -> None:
        self._table = None
        self._running.close()

    def offer(self) -> None:
        try:
            self.configure(self._daemon.settings)
        finally:  # a server that could not move must still be current
            if self._table:
                self._refresh()

    def _refresh(self) -> None:
        setpoints = coming_setpoints(self._daemon.health(), self._daemon.clock())
        self._offer.update(self._map(self._daemon.settings), setpoints)
        if self._daemon.planning_is_alive:
            self._heartbeat.renew()

    def _map(self, settings: Settings) -> RegisterMap:
        if not self._mapped or self._mapped[0] is not settings:
            self._mapped = settings, RegisterMap(settings)
        return self._mapped[1]


def coming_setpoints(health: ServedHealth, now: datetime) -> list[Document]:
    """This step's and the next two. None in a trial, so that nothing follows them by mistake."""
    setpoints: list[Document] = []
    while len(setpoints) < 3 and not health.is_advice and (setpoint := health.setpoint(now)):
        setpoints.append(setpoint)
        now = datetime.fromisoformat(setpoint["expires"])
    return setpoints


class _PlantConnection:
    """The devices and the broker. One connection to the broker both reads and publishes."""

    def __init__(self, daemon: DaemonView) -> None:
        self._daemon = daemon
        self._metering = Metering()
        self._running = ExitStack()
        self._settings: Settings | None = None
        self._configured: object = None
        self._saved_at = daemon.clock()
        self._samples = Samples((), daemon.clock)
        self._mqtt: MqttOffer | None = None
        self._offered: tuple[object, datetime] | None = None
        self._beat_at = FAR_PAST

    def configure(self, settings: Settings) -> None:
        if settings is not self._settings:
            signals = signals_read(settings)
            if (
                wanted := (settings.modbus.devices, settings.mqtt, signals, settings.site.zone)
            ) != self._configured:
                self._connect(settings, signals)
            self._settings = settings
            self._configured = wanted

    def _connect(self, settings: Settings, signals: list[Signal]) -> None:
        daemon = self._daemon
        self._configured = self._mqtt = self._offered = None
        self._running.close()
        samples = Samples(signals, daemon.clock, daemon.wake)
        site = settings.site.name
        publishes = settings.mqtt and settings.mqtt.publish
        availability = site_topic(site, "availability") if publishes else None
        broker = self._running.enter_context(reading_plant(settings, samples, availability))
        self._samples = daemon.telemetry_sources["link"] = samples
        self._mqtt = MqttOffer(broker, site) if broker and publishes else None

    def close(self) -> None:
        self._running.close()
        with suppress(SchedulerError), self._daemon.state_dir.existing(verify=False) as record:
            self._metering.save(record)

    def meter(self) -> None:
        daemon = self._daemon
        self.configure(daemon.settings)
        now = daemon.clock()
        telemetry = daemon.monitor.latest.telemetry
        if not telemetry.bus_is_dead:  # which says nothing of the load or the weather
            # The guard's powers add those in InfluxDB, and the nothing of a sleeping inverter.
            powers = {history_key(name): kw for name, kw in telemetry.power_kw.items()}
            self._metering.add(daemon.settings, powers | self._samples.current(), now)
        if abs(now - self._saved_at) >= _SAVED_EVERY:
            with daemon.state_dir.existing(verify=False) as record:
                self._metering.save(record)
            self._saved_at = now

    def offer(self) -> None:
        if not (mqtt := self._mqtt):
            return
        health = self._daemon.health()
        now = self._daemon.clock()
        setpoint = health.setpoint(now)
        orders = setpoint and {key: setpoint[key] for key in setpoint.keys() - {"measured"}}
        plans = [(part.run.id, part.stale) for part in health.parts]
        facts = orders, plans, self._daemon.errors, mqtt.broker.connections
        is_news = not self._offered or facts != self._offered[0]
        is_beat = abs(now - self._beat_at) >= _HEARTBEAT_EVERY
        if is_news or is_beat:
            mqtt.publish("setpoint", None if health.is_advice else setpoint, now, expiry="expires")
        if is_beat:
            mqtt.beat(now, is_alive=self._daemon.planning_is_alive)
            self._beat_at = now
        # The other two cost more to make, so they are made only when they may have changed.
        if is_news or (self._offered and abs(now - self._offered[1]) >= _STATUS_EVERY):
            self._offer_the_rest(mqtt, health, now)
            self._offered = facts, now
        if mqtt.broker.trouble:
            raise SourceDownError(f"Setpoints may not reach MQTT: {mqtt.broker.trouble}.")

    def _offer_the_rest(self, mqtt: MqttOffer, health: ServedHealth, now: datetime) -> None:
        daemon = self._daemon
        view = None if health.is_advice else health.view
        mqtt.publish("schedule", plan_document(view) if view else None, now, expiry="end")
        with daemon.monitor.record() as record:
            status = status_document(record, health)
        mqtt.publish(
            "status",
            status | {"errors": daemon.errors, "readings": for_people(self._samples.current())},
            now,
        )
