"""The recent samples of the signals that Modbus and MQTT deliver, and why any is missing."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from threading import Lock

from scheduler.core.notice import Notice
from scheduler.core.observation import Observation, engine_state
from scheduler.core.timegrid import whole_second
from scheduler.settings.signals import LOAD, Signal

_RECENT = 30
# Older samples are thinned to the last of each minute: six hours of a battery's, to judge its
# charge by, and the half hour of any other power that plans start from.
_BATTERY_MINUTES = 360
_POWER_MINUTES = 35
_MOST_NAMED = 6


@dataclass
class _Trace:
    """One signal. Its newest value holds until `good_until`, by `time.monotonic`."""

    value: float = 0.0
    good_until: float = float("-inf")
    trouble: str | None = None
    is_lacking: bool = False
    """Whether its device does not have it, which is no fault."""
    recent: deque[Observation] = field(default_factory=deque)
    thinned: deque[Observation] = field(default_factory=deque)


class Samples:
    """A telemetry source that any thread may add to. Its memory is bounded."""

    def __init__(
        self,
        signals: Iterable[Signal],
        clock: Callable[[], datetime],
        on_switch: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_switch` is called when a yes or a no, or an engine's state, changes."""
        self.clock = clock
        self._on_switch = on_switch
        self._lock = Lock()
        self._traces = {signal: _Trace() for signal in signals}
        self._implied = {
            signal: [each for each in signal.implied if each not in self._traces]
            for signal in self._traces
        }

    def add(
        self, signal: Signal, value: float, good_for_seconds: float, at: datetime | None = None
    ) -> None:
        """Take a sample. Unless another follows in time, the signal is then lost."""
        if not (signal.allows(value) or signal.is_share or signal.name.endswith("limit_kw")):
            # One such reading would spoil a mean, where no guard could tell it any more.
            self.lose(signal, "is beyond what the plant can give; `check` names the likely mistake")
            return
        with self._lock:
            trace = self._traces[signal]
            switched = (signal.is_flag or signal.is_state) and (
                value != trace.value or not trace.recent
            )
            trace.value = value
            trace.trouble = None
            trace.is_lacking = False
            trace.good_until = time.monotonic() + good_for_seconds
            _keep(trace, signal, at or self.clock(), self._with_implied(signal, value))
        if switched:
            self._on_switch()

    def miss(self, signal: Signal, why: str) -> None:
        """Say why no sample came. The last one holds for the rest of its time."""
        with self._lock:
            self._traces[signal].trouble = why

    def lose(self, signal: Signal, why: str) -> None:
        """Say why the signal has no value from now on."""
        with self._lock:
            trace = self._traces[signal]
            trace.trouble = why
            trace.good_until = float("-inf")

    def do_without(self, signal: Signal) -> None:
        """Say that the signal's device does not have it."""
        with self._lock:
            self._traces[signal].is_lacking = True

    def current(self) -> dict[str, float]:
        """The value of each signal that is not lost, by its key."""
        now = time.monotonic()
        with self._lock:
            good = [(s, trace.value) for s, trace in self._traces.items() if now < trace.good_until]
        return {s.key: v for each in good for s, v in self._with_implied(*each).items()}

    def has_all(self) -> bool:
        """Whether no signal is lost."""
        return all(time.monotonic() < trace.good_until for trace in self._traces.values())

    def _with_implied(self, signal: Signal, value: float) -> dict[Signal, float]:
        return {signal: value} | {s: implied_value(s, value) for s in self._implied[signal]}

    def trouble(self, signal: Signal) -> str | None:
        """Why the signal's last sample did not come, if it did not."""
        return self._traces[signal].trouble

    def wait_for_all(self, seconds: float) -> None:
        """Return once each signal has been heard of, for good or ill, or the time is up."""
        deadline = time.monotonic() + seconds
        traces = self._traces.values()
        while (now := time.monotonic()) < deadline:
            if all(t.trouble or t.is_lacking or now < t.good_until for t in traces):
                return
            time.sleep(0.02)

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The samples of the signals that are not lost, and a notice for those that are."""
        observations: list[Observation] = []
        lost = defaultdict(list)
        instant = time.monotonic()
        with self._lock:
            for signal, trace in self._traces.items():
                if instant < trace.good_until:
                    observations += (*trace.thinned, *trace.recent)
                    continue
                observations += _assumed(signal, trace, now)
                if not trace.is_lacking:
                    why = trace.trouble or "has not been received lately; check what sends it"
                    # A source's are named apart, since an inverter may only be asleep.
                    is_source = signal.asset and signal.asset.kind == "renewable"
                    lost[why, signal.owner if is_source else ""].append(signal.key)
        return observations, [_notice(keys, *cause) for cause, keys in lost.items()]


def _assumed(signal: Signal, trace: _Trace, now: datetime) -> list[Observation]:
    """A unit is put in manual before its panel is switched off, so that outlasts the signal.

    A model that has no such signal is in auto, as a unit with no point for it is.
    """
    was_in_manual = trace.recent and not trace.value
    if signal.name != "auto" or not (was_in_manual or trace.is_lacking):
        return []
    return [Observation(now, {signal.owner: {"auto": float(trace.is_lacking)}})]


def implied_value(signal: Signal, state: float) -> float:
    """`running` or `available`, as it follows from an engine's state."""
    word = engine_state(state)
    return float(word == "loaded" if signal.name == "running" else word != "tripped")


def for_people(values: Mapping[str, float]) -> dict[str, float | str]:
    """The signals by key, with each engine's state as its word."""
    return {k: engine_state(v) or v if k.endswith(".state") else v for k, v in values.items()}


def _keep(trace: _Trace, signal: Signal, at: datetime, values: Mapping[Signal, float]) -> None:
    names = {"soc": "soc_usable", LOAD: "power_kw"}  # a BMS's share is of usable energy
    seen = {names.get(each.name, each.name): value for each, value in values.items()}
    for kept in (trace.recent, trace.thinned):
        while kept and kept[-1].at > at:  # the clock has stepped back
            kept.pop()
    if signal.is_power and trace.recent and whole_second(trace.recent[-1].at) == whole_second(at):
        trace.recent.pop()  # so that the recent ones span half a minute, however fast they come
    trace.recent.append(Observation(at, {signal.owner: seen}))
    if len(trace.recent) > _RECENT:
        _thin(trace, signal, trace.recent.popleft())


def _thin(trace: _Trace, signal: Signal, leaving: Observation) -> None:
    is_battery = signal.asset and signal.asset.kind == "battery"
    if not (signal.is_power or (is_battery and signal.is_share)):
        return
    thinned = trace.thinned
    # The guard takes a lone first sample for the odd one out, so a few are always kept.
    if len(thinned) > 3 and thinned[-1].at.timestamp() // 60 == leaving.at.timestamp() // 60:
        thinned.pop()
    thinned.append(leaving)
    if len(thinned) > (_BATTERY_MINUTES if is_battery else _POWER_MINUTES):
        thinned.popleft()


def _notice(keys: list[str], why: str, subject: str) -> Notice:
    more = f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else ""
    text = f"Telemetry for {', '.join(keys[:_MOST_NAMED])}{more} {why}."
    return Notice("telemetry", text, degrades=True, subject=subject)
