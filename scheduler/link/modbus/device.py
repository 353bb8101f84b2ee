"""One device's signals, read from its registers. A poll asks for what the last one used."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from scheduler.core.errors import SourceDownError
from scheduler.link.modbus.connection import Connection, RefusedError
from scheduler.link.modbus.registers import MOST_PER_READ, Span, blocks, decode, text_of
from scheduler.link.modbus.sunspec import BASES, find_models
from scheduler.link.values import NoValueError, UnreadError, Value, value_of
from scheduler.settings.device_profiles import Identity, ProfiledDevice
from scheduler.settings.link import ModbusDevice
from scheduler.settings.points import ModbusPoint, parts_of, terms_of
from scheduler.settings.signals import Signal

_MOST_POWER_OF_TEN = 10
_SCALE = ModbusPoint(address=0, type="int16")

Reading = Value[ModbusPoint] | NoValueError


class WrongDeviceError(Exception):
    """A device is plainly not what its profile says. The text is a whole clause."""


class LackingError(UnreadError):
    """The device has no such register or model."""


@dataclass
class Device:
    """It remembers what it has found of the device, until that stops answering."""

    table: ModbusDevice
    signals: Mapping[str, Signal]
    connection: Connection
    _models: dict[int, dict[int, int] | None] = field(default_factory=dict)
    """By unit id, where each SunSpec model is."""
    _is_identified: bool = False
    _has_limits: bool = False
    _used: set[Span] = field(default_factory=set)
    _words: dict[Span, list[int] | UnreadError] = field(default_factory=dict)
    _silent: dict[int, UnreadError] = field(default_factory=dict)
    """The other unit ids that have failed in this poll."""

    def poll(self) -> dict[str, Reading]:
        """Each point's value, or why it has none. Raises SourceDownError or WrongDeviceError."""
        try:
            self._read_together()
            readings = {key: self._reading(key) for key in self.table.points}
            if isinstance(self.table, ProfiledDevice):
                self._identify(self.table, readings)
                readings |= self._limits_that_are_none(self.table, readings)
        except (SourceDownError, WrongDeviceError):
            self._models = {}  # it may come back as another device, or with new firmware
            self._is_identified = False
            raise
        return readings

    def raw(self, point: ModbusPoint) -> float:
        """A point's number in this poll, times its `scale_address`. Raises NoValueError."""
        words, scale_words = self.words(point)
        raw = decode(words, point)
        power = decode(scale_words, _SCALE) if scale_words else 0
        if raw is None or power is None:
            raise NoValueError(f'is marked "not available" by {self.table.label}')
        if abs(power) > _MOST_POWER_OF_TEN:
            raise NoValueError(f"has {power:g} at its scale_address, which is no power of ten")
        return raw * 10.0**power if power else raw

    def words(self, point: ModbusPoint) -> tuple[list[int], list[int]]:
        """Its own registers, and that of its scale if it has one. Raises UnreadError."""
        own = self.span(point)
        if point.models:
            self._check_model(point, own)
        if point.scale_address is None:
            return self._read(own), []
        at = own.start - point.address + point.scale_address
        both = own._replace(start=min(own.start, at), end=max(own.end, at + 1))
        # A scale can change at any moment, so one read is best. A model has no holes.
        if point.models and both.end - both.start <= MOST_PER_READ:
            with suppress(LackingError):
                words = dict(enumerate(self._read(both), both.start))
                return [words[address] for address in range(own.start, own.end)], [words[at]]
        return self._read(own), self._read(own._replace(start=at, end=at + 1))

    def span(self, point: ModbusPoint) -> Span:
        """Where a point is on this device. Raises UnreadError if it lacks the model."""
        unit_id = self.table.unit_id if point.unit_id is None else point.unit_id
        start = point.address
        if point.models:
            models = self._models_of(unit_id) or {}
            if not (found := [models[model] for model in point.models if model in models]):
                raise LackingError(f"needs SunSpec model {point.models[-1]}, which it lacks")
            start += found[0]
        return Span(unit_id, point.table, start, start + point.size)

    def _check_model(self, point: ModbusPoint, own: Span) -> None:
        """An inverter's menu can swap its model for another, with no poll missed."""
        start = own.start - point.address
        with suppress(LackingError):
            if self._read(own._replace(start=start, end=start + 1))[0] in point.models:
                return
        raise SourceDownError(f"{self.table.label} has changed its SunSpec models")

    def _reading(self, key: str) -> Reading:
        table = self.table
        zeros = isinstance(table, ProfiledDevice) and table.lacking_reads_zero
        try:
            return value_of(
                self.signals[key], table.points[key], self.raw, lacking_reads_zero=zeros
            )
        except NoValueError as error:
            return error

    def _read_together(self) -> None:
        """Neighbours share a read. If that is refused, each is asked for alone when it is used."""
        firsts = (term for entry in self.table.points.values() for term in terms_of(entry))
        wanted = self._used or {self.span(point) for point in firsts if not point.models}
        self._used = set()
        self._words = {}
        self._silent = {}
        for block, spans in blocks(wanted).items():
            words = self._fetch(block)
            if isinstance(words, list):
                for span in spans:
                    self._words[span] = words[span.start - block.start : span.end - block.start]
            elif len(spans) == 1:
                self._words[block] = words

    def _read(self, span: Span) -> list[int]:
        if span not in self._words:
            self._words[span] = self._fetch(span)
        if isinstance(words := self._words[span], UnreadError):
            raise words
        self._used.add(span)
        return words

    def _fetch(self, span: Span) -> list[int] | UnreadError:
        label = self.table.label
        if span.unit_id in self._silent:
            return self._silent[span.unit_id]
        try:
            if span.end > 65536:
                raise RefusedError(2)
            return self.connection.read(span)
        except RefusedError as refusal:
            kind = LackingError if refusal.is_lasting else UnreadError
            return kind(f"is refused by {label}: {refusal}", is_final=not refusal.is_lasting)
        except SourceDownError as error:
            if span.unit_id == self.table.unit_id:
                raise SourceDownError(f"{label} {error}") from None
            why = f"could not be read: unit {span.unit_id} beside {label} {error}"
            return self._silent.setdefault(span.unit_id, LackingError(why))

    def _models_of(self, unit_id: int) -> dict[int, int] | None:
        def read(address: int, count: int) -> list[int]:
            return self.connection.read(Span(unit_id, "holding", address, address + count))

        if unit_id not in self._models:
            try:
                self._models[unit_id] = find_models(read)
            except SourceDownError as error:
                raise SourceDownError(f"{self.table.label} {error}") from None
        return self._models[unit_id]

    def _identify(self, table: ProfiledDevice, readings: Mapping[str, Reading]) -> None:
        """Its own word settles it. Without that, most of the profile must be there."""
        if self._is_identified:
            return
        own = {
            key: readings[key]
            for key in sorted(table.from_profile)
            if all(term.unit_id in (None, table.unit_id) for term in terms_of(table.points[key]))
        }
        lacking = [key for key, reading in own.items() if isinstance(reading, LackingError)]
        words = [word for each in self._words.values() if isinstance(each, list) for word in each]
        if table.identity and self._names_itself(table.identity):
            pass
        elif 2 * len(lacking) > len(own):
            raise self._wrong(self._what_it_lacks(lacking))
        elif own and words and not any(words):
            raise self._wrong("every register reads 0")
        self._is_identified = True

    def _limits_that_are_none(
        self, table: ProfiledDevice, readings: Mapping[str, Reading]
    ) -> dict[str, Reading]:
        """Limits of 0 would take the battery out of every plan."""
        limits = {key: readings[key] for key in table.from_profile if key.endswith("limit_kw")}
        values = {key: each.value for key, each in limits.items() if isinstance(each, Value)}
        self._has_limits |= any(values.values()) or not table.lacking_reads_zero
        lacking = LackingError(f"reads 0, as {table.label} gives for what it lacks")
        return {} if self._has_limits else dict.fromkeys(values, lacking)

    def _names_itself(self, identity: Identity) -> bool:
        start = identity.address
        words = self._fetch(Span(self.table.unit_id, identity.table, start, start + identity.count))
        if not (isinstance(words, list) and any(words)):
            return False
        if words[0] in identity.values or text_of(words).startswith(identity.text or "\0"):
            return True
        found = repr(text_of(words)) if identity.text else words[0]
        expected = repr(identity.text) if identity.text else identity.values[0]
        raise self._wrong(f"register {start} holds {found}, not {expected}")

    def _what_it_lacks(self, keys: list[str]) -> str:
        if not any(point.models for point in parts_of(self.table.points[keys[0]])):
            return f"it has no registers for {', '.join(keys)}"
        if (models := self._models.get(self.table.unit_id)) is None:
            return f"it has no SunSpec marker at {', '.join(map(str, BASES))}"
        listed = ", ".join(map(str, list(models)[:20]))
        return f"its SunSpec models ({listed}) do not give {', '.join(keys)}"

    def _wrong(self, why: str) -> WrongDeviceError:
        table = self.table
        return WrongDeviceError(f"{table.label} does not fit the profile {table.profile}: {why}")
