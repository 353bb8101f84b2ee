"""From forecasts to the problem that the optimiser is given."""

from dataclasses import replace

from scheduler.core.timegrid import Grid
from scheduler.forecast.forecast_set import ForecastSet
from scheduler.forecast.stored_worth import discounts, final_worth
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem


def problem_of(plant: Plant, state: PlantState, grid: Grid, forecasts: ForecastSet) -> Problem:
    """The problem that the forecasts set, with no windows."""
    reserve = forecasts.reserve
    knows_errors = reserve.method == "forecast-error"
    problem = Problem(
        plant=plant,
        state=state,
        grid=grid,
        load_kw=forecasts.load_kw,
        available_kw=forecasts.available_kw,
        reserve_up_kw=reserve.up_kw,
        reserve_down_kw=reserve.down_kw,
        mode="forecast-error" if knows_errors else "ramp",
        firm_up_kw=reserve.firm_up_kw if knows_errors else (),
        swing_kw=forecasts.swing_kw,
    )
    if not (knows_errors and forecasts.available_kw and plant.storage and any(reserve.up_kw)):
        return problem
    room_kwh = _room_at_midway_kwh(plant)
    return replace(
        problem,
        discounts=discounts(forecasts.net_load_kw + forecasts.errors_kw, grid, room_kwh),
        final_worth=final_worth(forecasts.past_net_load, grid, room_kwh),
    )


def _room_at_midway_kwh(plant: Plant) -> float:
    limits = ((store, *store.soc_limits(1.0)) for store in plant.storage)
    return sum((highest - lowest) * store.energy_kwh for store, lowest, highest in limits) / 2
