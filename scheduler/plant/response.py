"""An asset's place in the controller's order of response, which docs/controller.md lists.

The lines are numbered in tens, so that a new kind of asset can take a place between two.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum


class WhenShort(IntEnum):
    """What is called on when there is too little power, the first first."""

    DUMP_LOAD = 10
    CURTAILED_POWER = 20
    FOLLOWING_STORAGE = 30
    UNITS = 40
    STORAGE = 50
    UNIT_OVERLOAD = 60
    SHEDDABLE_LOADS = 70


class WhenSpare(IntEnum):
    """What is called on when there is too much."""

    FOLLOWING_STORAGE = 10
    UNITS = 20
    STORAGE = 30
    CURTAILMENT = 40
    DUMP_LOAD = 50


@dataclass(frozen=True)
class Response:
    """How far a controller may move one asset. Every power is into the bus."""

    ordered_kw: float
    """What its orders come to, within what it can do."""
    when_short: Mapping[int, float] = field(default_factory=dict)
    """By line, the power to which it may be raised."""
    when_spare: Mapping[int, float] = field(default_factory=dict)
    """By line, the power to which it may be lowered."""
    off_kw: float = 0.0
    """Its power when it is off, such as a battery's standby draw."""
    least_kw: float = 0.0
    """It is switched off rather than run any nearer than this to `off_kw`."""
