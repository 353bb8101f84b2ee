"""From the raw numbers of a signal's points to its value, on Modbus and MQTT alike."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from scheduler.core.observation import ENGINE_STATES
from scheduler.settings.points import Point, terms_of
from scheduler.settings.signals import Signal

Raw = float | str
"""A word can come only from MQTT, and only for a point that lists it."""
_P = TypeVar("_P", bound=Point)


class NoValueError(Exception):
    """A point gives nothing. The text says why, in words that follow the signal's name."""

    def __init__(self, why: str = "", *, is_final: bool = False) -> None:
        """`is_final` bars its `otherwise`, which would hide what this point had to say."""
        super().__init__(why)
        self.is_final = is_final


class UnreadError(NoValueError):
    """Its place could not be read, so its last value may still hold."""


@dataclass(frozen=True)
class Value(Generic[_P]):
    """A signal's value, and the point that gave each term of it."""

    value: float
    points: Sequence[_P]


def value_of(
    signal: Signal,
    entry: _P | Sequence[_P],
    raw_of: Callable[[_P], Raw],
    *,
    lacking_reads_zero: bool = False,
) -> Value[_P]:
    """The sum of the terms. `raw_of` raises NoValueError, and so does this if any term is lost."""
    terms = []
    for term in terms_of(entry):
        given = _alternatives(term, raw_of, is_flag=signal.is_flag)
        first = next(given)
        if lacking_reads_zero and not first[0]:
            with suppress(NoValueError):
                first = next(given)
        terms.append(first)
    return Value(sum(value for value, _ in terms), [point for _, point in terms])


def _alternatives(
    term: _P, raw_of: Callable[[_P], Raw], *, is_flag: bool
) -> Iterator[tuple[float, _P]]:
    """What the point and each `otherwise` give. After the last, it raises NoValueError."""
    errors: list[NoValueError] = []
    for point in term.alternatives:
        times = cast("_P | None", point.times)
        try:
            value = meaning(point, raw_of(point), is_flag=is_flag)
            factor = next(_alternatives(times, raw_of, is_flag=False))[0] if times else 1.0
        except NoValueError as error:
            if error.is_final:
                raise
            errors.append(error)
        else:
            yield value * factor, point
    # What a device says of a value tells more than its lacking an address.
    said = [error for error in errors if not isinstance(error, UnreadError)]
    raise [*said[-1:], *errors, NoValueError()][0]


def meaning(point: Point, raw: Raw, *, is_flag: bool) -> float:
    """What one point's raw number says, apart from any factor. Raises NoValueError."""
    if not isinstance(raw, str) and point.mask:
        raw = (int(raw) & point.mask) >> lowest_bit(point.mask)
        if raw in point.invalid:
            raise NoValueError('is marked "not available"')
    if point.states:
        for state, codes in point.states.items():
            if _is_among(raw, codes):
                return float(ENGINE_STATES.index(state))
        shown = repr(raw[:40]) if isinstance(raw, str) else f"{raw:g}"
        raise NoValueError(f"holds {shown}, which is not among its states", is_final=True)
    if point.values:
        return float(_is_among(raw, point.values) != point.invert)
    number = float(raw)
    if not is_flag:
        return number * point.scale * (-1 if point.invert else 1)
    is_set = number != 0 if point.bit is None else bool(int(raw) >> point.bit & 1)
    return float(is_set != point.invert)


def lowest_bit(mask: int) -> int:
    """How far a mask's bits are shifted."""
    return (mask & -mask).bit_length() - 1


def _is_among(raw: Raw, codes: Sequence[int | str]) -> bool:
    word = raw.casefold() if isinstance(raw, str) else f"{raw:g}"
    return any(code.casefold() == word if isinstance(code, str) else code == raw for code in codes)
