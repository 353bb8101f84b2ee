"""Calendar ageing from storage tests: fade = A(SoC) sqrt(days) (Eq. 20)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scheduler.analysis.fits.measurements import Measurements
from scheduler.analysis.fits.pasting import Pairs, battery_with, rounded
from scheduler.analysis.fits.storage_tests import read_storage_test
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.settings.schema import Settings

_USUAL_C = 25.0
_SAME_WITHIN_C = 2.5


@dataclass(frozen=True, eq=False)
class CalendarFit:
    """Calendar fade by state of charge, fitted to storage tests at one temperature."""

    check_ups: pd.DataFrame
    """Those used, with `days`, `soc`, `fade`, and the curve's `error` in fade."""
    temperature_c: float | None
    pairs: Pairs
    curve: Curve
    """What plans will use."""
    notes: list[str]


def fit_calendar(
    files: Sequence[Measurements], settings: Settings, temperature_c: float | None
) -> CalendarFit:
    """Fit the storage tests at that temperature, or by default those nearest 25 °C."""
    source = ", ".join(str(file.path) for file in files)
    rows = pd.concat([read_storage_test(file) for file in files], ignore_index=True)
    notes: list[str] = []
    rows, chosen_c = _at_one_temperature(rows[rows["days"] > 0], temperature_c, source, notes)
    slopes = {float(soc): _rate(rows[rows["soc"] == soc]) for soc in np.unique(rows["soc"])}
    pairs = _pairs(slopes, notes)
    curve = battery_with({"calendar_ageing": pairs}, settings, source).ageing.calendar
    if not Curve.through(pairs).is_convex():
        notes.append("Plans need a convex curve, so a fit stands in for these rates.")
    error = rows["soc"].map(curve.at) * rows["days"] ** 0.5 - rows["fade"]
    return CalendarFit(rows.assign(error=error), chosen_c, pairs, curve, notes)


def _rate(test: pd.DataFrame) -> float:
    """The least-squares line through the origin, against the root of time."""
    return float((test["days"] ** 0.5 * test["fade"]).sum() / test["days"].sum())


def _at_one_temperature(
    rows: pd.DataFrame, wanted_c: float | None, source: str, notes: list[str]
) -> tuple[pd.DataFrame, float | None]:
    degrees = rows["temperature_c"]
    if degrees.isna().all() and wanted_c is None:
        return rows, None
    if degrees.isna().any():
        raise InputError(
            f"{source}: not every test states its temperature, so none can be chosen by it. "
            "Add a column temperature_c."
        )
    tested = np.unique(degrees.round())
    listed = ", ".join(f"{value:z.0f}" for value in tested)
    nearest = tested[np.abs(tested - (_USUAL_C if wanted_c is None else wanted_c)).argmin()]
    if wanted_c is not None and not abs(nearest - wanted_c) <= _SAME_WITHIN_C:
        raise InputError(
            f"{source} has no test near {wanted_c:g} C. Give --temperature-c one of {listed}."
        )
    used = (degrees - nearest).abs() <= _SAME_WITHIN_C
    chosen_c = round(float(degrees[used].median()), 1)
    if wanted_c is None and not used.all():
        notes.append(
            f"Of the tests at {listed} C, those at {chosen_c:g} C are used, as the nearest to "
            f"{_USUAL_C:g} C. If your battery is kept warmer or colder, give --temperature-c."
        )
    return rows[used], chosen_c


def _pairs(slopes: dict[float, float], notes: list[str]) -> Pairs:
    pairs = [(soc, rounded(max(0.0, slope))) for soc, slope in slopes.items()]
    notes += [
        f"Cells stored at {soc:.0%} gained capacity. Their fade is taken as zero."
        for soc, slope in slopes.items()
        if slope < 0
    ]
    (lowest, rate) = pairs[0]
    (highest, _) = pairs[-1]
    if len(pairs) == 1:
        notes.append(f"Only {lowest:.0%} charge was tested, so its rate is used at every charge.")
        return [(0.0, rate), (1.0, rate)]
    if lowest > 0.1 or highest < 0.9:
        notes.append(f"Outside {lowest:.0%} to {highest:.0%} charge, the curve is only continued.")
    return pairs
