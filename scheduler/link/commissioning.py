"""`check` for the link: each point read once, raw and scaled, with its likely mistake."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING

from scheduler.core.document import Document
from scheduler.core.errors import InputError, SchedulerError, SourceDownError
from scheduler.link.diagnosis import Probe, disagreements, is_likely, likely_mistakes
from scheduler.link.modbus.register_map import RegisterMap
from scheduler.link.modbus.registers import decode
from scheduler.link.mqtt.messages import UnreadableError, read_message
from scheduler.link.mqtt.topics import Topics
from scheduler.link.samples import Samples
from scheduler.settings.link import ModbusDevice, ModbusPoint, MqttPoint, MqttTable, Point
from scheduler.settings.schema import Settings
from scheduler.settings.signals import Signal, signals_of

if TYPE_CHECKING:
    from scheduler.link.modbus.device import Device

LISTENING_SECONDS = 6.0


@dataclass
class _Reading:
    signal: Signal
    source: str
    place: str
    words: list[int] | None = None
    raw: float | None = None
    value: float | None = None


@dataclass
class Commissioning:
    """Reads the plant once. What it finds amiss is added to `warnings` and `errors`."""

    settings: Settings
    warnings: list[str] = field(default_factory=list)
    errors: list[SchedulerError] = field(default_factory=list)

    def run(self) -> Document:
        """The `points` and `register_map` of `check`'s document."""
        modbus = self.settings.modbus
        mqtt = self.settings.mqtt
        with ThreadPoolExecutor(len(modbus.devices) + 1) as pool:
            work = [pool.submit(self._device, table) for table in modbus.devices]
            work += [pool.submit(self._broker, mqtt)] if mqtt else []
        readings = [reading for done in work for reading in done.result()]
        values = {each.signal.key: each.value for each in readings if each.value is not None}
        self.warnings += disagreements(self.settings, values)
        return {
            "points": [
                {"signal": each.signal.key, "source": each.source, "place": each.place}
                | {"registers": each.words, "raw": each.raw, "value": each.value}
                for each in readings
            ],
            "register_map": RegisterMap(self.settings).rows() if modbus.server else [],
        }

    def _device(self, table: ModbusDevice) -> list[_Reading]:
        from scheduler.link.modbus.device import Device

        signals = signals_of(self.settings)
        source = f"{table.host}:{table.port}/{table.unit_id}"
        readings = [_Reading(signals[key], source, _place(p)) for key, p in table.points.items()]
        with closing(Device(table)) as device:
            try:
                for reading, point in zip(readings, table.points.values(), strict=True):
                    self._register(device, reading, point)
            except SourceDownError as error:
                cure = "Check its host, port and unit_id, and that it has a connection to spare."
                self.errors.append(SourceDownError(f"{_sentence(str(error))} {cure}"))
        return readings

    def _register(self, device: "Device", reading: _Reading, point: ModbusPoint) -> None:
        from scheduler.link.modbus.device import RefusedError

        signal = reading.signal
        probe = partial(_probe, device)
        try:
            reading.words = device.read(point.table, point.address, point.size)
        except RefusedError as refusal:
            said = f"{signal.key} is refused by {device.table.label}: {refusal}."
            self.errors.append(InputError(f"{said} {likely_mistakes(signal, point, None, probe)}"))
            return
        if (raw := decode(reading.words, point)) is None:
            mistakes = likely_mistakes(signal, point, None, probe)
            self.warnings.append(f'{signal.key} is marked "not available". {mistakes}')
        else:
            self._judge(reading, point, raw, probe)

    def _broker(self, table: MqttTable) -> list[_Reading]:
        signals = signals_of(self.settings)
        readings = [_Reading(signals[key], table.url, p.topic) for key, p in table.points.items()]
        samples = Samples([each.signal for each in readings], partial(datetime.now, UTC))
        try:
            payloads = _listen(table, Topics(table, signals, samples), samples)
        except SchedulerError as error:
            self.errors.append(error)
            return readings
        for reading, point in zip(readings, table.points.values(), strict=True):
            self._message(
                reading, point, payloads.get(point.topic), samples.trouble(reading.signal)
            )
        return readings

    def _message(
        self, reading: _Reading, point: MqttPoint, payload: bytes | None, trouble: str | None
    ) -> None:
        if payload is None:
            trouble = (
                f"was not published on {point.topic} within {LISTENING_SECONDS:g} s. "
                "Check the topic, unless it is sent less often than that"
            )
        if trouble:
            self.warnings.append(f"{reading.signal.key} {trouble}.")
        with suppress(UnreadableError):  # which `trouble` has already said
            raw, _ = read_message(payload or b"", point)
            self._judge(reading, point, raw, lambda _: raw)

    def _judge(self, reading: _Reading, point: Point, raw: float, probe: Probe) -> None:
        signal = reading.signal
        reading.raw = raw
        reading.value = float(f"{signal.value_of(raw, point):.7g}")
        if not is_likely(signal, reading.value):
            self.warnings.append(
                f"{signal.key} reads {reading.value:,.6g}, which is not likely for this plant. "
                + likely_mistakes(signal, point, raw, probe)
            )
        elif signal.is_flag and point.bit is None and signal.name != "running" and abs(raw) > 1:
            self.warnings.append(
                f"{signal.key} is a yes or a no, but its point holds {raw:g}. If that is a status "
                "word, name the bit; otherwise check the address."
            )


def _probe(device: "Device", point: Point) -> float | None:
    from scheduler.link.modbus.device import RefusedError

    assert isinstance(point, ModbusPoint)
    try:
        return decode(device.read(point.table, point.address, point.size), point)
    except RefusedError:
        return None


def _listen(table: MqttTable, topics: Topics, samples: Samples) -> dict[str, bytes]:
    """The newest message on each topic, once every point has a sample or the time is up."""
    from scheduler.link.mqtt.broker import Broker

    payloads: dict[str, bytes] = {}

    def receive(topic: str, payload: bytes, retained: bool) -> None:
        payloads[topic] = payload
        topics.receive(topic, payload, retained)

    deadline = time.monotonic() + LISTENING_SECONDS
    with Broker(table, topics.points, receive, topics.miss) as broker:
        while time.monotonic() < deadline and not broker.trouble:
            if broker.is_connected and len(samples.current()) == len(table.points):
                break
            time.sleep(0.02)
        if broker.trouble or not broker.is_connected:
            trouble = broker.trouble or f"the MQTT broker at {table.url} does not answer"
            raise SourceDownError(f"{_sentence(trouble)} Check [mqtt].")
    return payloads


def _place(point: ModbusPoint) -> str:
    kind = "" if point.is_bit_table else f" {point.type}"
    return f"{point.table} {point.address}{kind}" + (
        "" if point.bit is None else f" bit {point.bit}"
    )


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
