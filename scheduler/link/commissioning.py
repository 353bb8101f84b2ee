"""`check` for the link: each point read once, raw and scaled, with its likely mistake."""

import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING

from scheduler.core.document import Document
from scheduler.core.errors import InputError, SchedulerError, SourceDownError
from scheduler.link.diagnosis import Probe, disagreements, is_likely, likely_mistakes, place_text
from scheduler.link.modbus.register_map import RegisterMap
from scheduler.link.mqtt.messages import UnreadableError, read_message
from scheduler.link.mqtt.topics import Topics
from scheduler.link.samples import Samples, for_people, implied_value
from scheduler.link.values import NoValueError, Raw, UnreadError, Value, value_of
from scheduler.settings.device_profiles import ProfiledDevice
from scheduler.settings.link import ModbusDevice, MqttTable
from scheduler.settings.points import ModbusPoint, MqttPoint, Point, parts_of, terms_of
from scheduler.settings.schema import Settings
from scheduler.settings.signals import Signal, signals_of

if TYPE_CHECKING:
    from scheduler.link.modbus.connection import Connection
    from scheduler.link.modbus.device import Device

LISTENING_SECONDS = 6.0


@dataclass
class _Row:
    signal: Signal
    source: str
    place: str
    words: list[int] | None = None
    raw: Raw | None = None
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
            work = [pool.submit(self._devices, *each) for each in _connections(modbus.devices)]
            work += [pool.submit(self._broker, mqtt)] if mqtt else []
        rows = list(_with_implied([row for done in work for row in done.result()]))
        values = {row.signal.key: row.value for row in rows if row.value is not None}
        self.warnings += disagreements(self.settings, values)
        shown = for_people(values)
        return {
            "points": [
                {"signal": row.signal.key, "source": row.source, "place": row.place}
                | {"registers": row.words, "raw": row.raw, "value": shown.get(row.signal.key)}
                for row in rows
            ],
            "register_map": RegisterMap(self.settings).rows() if modbus.server else [],
        }

    def _devices(self, connection: "Connection", tables: Sequence[ModbusDevice]) -> list[_Row]:
        from scheduler.link.modbus.device import Device

        signals = signals_of(self.settings)
        with closing(connection):
            return [row for t in tables for row in self._device(Device(t, signals, connection))]

    def _device(self, device: "Device") -> list[_Row]:
        from scheduler.link.modbus.device import WrongDeviceError

        table = device.table
        source = f"{table.host}:{table.port}/{table.unit_id}"
        rows = {k: _Row(device.signals[k], source, place_text(e)) for k, e in table.points.items()}
        try:
            for key, reading in device.poll().items():
                if isinstance(reading, Value):
                    self._registers(device, rows[key], reading)
                else:
                    self._no_value(device, rows[key], key, reading)
        except SourceDownError as error:
            cure = (
                "Check its host, port and unit_id, and that it has a connection to spare. "
                "Behind a gateway, timeout_seconds must be longer than the gateway's own."
            )
            self.errors.append(SourceDownError(f"{_sentence(str(error))} {cure}"))
        except WrongDeviceError as error:
            cure = "Check its profile, asset, host and unit_id. Nothing is read from it."
            self.errors.append(InputError(f"{_sentence(str(error))} {cure}"))
        return list(rows.values())

    def _registers(self, device: "Device", row: _Row, reading: Value[ModbusPoint]) -> None:
        points = reading.points
        found = [
            point.model_copy(update={"address": device.span(point).start, "models": []})
            for point in points
        ]
        row.place = place_text(found)
        row.words = [word for point in points for own in device.words(point) for word in own]
        row.raw = sum(device.raw(point) for point in points)
        self._judge(row, reading, partial(_probe, device))

    def _no_value(self, device: "Device", row: _Row, key: str, error: NoValueError) -> None:
        from scheduler.link.modbus.polling import is_lacking

        table = device.table
        point, *others = terms_of(table.points[key])
        said = f"{row.signal.key} {error}."
        with suppress(UnreadError):
            row.words = None if others or point.otherwise else device.words(point)[0]
        if isinstance(table, ProfiledDevice) and key in table.from_profile:
            lacks = " This model seems to lack it, so plans do without."
            self.warnings.append(said + lacks * is_lacking(row.signal, error))
            return
        if not others:
            said += f" {likely_mistakes(row.signal, point, None, partial(_probe, device))}"
        if isinstance(error, UnreadError):
            self.errors.append(InputError(said))
        else:
            self.warnings.append(said)

    def _broker(self, table: MqttTable) -> list[_Row]:
        signals = signals_of(self.settings)
        rows = {k: _Row(signals[k], table.url, place_text(e)) for k, e in table.points.items()}
        samples = Samples([row.signal for row in rows.values()], partial(datetime.now, UTC))
        topics = Topics(table, signals, samples, self.settings.site.zone)
        try:
            payloads = _listen(table, topics, samples)
        except SchedulerError as error:
            self.errors.append(error)
            return list(rows.values())
        for key, row in rows.items():
            self._messages(row, table.points[key], payloads, samples.trouble(row.signal))
        return list(rows.values())

    def _messages(
        self,
        row: _Row,
        entry: MqttPoint | list[MqttPoint],
        payloads: Mapping[str, bytes],
        trouble: str | None,
    ) -> None:
        """A value is shown even if it is too old to use."""

        def raw_of(point: MqttPoint) -> Raw:
            try:
                return read_message(payloads.get(point.topic, b""), point)[0]
            except UnreadableError:
                raise UnreadError from None

        with suppress(NoValueError):
            reading = value_of(row.signal, entry, raw_of)
            raws = list(map(raw_of, reading.points))
            row.raw = raws[0] if len(raws) == 1 else sum(map(float, raws))
            self._judge(
                row, reading, lambda point: raw_of(point) if isinstance(point, MqttPoint) else 0
            )
        unheard = [point.topic for point in parts_of(entry) if point.topic not in payloads]
        if unheard and row.value is None:
            trouble = (
                f"was not published on {unheard[0]} within {LISTENING_SECONDS:g} s. "
                "Check the topic, unless it is sent less often than that"
            )
        if trouble and "beyond what" not in trouble:  # which has been explained
            self.warnings.append(f"{row.signal.key} {trouble}.")

    def _judge(
        self, row: _Row, reading: Value[ModbusPoint] | Value[MqttPoint], probe: Probe
    ) -> None:
        signal = row.signal
        point, *others = reading.points
        row.value = float(f"{reading.value:.7g}")
        raw = None if others or isinstance(row.raw, str) else row.raw
        is_plain = point.bit is None and not (point.values or point.mask)
        if not is_likely(signal, row.value):
            self.warnings.append(
                f"{signal.key} reads {row.value:,.6g}, which is not likely for this plant. "
                + (
                    "Check each of its points."
                    if others
                    else likely_mistakes(signal, point, raw, probe)
                )
            )
        elif signal.is_flag and is_plain and signal.name != "running" and abs(raw or 0) > 1:
            self.warnings.append(
                f"{signal.key} is a yes or a no, but its point holds {raw:g}. If that is a status "
                "word, name the bit or the values; otherwise check the address."
            )


def _connections(devices: Sequence[ModbusDevice]) -> list[tuple["Connection", list[ModbusDevice]]]:
    if not devices:
        return []
    from scheduler.link.modbus.connection import connections

    return connections(devices)


def _with_implied(rows: Sequence[_Row]) -> Iterator[_Row]:
    read = {row.signal for row in rows}
    for row in rows:
        yield row
        for signal in (each for each in row.signal.implied if each not in read):
            value = None if row.value is None else implied_value(signal, row.value)
            yield _Row(signal, row.source, f"from {row.signal.key}", value=value)


def _probe(device: "Device", point: Point) -> float:
    assert isinstance(point, ModbusPoint)
    return device.raw(point)


def _listen(table: MqttTable, topics: Topics, samples: Samples) -> dict[str, bytes]:
    """The newest message on each topic, once every point has a sample or the time is up."""
    from scheduler.link.mqtt.broker import Broker

    deadline = time.monotonic() + LISTENING_SECONDS
    with Broker(table, topics.names, topics.receive, topics.miss) as broker:
        while time.monotonic() < deadline and not broker.trouble:
            if broker.is_connected and samples.has_all():
                break
            time.sleep(0.02)
        if broker.trouble or not broker.is_connected:
            trouble = broker.trouble or f"the MQTT broker at {table.url} does not answer"
            raise SourceDownError(f"{_sentence(trouble)} Check [mqtt].")
    return {topic: message.payload for topic, message in topics.messages.items()}


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
