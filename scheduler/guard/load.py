"""Judges a load meter against the plant's size and against its own past."""

from math import log

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, HOUR, local_text
from scheduler.forecast.rolling import (
    Mask,
    bridged,
    by_day,
    lagged,
    lasting,
    percentile,
    runs,
    trailing_max,
    trailing_median,
)
from scheduler.guard.frozen import FROZEN, repeated
from scheduler.guard.screening import Screening, kw_text

# Shares of all that the plant can supply.
_LEAST_LOAD = 0.003
_MOST_LOAD = 1.5
_WRONG_UNIT = 20  # times that. Less may be a plant too small for its load
_NEXT_TO_NOTHING = 0.02  # of the usual load
_FROZEN_HOURS = 4
_USUAL_DAYS = 7
_FEWEST_DAYS = 3
# The least factor from the usual, and the least multiple of the site's own spread, that make a
# value odd; a stretch of some hours suspect; and a single value suspect.
_ODD = (1.25, 2)
_SHIFTED = (1.55, 5)
_SPIKE = (2.3, 7)
_SHIFT_LASTS = 4 * HOUR
_BELIEVED_AFTER = 2 * DAY
_MOST_CHANGES = 8


def fits_the_plant(screening: Screening) -> bool:
    """Whether at least a part of the load is of the plant's scale. If not, it says so."""
    kw = screening.kw
    plant_kw = screening.quantity.capacity_kw
    if _plausible(screening).sum() >= min(screening.count(DAY), 0.25 * np.isfinite(kw).sum()):
        return True
    usual_kw = percentile(kw, 0.5)
    compared = f"is usually {kw_text(usual_kw)}, and the plant can give {kw_text(plant_kw)}"
    if usual_kw < 0:
        screening.warn("is mostly negative. Export it with consumption as positive numbers.")
    elif usual_kw > plant_kw:
        screening.warn(f'{compared}. If the data is in watts, set unit = "W".')
    else:
        screening.warn(f'{compared}. If the data is in megawatts, set unit = "MW".')
    return False


def screen_load(screening: Screening, *, metered: bool) -> None:
    """Set aside what no load could be; and, of a real meter, what this one's past belies."""
    kw = screening.kw
    plant_kw = screening.quantity.capacity_kw
    if not fits_the_plant(screening):
        np.abs(kw, out=kw)  # there is nothing sounder to fall back on, and the plan is degraded
        return
    cure = "Check the meter's sign, and whether it is net of generation."
    screening.set_aside(kw < 0, "which is negative", cure)
    peak_kw = _recurring_peak_kw(screening)
    fault = f"though the plant can give only {kw_text(plant_kw)}"
    if peak_kw > _MOST_LOAD * plant_kw:
        screening.warn(
            f"often reaches {kw_text(peak_kw)}, {fault}. That is taken as real. If it is not, "
            "check the meter's scale, and that the site file has every unit and its rating.",
            degrades=False,  # a plan that falls short says so itself
        )
    beyond = kw > _MOST_LOAD * max(plant_kw, peak_kw)
    screening.set_aside(beyond, fault, "Check the meter and its unit.")
    if metered:
        _set_aside_next_to_nothing(screening)
        screening.set_aside(repeated(screening, _FROZEN_HOURS, above_kw=0.0), *FROZEN)
        _set_aside_unlike_the_past(screening)


def _plausible(screening: Screening) -> Mask:
    kw = screening.kw
    plant_kw = screening.quantity.capacity_kw
    return (kw >= _LEAST_LOAD * plant_kw) & (kw <= _WRONG_UNIT * plant_kw)


def _recurring_peak_kw(screening: Screening) -> float:
    """The load that a tenth of the days reach, and several: a habit, and no fault of the meter."""
    days = by_day(np.where(_plausible(screening), screening.kw, 0.0), screening.raw.step)
    peaks_kw = np.sort(np.nan_to_num(days).max(axis=1))[::-1]
    peaks_kw = peaks_kw[peaks_kw > 0]
    return float(peaks_kw[: max(_FEWEST_DAYS, len(peaks_kw) // 10)].min(initial=np.inf))


def _set_aside_next_to_nothing(screening: Screening) -> None:
    """A dead meter, a blackout or a change of unit. None of them says what the island needs."""
    kw = screening.kw
    step = screening.raw.step
    usual_kw = percentile(kw[_plausible(screening)], 0.5)
    low = kw < _NEXT_TO_NOTHING * usual_kw
    if not low.any():
        return
    lows = by_day(low.astype(float), step) == 1
    in_service = lows[(by_day(kw, step) >= _NEXT_TO_NOTHING * usual_kw).any(axis=1)]
    nightly = in_service.sum(axis=0) >= max(_FEWEST_DAYS, len(in_service) / 2)  # it shuts down
    low &= ~np.resize(nightly, len(kw))
    served = (by_day(kw, step) >= _NEXT_TO_NOTHING * usual_kw).any(axis=0)
    screening.blackout = low & np.resize(served, len(kw))
    # A moment at zero is a true outage, and stays; the newest reading cannot yet be known for one.
    low = lasting(np.append(low, [low[-1]] * screening.count(DAY)), screening.count(2 * HOUR))
    low = low[: len(kw)]
    fault = f"where about {kw_text(usual_kw)} is usual"
    screening.set_aside(low & (kw == 0), fault, "Unless this was a blackout, check the meter.")
    screening.set_aside(low, fault, "Check the meter, and whether its unit has changed to MW.")


def _set_aside_unlike_the_past(screening: Screening) -> None:
    """Spikes and shifts of level. A shift that lasts is believed, and the past is rescaled."""
    kw = screening.kw
    count = len(screening.kw)
    rebasing = np.ones(count)
    judged_from = 0
    earlier = 0.0
    for _ in range(_MOST_CHANGES):
        usual_kw, suspect, odd = _suspects(screening, kw * rebasing)
        ratio = np.log(np.where(kw > 0, kw * rebasing, np.nan) / usual_kw)
        change = None
        for start, end in suspect:
            if start < judged_from:
                continue
            shift = percentile(ratio[start:end][: screening.count(_BELIEVED_AFTER)], 0.5)
            is_return = abs(shift + earlier) < odd < abs(earlier) and end - start > 1
            if is_return or np.isfinite(ratio[start:end]).sum() >= screening.count(_BELIEVED_AFTER):
                change = start, shift, is_return
                break
            stretch = np.zeros(count, dtype=bool)
            stretch[start:end] = True
            screening.set_aside(
                stretch,
                f"where about {kw_text(percentile(usual_kw[start:end], 0.5))} is usual",
                "Check the meter and its scale. A real change is believed after two days.",
            )
        if change is None:
            return
        start, shift, is_return = change
        rebasing[:start] *= np.exp(shift)
        screening.rebasing = rebasing
        judged_from = start + 1
        earlier = 0.0 if is_return else shift
        _remark_on_change(screening, start, float(np.exp(shift)))


def _remark_on_change(screening: Screening, start: int, factor: float) -> None:
    since = local_text(screening.grid.time(int(start)), screening.quantity.site.zone)
    text = (
        f"changed to {factor:.2g} times its earlier level at {since}. That is taken as real, and "
        "the forecast follows it. If the load has not changed, check the meter's scale."
    )
    screening.add(start, start + 1, text, set_aside=False)


def _suspects(screening: Screening, kw: Floats) -> tuple[Floats, list[tuple[int, int]], float]:
    """The usual load, the stretches that are far from it, and the log ratio that counts as odd."""
    count = len(kw)
    reach = screening.count(HOUR)
    kw = np.where(kw > 0, kw, np.nan)
    days = by_day(kw, screening.raw.step)
    usual_kw = trailing_median(days, _USUAL_DAYS, _FEWEST_DAYS).ravel()[:count]
    level = np.log(kw)
    usual = np.log(usual_kw)
    spread = percentile(np.abs(level - usual), 0.75, 0.0) / 1.15  # as a normal distribution's
    odd, shifted, spike = (max(log(least), n * spread) for least, n in (_ODD, _SHIFTED, _SPIKE))
    # Load that comes an hour early or late is not odd, nor is what came a week before.
    padded = np.append(usual, np.full(reach, np.nan))
    high, low = (trailing_max(sign * padded, 2 * reach + 1)[reach:] for sign in (1, -1))
    beyond = np.maximum(level - high, -low - level)
    unmatched = ~(np.abs(level - lagged(level, screening.count(7 * DAY))) < odd / 2)
    found = []
    for sign in (1, -1):
        apart = sign * (level - usual) > odd
        found += _lasting_steps(screening, sign * (level - usual), odd)
        if not (far := apart & unmatched & (beyond > shifted)).any():
            continue
        for start, end in zip(*runs(bridged(apart, np.isnan(kw))), strict=True):
            if not (hits := int(far[start:end].sum())):
                continue
            lasts = hits >= max(screening.count(_SHIFT_LASTS), (end - start) / 8)
            if lasts and _is_abrupt(sign * (level - usual), start, reach):
                found.append((int(start), int(end)))
            else:
                spikes = runs((far & (beyond > spike))[start:end])
                found += [(int(start + a), int(start + b)) for a, b in zip(*spikes, strict=True)]
    return usual_kw, sorted(set(found)), odd


def _lasting_steps(screening: Screening, log_ratio: Floats, odd: float) -> list[tuple[int, int]]:
    """Steps too small to suspect that have lasted for days, as when a hotel opens."""
    if (log_ratio > odd).sum() < screening.count(DAY):
        return []
    held = lasting(log_ratio > odd / 2, screening.count(_BELIEVED_AFTER))
    return [
        (int(start), int(end))
        for start, end in zip(*runs(held), strict=True)
        if odd < percentile(log_ratio[start:end], 0.5) < log(_SHIFTED[0])
        and _is_abrupt(log_ratio, start, screening.count(HOUR), _ODD[0])
    ]


def _is_abrupt(log_ratio: Floats, start: int, reach: int, factor: float = _SHIFTED[0]) -> bool:
    """Whether a shift came within about an hour, as a meter's fault does and a cold snap not."""
    near = log_ratio[max(0, start - 2 * reach) : start + 3 * reach]
    steps = near[reach + 1 :] - near[: -reach - 1]
    return not (steps < log(factor)).all()
