"""From forecasts to the problem that the optimiser is given."""

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import DAY, Grid
from scheduler.forecast.forecast_set import ForecastSet
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem, Scenario

# Earlier days are ranked by their error and cut into this many equal groups. The outer ones
# become scenarios: two with a surplus, whose spilling costs most, and one with a deficit.
_GROUPS, _OUTER_GROUPS = 5, (0, 1, 4)
_FEWEST_DAYS = 20


def problem_of(plant: Plant, state: PlantState, grid: Grid, forecasts: ForecastSet) -> Problem:
    """The problem that the forecasts set, with no windows."""
    reserve = forecasts.reserve
    knows_errors = reserve.method == "forecast-error"
    has_risk = knows_errors and forecasts.available_kw and any(reserve.up_kw)
    return Problem(
        plant=plant,
        state=state,
        grid=grid,
        load_kw=forecasts.load_kw,
        available_kw=forecasts.available_kw,
        reserve_up_kw=reserve.up_kw,
        reserve_down_kw=reserve.down_kw,
        firm_up_kw=reserve.firm_up_kw if knows_errors else None,
        scenarios=scenarios_of(forecasts.errors_kw, grid) if has_risk else (),
        curtails_last=True,
    )


def scenarios_of(errors_kw: Floats, grid: Grid) -> tuple[Scenario, ...]:
    """The mean errors of the earlier days on which the next 24 hours erred most, each way."""
    days = np.nan_to_num(errors_kw[np.isfinite(errors_kw).mean(axis=1) > 0.5])
    if len(days) < _FEWEST_DAYS:
        return ()
    ranked = days[np.argsort(days[:, : DAY // grid.step].sum(axis=1), kind="stable")]
    groups = np.array_split(ranked, _GROUPS)
    means_kw = (groups[k].mean(axis=0).round(3) for k in _OUTER_GROUPS)
    return tuple(Scenario(1 / _GROUPS, tuple(kw.tolist())) for kw in means_kw)
