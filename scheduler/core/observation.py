"""What a meter or an operator says about the plant at one time."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol, get_args

from scheduler.core.notice import Notice

Signals = Mapping[str, float]
"""One asset's values by signal, such as `running` or `soc_usable`. True and false are 1 and 0."""

CHARGE_SIGNALS = ("soc", "soc_usable")
"""The state of charge as a share of rated energy, and as a BMS shows it."""

EngineState = Literal["stopped", "starting", "loaded", "cooling", "tripped"]
ENGINE_STATES: tuple[EngineState, ...] = get_args(EngineState)
"""The signal `state` is a place in this list."""


def engine_state(value: float | None) -> EngineState | None:
    """What a value of the signal `state` says."""
    return None if value is None else ENGINE_STATES[int(value)]


@dataclass(frozen=True)
class Observation:
    """Signals by the name of their asset. Whatever is not listed was not seen."""

    at: datetime
    signals: Mapping[str, Signals]

    def of(self, signal: str) -> dict[str, float]:
        """One signal's value for each asset that has it."""
        return {name: seen[signal] for name, seen in self.signals.items() if signal in seen}

    @property
    def has_charge(self) -> bool:
        """Whether it gives any battery's state of charge."""
        return any(map(self.of, CHARGE_SIGNALS))


class TelemetrySource(Protocol):
    """Somewhere that the plant reports its state."""

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The samples of the last hours, not yet guarded, and what could not be read."""
