"""Points: where a device or a topic holds a signal, and how its raw number is read."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self, TypeVar, cast

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from scheduler.core.observation import EngineState
from scheduler.core.table import Name, Table

MOST_POINTS = 2000
ONE = "one point"
SUM = "a sum"
"""Each form of a signal's entry has one of these in the place of an error."""

_MOST_TERMS = 50
_Codes = Annotated[list[int | str], Field(min_length=1, max_length=256)]
UnitId = Annotated[int, Field(ge=0, le=255)]
Address = Annotated[int, Field(ge=0, le=65535)]
RegisterTable = Literal["holding", "input", "coil", "discrete"]


def _topic(topic: str) -> str:
    if not topic or not topic.isprintable() or re.search("[+#]", topic):
        raise ValueError("name one topic, with no + or # in it.")
    return topic


Topic = Annotated[str, Field(max_length=500), AfterValidator(_topic)]


class Point(Table):
    """How a raw number becomes a signal."""

    scale: float = 1.0
    """Multiplies the raw number, to give kW, a fraction, hours, Hz or litres."""
    bit: int | None = Field(None, ge=0, le=63)
    """For a yes-or-no signal, the bit that holds it, from 0. Otherwise any number but 0 is yes."""
    mask: int | None = Field(None, ge=1, lt=2**64)
    """Only these bits count, shifted down to bit 0."""
    values: _Codes | None = None
    """A yes-or-no signal is yes for these numbers, and no for the rest."""
    states: dict[EngineState, _Codes] | None = None
    """For `NAME.state`, the numbers that mean each state. Any other loses the signal."""
    invalid: list[int | float] = Field(default_factory=list, max_length=256)
    """More raw numbers that mean "not available", before or after `mask`."""
    invert: bool = False
    """Swaps yes and no, or reverses the sign of a power."""
    times: Self | None = None
    """Another point to multiply by, as amperes by volts."""
    otherwise: Self | None = None
    """Another point to use when this one is lacking, or "not available"."""

    @property
    def codes(self) -> list[int | str]:
        """All that `values` and `states` list."""
        return [*(self.values or ()), *(c for own in (self.states or {}).values() for c in own)]

    @property
    def alternatives(self) -> Iterator[Self]:
        """This point, and each `otherwise` in turn."""
        yield self
        yield from self.otherwise.alternatives if self.otherwise else ()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        is_coded = self.bit is not None or self.values or self.states
        if self.scale == 0 or (is_coded and (self.scale != 1 or self.times)):
            raise ValueError(
                "scale cannot be 0; it and times do not go with bit, values or states."
            )
        if self.bit is not None and (self.mask or self.values or self.states):
            raise ValueError("bit does not go with mask, values or states. Keep one.")
        if self.states is not None and (self.values or self.invert or not self.states):
            raise ValueError("states needs at least one state, and no values or invert.")
        if self.states and len(set(self.codes)) < len(self.codes):
            raise ValueError("a number stands twice in states. Give each one meaning.")
        if self.times and (self.times.codes or self.times.bit is not None):
            raise ValueError("times needs a number. Leave out its bit, values or states.")
        return self


class ModbusPoint(Point):
    """Where a device holds one signal."""

    address: Address
    """From 0, as on the wire: a manual's 40001, or its register 1, is 0."""
    table: RegisterTable = "holding"
    """Read with function 3, 4, 1 or 2."""
    type: Literal["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64"] = (
        "uint16"
    )
    """A 32-bit type takes two registers, and a 64-bit type four."""
    word_order: Literal["big", "little"] = "big"
    """Of a 32-bit or 64-bit type. `big` has the high word first."""
    scale_address: Address | None = None
    """An `int16` in the same table, read in the same poll: a power of ten to multiply by."""
    unit_id: UnitId | None = None
    """If it is not the device's."""
    models: list[Address] = Field(default_factory=list, max_length=20)
    """SunSpec models. The addresses then count from the id of the first that the device has."""

    @property
    def size(self) -> int:
        """How many addresses it takes."""
        return int(self.type[-2:]) // 16

    @property
    def is_bit_table(self) -> bool:
        """Whether its table holds single bits, and not registers."""
        return self.table in ("coil", "discrete")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        has_scale = self.scale_address is not None
        if self.is_bit_table and (self.type != "uint16" or self.bit or has_scale):
            raise ValueError(f"a {self.table} is one bit. Leave out type, bit and scale_address.")
        bits = 0 if self.type.startswith("float") else 16 * self.size
        if self.bit is not None and self.bit >= bits:
            raise ValueError(f"a {self.type} has no bit {self.bit}. Bits count from 0.")
        if self.mask and self.mask >> bits:
            raise ValueError(f"the mask has bits that a {self.type} lacks.")
        if self.size == 1 and self.word_order != "big":
            raise ValueError('word_order is for two registers. Give a type such as "float32".')
        if self.address + self.size > 65536:
            raise ValueError("its last register would be past the last address.")
        if any(isinstance(code, str) for code in self.codes):
            raise ValueError("a register holds no words. List numbers, with no quotes.")
        if has_scale and (self.codes or self.bit is not None or self.mask):
            raise ValueError("scale_address does not go with bit, mask, values or states.")
        return self


class MqttPoint(Point):
    """Where one signal is published."""

    topic: Topic
    """One topic, with no wildcard."""
    field: Name | None = None
    """The value's key in a JSON message. `a.b` is `b` within `a`; `a.0` is the first in `a`."""
    time_field: Name | None = None
    """The key of the time: ISO 8601, local if it has no offset, or since 1970."""


_P = TypeVar("_P", bound=Point)


def terms_of(entry: _P | Sequence[_P]) -> Sequence[_P]:
    """The points whose sum a signal is: often only one."""
    return entry if isinstance(entry, Sequence) else [entry]


def parts_of(entry: _P | Sequence[_P]) -> Iterator[_P]:
    """Every point that a signal may be read from: its terms, their factors and alternatives."""
    for point in (each for term in terms_of(entry) for each in term.alternatives):
        yield point
        yield from parts_of(cast(_P, point.times)) if point.times else ()


def _with_dotted_keys(points: object) -> object:
    """TOML reads an unquoted `dg-1.running = {...}` as a table within a table."""
    if not isinstance(points, dict):
        return points
    flat: dict[str, object] = {}
    for key, value in points.items():
        inner = value if isinstance(value, dict) else {}
        is_nested = inner and all(isinstance(each, dict | list) for each in inner.values())
        if is_nested and not inner.keys() & Point.model_fields.keys():
            flat |= {f"{key}.{name}": point for name, point in inner.items()}
        else:
            flat[key] = value
    return flat


_FORM = Discriminator(lambda entry: SUM if isinstance(entry, list) else ONE)
PointsOf = Annotated[
    dict[
        str,
        Annotated[
            Annotated[_P, Tag(ONE)]
            | Annotated[list[_P], Field(min_length=1, max_length=_MOST_TERMS), Tag(SUM)],
            _FORM,
        ],
    ],
    BeforeValidator(_with_dotted_keys),
    Field(max_length=MOST_POINTS),
]
"""By a signal's name, its point, or a list of points to add up."""
