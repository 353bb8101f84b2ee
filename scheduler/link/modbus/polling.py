"""Reading a device into the samples, again and again."""

import time
from collections.abc import Sequence
from threading import Event, Thread

import structlog

from scheduler.core.errors import SourceDownError
from scheduler.link.modbus.connection import Connection
from scheduler.link.modbus.device import Device, LackingError, Reading, WrongDeviceError
from scheduler.link.samples import Samples
from scheduler.link.values import NoValueError, UnreadError
from scheduler.settings.device_profiles import ProfiledDevice
from scheduler.settings.link import ModbusDevice
from scheduler.settings.signals import Signal

log = structlog.get_logger()

_POLLS_MISSED = 2  # before a value is given up


def poll_all(
    connection: Connection,
    tables: Sequence[ModbusDevice],
    signals: dict[str, Signal],
    samples: Samples,
    stopping: Event,
) -> None:
    """Read the devices of one connection, each in a thread of its own, until `stopping` is set."""
    pollers = (_Poller(Device(table, signals, connection), samples) for table in tables)
    threads = [Thread(target=each.run, args=(stopping,), daemon=True) for each in pollers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    connection.close()


class _Poller:
    def __init__(self, device: Device, samples: Samples) -> None:
        self._device = device
        self._table = device.table
        self._samples = samples
        self._gives_up_at = 0.0
        table = device.table
        self._never_given = set(table.from_profile if isinstance(table, ProfiledDevice) else ())

    def run(self, stopping: Event) -> None:
        table = self._table
        last_trouble = None
        while not stopping.is_set():
            began = time.monotonic()
            trouble = self._poll_once()
            if trouble != last_trouble and not stopping.is_set():
                (log.warning if trouble else log.info)(trouble or f"{table.label} answers again")
            last_trouble = trouble
            left_seconds = table.poll_seconds - (time.monotonic() - began)
            stopping.wait(max(left_seconds, table.poll_seconds / 4))

    def _poll_once(self) -> str | None:
        table = self._table
        began = time.monotonic()
        try:
            readings = self._device.poll()
        except (SourceDownError, WrongDeviceError) as error:
            is_over = isinstance(error, WrongDeviceError) or time.monotonic() >= self._gives_up_at
            note = self._samples.lose if is_over else self._samples.miss
            for key in table.points:
                note(self._device.signals[key], f"could not be read: {error}")
            return str(error)
        cycle_seconds = max(table.poll_seconds, 1.25 * (time.monotonic() - began))
        good_for_seconds = (_POLLS_MISSED + 1) * cycle_seconds + table.timeout_seconds
        self._gives_up_at = time.monotonic() + good_for_seconds
        for key, reading in readings.items():
            self._take(
                key, reading, good_for_seconds + self._device.connection.longest_wait_seconds
            )
        return None

    def _take(self, key: str, reading: Reading, good_for_seconds: float) -> None:
        signal = self._device.signals[key]
        if not isinstance(reading, NoValueError):
            self._never_given.discard(key)
            self._samples.add(signal, reading.value, good_for_seconds)
        elif key in self._never_given and is_lacking(signal, reading):
            self._samples.do_without(signal)
        elif isinstance(reading, UnreadError):
            self._samples.miss(signal, str(reading))
        else:
            self._samples.lose(signal, str(reading))


def is_lacking(signal: Signal, error: NoValueError) -> bool:
    """Whether a model simply has no such signal. A meter that says "not available" has failed."""
    if isinstance(error, UnreadError):
        return isinstance(error, LackingError)
    return not (signal.is_power or signal.is_state or signal.name == "soc")
