"""What the engines' log shows that the site file does not know.

A saving against the log supposes that the plant could have been run as the site file describes it.
Each sentence here is a reason to doubt that, with the setting that would say so.
"""

from collections.abc import Iterator

import numpy as np

from scheduler.analysis.engine_log import EngineLog, UnitLog
from scheduler.plant.plant import Plant

_HALF = 0.55  # of its rating, with a little to spare
_FEWEST_HOURS = 6.0  # of running, before its loading says anything
_FEWEST_DAYS = 3  # before a unit that never ran is worth a word
_OFTEN = 0.1  # of its running hours
_OFF_LIMIT = 0.1  # a share of the limit
_UNEXPLAINED = 0.05  # of the load
_UNEXPLAINED_WITH_STORAGE = 0.12


def log_findings(plant: Plant, log: EngineLog, load_kwh: float, renewable_kwh: float) -> list[str]:
    """A sentence for each. The two energies are of the same period as the log."""
    findings = [text for own in log.values() for text in _of_unit(own)]
    return [*findings, *_of_line_up(plant, log), *_of_balance(plant, log, load_kwh, renewable_kwh)]


def _of_unit(log: UnitLog) -> Iterator[str]:
    unit = log.unit
    hours = log.hours_running.sum()
    if not hours and log.hours.sum() >= 24 * _FEWEST_DAYS:
        yield f"{unit.name} never ran. If it cannot, take it out of the site file."
    if hours >= _FEWEST_HOURS:
        yield from _of_loading(log)


def _of_loading(log: UnitLog) -> Iterator[str]:
    unit = log.unit
    kw = log.running_kw
    hours = log.hours_running
    if kw.max() <= _HALF * unit.rated_kw:
        yield (
            f"{unit.name} was never loaded past about half: at most {kw.max():,.0f} of its "
            f"{unit.rated_kw:,.0f} kW, in {hours.sum():,.0f} hours. If it cannot give more, "
            "lower its max_kw."
        )
    for is_beyond, where, setting in (
        (kw < (1 - _OFF_LIMIT) * unit.min_kw, "below", f"min_kw of {unit.min_kw:,.0f}"),
        (kw > (1 + _OFF_LIMIT) * unit.continuous_kw, "above", f"{unit.continuous_kw:,.0f} kW"),
    ):
        if (beyond_hours := hours[is_beyond].sum()) > _OFTEN * hours.sum():
            yield (
                f"{unit.name} ran {where} its {setting} for {beyond_hours:,.0f} of its "
                f"{hours.sum():,.0f} hours, which no plan does. If it may, change that limit."
            )


def _of_line_up(plant: Plant, log: EngineLog) -> Iterator[str]:
    hours = next(iter(log.values())).hours
    counts = np.sum([own.share_running > 0 for own in log.values()], axis=0)
    fewest = int(np.quantile(counts, 0.01, method="lower"))  # a blackout is no policy
    allowed = plant.units_needed(len(plant.storage))
    least_kw = np.quantile(np.sum([own.mean_kw for own in log.values()], axis=0), 0.01)
    # With one unit fewer the rest would have carried that load easily.
    could_do_with_less = least_kw < _HALF * max(fewest - 1, 1) * plant.largest_unit_kw
    if fewest > allowed and could_do_with_less and hours.sum() >= 24 * _FEWEST_DAYS:
        yield (
            f"The station always ran at least {fewest} unit{'s' * (fewest > 1)}, and the site file "
            f"allows {allowed}. If that is a rule, set reserve.min_running_units or n_minus_1."
        )


def _of_balance(
    plant: Plant, log: EngineLog, load_kwh: float, renewable_kwh: float
) -> Iterator[str]:
    diesel_kwh = sum(float(own.mean_kw.clip(min=0) @ own.hours) for own in log.values())
    over_kwh = diesel_kwh + renewable_kwh - load_kwh
    allowed_kwh = load_kwh * (_UNEXPLAINED_WITH_STORAGE if plant.storage else _UNEXPLAINED)
    has_other_loads = any(asset.sign < 0 for asset in plant.assets)
    if over_kwh > allowed_kwh and not has_other_loads:
        yield (
            f"Engines, sun and wind gave {over_kwh:,.0f} kWh more than the load took. If a boiler, "
            "a dump load or the station itself used that, add it to the site file."
        )
    elif -over_kwh > allowed_kwh:
        yield (
            f"Engines, sun and wind gave {-over_kwh:,.0f} kWh less than the load took. Check each "
            "unit's column and unit, and look for a source that the site file lacks."
        )
