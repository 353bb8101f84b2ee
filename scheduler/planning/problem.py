"""From forecasts to the problem that the optimiser is given."""

import numpy as np

from scheduler.core.series import Floats
from scheduler.core.timegrid import Grid
from scheduler.forecast.forecast_set import ForecastSet
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem, Scenario

# Each step's errors are cut into this many equal groups. Those with most to spare are scenarios;
# one for a deficit made plans keep charge that was then spilt.
_GROUPS = 5
_SCENARIOS = 2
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
        mode="forecast-error" if knows_errors else "ramp",
        firm_up_kw=reserve.firm_up_kw if knows_errors else (),
        scenarios=scenarios_of(forecasts.errors_kw) if has_risk else (),
        swing_kw=forecasts.swing_kw,
    )


def scenarios_of(errors_kw: Floats) -> tuple[Scenario, ...]:
    """Scenarios in which every step errs as it did on the earlier days with most to spare."""
    days = np.nan_to_num(errors_kw[np.isfinite(errors_kw).mean(axis=1) > 0.5])
    if len(days) < _FEWEST_DAYS:
        return ()
    groups = np.array_split(np.sort(days, axis=0), _GROUPS)[:_SCENARIOS]
    means_kw = (group.mean(axis=0).round(3) for group in groups)
    return tuple(Scenario(1 / _GROUPS, tuple(kw.tolist())) for kw in means_kw)
