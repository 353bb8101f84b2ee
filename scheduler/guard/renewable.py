"""Judges sun, wind and the like against their ratings, the dark and their own past."""

import numpy as np

from scheduler.assets.renewable.settings import PvTable
from scheduler.core.clock import wall_hours
from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.daylight import LIT_SHARE, brightest, sun_is_down, usually_dark
from scheduler.forecast.rolling import (
    Mask,
    bridged,
    by_day,
    covered,
    lagged,
    lasting,
    percentile,
    runs,
)
from scheduler.guard.frozen import FROZEN, repeated
from scheduler.guard.likely_zone import zone_advice
from scheduler.guard.screening import Screening, kw_text

# Shares of the rating.
OVER_RATING = 1.2
NOTICEABLE = 0.02
_OWN_USE = 0.05  # the most that idle inverters or turbines draw
_NEVER_REACHED = 0.05
_BRIGHT = 0.1

_POLAR_DEG = 60
_NOON_HOURS = 1.2
_WRONG_NOON_HOURS = 2.0
_TURNED_HOURS = 1.5
_BELIEVED_AFTER = 3 * DAY
# Times a clear sky.
_BRIGHTER = 1.5
_DULL = 0.15
_NOTHING = 0.005
_COARSE_METER = 0.01  # the share of readings that repeat the one before
_LONG_CALM = 2 * DAY


def screen_renewable(screening: Screening, *, metered: bool) -> None:
    """Set aside what the equipment could not give; and, of a real meter, what its past belies."""
    quantity = screening.quantity
    kw = screening.kw
    if metered and quantity.is_solar:
        screening.set_aside(repeated(screening, 20, NOTICEABLE * quantity.capacity_kw), *FROZEN)
    set_aside_impossible(screening)
    if _is_unusable(screening):
        return
    np.clip(kw, 0.0, quantity.capacity_kw, out=kw)
    if quantity.is_solar:
        _screen_sun(screening, metered=metered)
    elif metered:
        _screen_wind(screening)


def set_aside_impossible(screening: Screening) -> None:
    """Power well above the rating or well below zero, with the rest of any spell of it."""
    kw = screening.kw
    rated_kw = screening.quantity.capacity_kw
    faint = kw <= LIT_SHARE * rated_kw
    if (over := kw > OVER_RATING * rated_kw).any():
        fault = f"though it is rated {kw_text(rated_kw)}"
        suspect = _with_its_spell(screening, over, ~faint)
        screening.set_aside(suspect, fault, "Check its unit and scale, and the rating.", faint)
    if (negative := kw < -_OWN_USE * rated_kw).any():
        suspect = _with_its_spell(screening, negative, kw < 0)
        screening.set_aside(suspect, "which is negative", "Check its sign.", faint)


def _with_its_spell(screening: Screening, suspect: Mask, alike: Mask) -> Mask:
    """A fault of hours is no stray reading: the values around it are as wrong, if less plainly."""
    lasts = lasting(suspect, screening.count(2 * HOUR))
    starts, ends = runs(lasts)
    reach = screening.count(12 * HOUR)
    near = covered(np.maximum(starts - reach, 0), np.minimum(ends + reach, len(lasts)), len(lasts))
    if screening.quantity.is_solar:
        starts, ends = runs(near & alike)
        touched = np.append(0, np.cumsum(lasts))
        same_day = touched[ends] > touched[starts]
        return suspect | covered(starts[same_day], ends[same_day], len(lasts))
    return suspect | bridged(np.append(lasts, True), np.append(near, True))[:-1]


def _is_unusable(screening: Screening) -> bool:
    """Whether the source is wrong as a whole. If so, it is taken to give nothing."""
    raw_kw = screening.raw.kw
    rated_kw = screening.quantity.capacity_kw
    working = np.abs(raw_kw) > NOTICEABLE * rated_kw
    left = screening.kw > NOTICEABLE * rated_kw
    high_kw = percentile(raw_kw, 0.99)
    compared = f"often reaches {kw_text(high_kw)}, but {_rating(screening)} is {rated_kw:,.0f}"
    if left.sum() >= min(screening.count(12 * HOUR), 0.25 * working.sum()):
        if high_kw < _NEVER_REACHED * rated_kw:
            polar = abs(screening.quantity.site.latitude or 0) > _POLAR_DEG
            wrong = bool(np.nan_to_num(raw_kw).any()) and high_kw < NOTICEABLE * rated_kw
            cure = "Check its unit, scale and sign."
            screening.warn(f"{compared}. {cure}", degrades=wrong and not polar)
        return False
    if high_kw > 10 * rated_kw:
        fault = f'{compared}. If the data is in watts, set unit = "W".'
    elif high_kw > rated_kw:
        fault = f"{compared}. Check its unit and scale, and the rating."
    else:
        fault = "is mostly negative or frozen. Check its column, and that its sign is positive."
    screening.warn(f"{fault} Until then, none of it is counted on.")
    screening.findings.clear()
    screening.kw[:] = 0.0
    return True


def _rating(screening: Screening) -> str:
    table = screening.quantity.table
    if isinstance(table, PvTable) and table.name == "pv":
        return "pv.peak_kw"
    return "its rating in kW"


def _screen_sun(screening: Screening, *, metered: bool) -> None:
    quantity = screening.quantity
    kw = screening.kw
    down = sun_is_down(quantity, screening.grid)
    unlit = usually_dark(quantity, screening.series)
    dark = down if down.any() else unlit
    if metered:
        _check_the_clock(screening, down)
        faint = kw <= LIT_SHARE * quantity.capacity_kw
        if (at_night := dark & unlit & (kw > NOTICEABLE * quantity.capacity_kw)).any():
            suspect = _with_its_spell(screening, at_night, ~faint)
            screening.set_aside(suspect, "in the dark", "Check the meter and its clock.", faint)
        _set_aside_unlike_the_sun(screening)
    # Inverters draw a little at night, or sleep and log nothing. Both mean zero.
    best = by_day(np.nan_to_num(brightest(screening.series)), screening.raw.step)
    asleep = best <= NOTICEABLE * np.fmax.reduce(best, axis=1, keepdims=True)
    logged = np.isfinite(by_day(kw, screening.raw.step)).any(axis=1, keepdims=True)
    kw[(asleep & logged).ravel()[: len(kw)] & np.isnan(kw)] = 0.0
    kw[dark & np.isfinite(kw)] = 0.0


def _check_the_clock(screening: Screening, down: Mask) -> None:
    """Sun that is at the wrong time of day throughout the last two months."""
    quantity = screening.quantity
    site = screening.quantity.site
    per_day = screening.count(DAY)
    first = max(0, len(screening.kw) - 60 * per_day)
    kw = np.nan_to_num(screening.kw[first:])
    grid = Grid(screening.grid.time(first), screening.raw.step, per_day)
    profile_kw = np.nanmean(by_day(kw, grid.step), axis=0) if len(kw) >= per_day else np.zeros(1)
    if profile_kw.max() < NOTICEABLE * quantity.capacity_kw:
        return
    hours = grid.start.timestamp() / 3600 + (np.arange(per_day) + 0.5) * grid.step_hours
    solar = hours + (site.longitude or 0) / 15
    clock = wall_hours(grid, site.zone) + 0.5 if site.longitude is None else solar
    at_midnight = by_day(kw, grid.step)[:, (clock + 1.5) % 24 < 3]
    lit_nights = (at_midnight > NOTICEABLE * quantity.capacity_kw).mean()
    angle = np.angle(profile_kw @ np.exp(2j * np.pi * (solar % 24) / 24))
    late_hours = angle * 12 / np.pi % 24 - 12
    assert isinstance(quantity.table, PvTable)
    turn = abs(np.sin(np.radians(quantity.table.bearing_deg(site.latitude))))
    off_hours = 0.0 if site.longitude is None else abs(late_hours) - _TURNED_HOURS * turn
    advice = zone_advice(screening.setting, quantity, late_hours, screening.raw.end - DAY)
    if lit_nights > 0.5 and abs(site.latitude or 0) <= _POLAR_DEG:
        screening.warn(f"shows PV power at midnight. Check its column and its timezone.{advice}")
    elif off_hours > (_NOON_HOURS if len(kw) > 14 * per_day else _WRONG_NOON_HOURS):
        side = "after" if late_hours > 0 else "before"
        screening.warn(
            f"peaks {abs(late_hours):.1f} hours {side} solar noon. Check its timezone, and "
            f"site.longitude.{advice}",
            degrades=bool(off_hours > _WRONG_NOON_HOURS),
        )
    elif kw[down[first:]].sum() > 0.1 * kw.sum():
        screening.warn("shows PV power in the dark. Check its column, and site.latitude.")


def _set_aside_unlike_the_sun(screening: Screening) -> None:
    """Days brighter than a clear sky, a meter stuck past its hour, and one that has died."""
    kw = screening.kw
    step = screening.raw.step
    rated_kw = screening.quantity.capacity_kw
    clear_kw = lagged(brightest(screening.series), screening.count(_BELIEVED_AFTER))
    clear_kw[: screening.count(10 * DAY)] = np.nan  # a clear day may not have been seen yet
    faint = ~(clear_kw > _BRIGHT * rated_kw)
    if (above := (kw > _BRIGHTER * clear_kw + _BRIGHT * rated_kw)).any():
        stuck = repeated(screening, 3, NOTICEABLE * rated_kw)
        screening.set_aside(bridged(stuck & above, stuck), *FROZEN)
        best_kw = np.repeat(np.fmax.reduce(by_day(clear_kw, step), axis=1), screening.count(DAY))
        above &= kw > _BRIGHTER * best_kw[: len(kw)]
        suspect = _with_its_spell(screening, above, kw > LIT_SHARE * rated_kw)
        fault = "far above a clear day's"
        cure = "Check its scale. New panels are believed in days."
        screening.set_aside(suspect, fault, cure, faint)
    if faint.all():
        clear_kw = brightest(screening.series)
        faint = ~(clear_kw > _BRIGHT * rated_kw)
    _set_aside_dead_sun(screening, kw / np.where(faint, np.nan, clear_kw))


def _set_aside_dead_sun(screening: Screening, clearness: Floats) -> None:
    """Daylight hours far darker than any cloud has made them. After days, the array is out."""
    settled = clearness[: -screening.count(_BELIEVED_AFTER)]
    darkest = percentile(settled[settled > _NOTHING], 0.02, 0.0)
    kw = screening.kw
    unjudged = np.isnan(clearness)
    dead = _for_daylight_hours(screening, clearness < _NOTHING, unjudged, 4)
    if np.isfinite(settled).sum() > screening.count(100 * HOUR):
        dim = clearness < min(0.5 * darkest, _DULL)
        dead |= _for_daylight_hours(screening, dim, unjudged, 10)
    starts, ends = runs(dead)
    if len(starts) and unjudged[ends[-1] :].all():
        start = starts[-1]
        ends[-1] = len(kw)
        if len(kw) - start >= screening.count(_BELIEVED_AFTER):
            out = np.arange(len(kw)) >= start
            cure = "It is taken to be out of service. If it is not, check the meter and its unit."
            screening.remark(out & np.isfinite(kw), "far below a dull day's", cure)
            screening.rebasing = np.where(out, 1.0, percentile(clearness[start:], 0.9))
            starts = starts[:-1]
            ends = ends[:-1]
    cure = "Check the inverters, the meter and its unit."
    screening.set_aside(covered(starts, ends, len(kw)), "far below a dull day's", cure)


def _for_daylight_hours(screening: Screening, dull: Mask, night: Mask, hours: int) -> Mask:
    """The stretches that are dull for that many hours on end, nights apart."""
    counts = np.append(0, np.cumsum(dull))
    (starts, ends) = runs(bridged(dull, night))
    long = counts[ends] - counts[starts] >= screening.count(hours * HOUR)
    return covered(starts[long], ends[long], len(dull))


def _screen_wind(screening: Screening) -> None:
    kw = screening.kw
    rated_kw = screening.quantity.capacity_kw
    turning = kw[1:] > NOTICEABLE * rated_kw
    top_kw = min(0.9 * rated_kw, 0.98 * percentile(kw, 1.0))
    repeats = (np.diff(kw) == 0) & turning & (kw[1:] < top_kw)
    brief = repeats & ~lasting(repeats, screening.count(4 * HOUR))
    hours = 12 if brief.sum() > _COARSE_METER * turning.sum() else 5
    frozen = repeated(screening, hours, LIT_SHARE * rated_kw)
    if frozen.any():  # a gale holds a turbine at its rating, though seldom for days
        frozen &= (kw < top_kw) | lasting(frozen, screening.count(2 * DAY))
        screening.set_aside(frozen, *FROZEN)
    # A long calm is believed, since that is the safe side, but it is named.
    still = kw <= LIT_SHARE * rated_kw
    starts, ends = runs(still)
    if len(starts) and starts[-1] and ends[-1] == len(kw):
        lengths = ends - starts
        calm = screening.count(_LONG_CALM if len(starts) > 1 else DAY)
        if lengths[-1] >= max(min(calm, 2 * lengths[:-1].max(initial=0)), screening.count(DAY)):
            cure = "Little is expected of it. Check the turbines, the meter and its unit."
            screening.remark(np.arange(len(kw)) >= starts[-1], "which is a long calm", cure)
