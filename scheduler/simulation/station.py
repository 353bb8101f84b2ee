"""The start-stop controller that a station has without a scheduler. It knows no forecast.

It takes the last interval's load, sun and wind for the next one's, and runs the cheapest engines
that could carry them and a fixed reserve, with what the batteries could keep up for a while. The
batteries take the swings, and give all that this reserve does not rely on. Other loads run as on
a timer. It keeps the site's rules on failures, running units and the floor of upward reserve.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from scheduler.core.timegrid import Grid
from scheduler.plant.asset import AssetStep
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Policy
from scheduler.plant.storage import Storage
from scheduler.plant.windows import Window
from scheduler.settings.operation import StationTable
from scheduler.simulation.controller import Orders
from scheduler.simulation.line_ups import LineUp, cost_per_hour, line_ups, merit_order_kw
from scheduler.simulation.plant import Actual, SimulatedPlant


@dataclass(frozen=True)
class Station:
    """The rule, as an operating policy."""

    table: StationTable
    first: Actual
    """What the meters are taken to have shown before the plant has run."""
    windows: Sequence[Window] = ()

    def __call__(self, plant: SimulatedPlant, now: datetime, until: datetime) -> Orders:
        seen = plant.last_interval or self.first
        step = Problem(
            plant=plant.plant,
            state=plant.state,
            grid=Grid(now, until - now, 1),
            load_kw=(seen.load_kw,),
            available_kw={name: (kw,) for name, kw in seen.available_kw.items()},
            reserve_up_kw=(0.0,),
            reserve_down_kw=(0.0,),
            windows=tuple(window for window in self.windows if window.touches(now, until)),
        )
        return _Decision(self.table, step).orders()


class _Decision:
    """One look at the meters."""

    def __init__(self, table: StationTable, step: Problem) -> None:
        self._step = step
        self._plant = step.plant
        self._conditions = step.conditions_in(0)
        self._bridge_hours = table.bridge_minutes / 60
        self._timed: dict[str, AssetStep] = {}
        self._sources_kw = 0.0
        """What more any source that is no unit, battery, sun or wind could give."""
        self._net_load_kw = step.load_kw[0] - step.renewable_kw(0)
        self._add_other_assets()
        self._cover_kw = {store.name: self._lasting_kw(store) for store in step.plant.storage}
        fixed_kw = table.reserve_kw + table.reserve_load_share * step.load_kw[0]
        fixed_kw += table.reserve_renewable_share * step.renewable_kw(0)
        self._reserve_kw = max(fixed_kw, step.plant.rules.floor_up_kw)

    def _add_other_assets(self) -> None:
        for store in self._plant.storage:
            self._net_load_kw -= store.resting_kw(self._conditions[store.name])
        for asset in self._step.dispatchable:
            state = self._step.state[asset.name]
            conditions = self._conditions[asset.name]
            kw = asset.unplanned_kw(state, conditions)
            self._timed[asset.name] = ordered = AssetStep(kw, running=kw > 0)
            self._net_load_kw -= asset.sign * kw
            if asset.sign > 0:
                response = asset.response(state, ordered, conditions, False)
                self._sources_kw += max(response.when_short.values(), default=kw) - kw

    def _lasting_kw(self, store: Storage) -> float:
        """What a battery could give for `bridge_minutes`."""
        state = self._step.state[store.name]
        stock_kwh = max(0.0, state.soc - store.soc_limits(state.soh)[0]) * store.energy_kwh
        most_kw = store.limits_kw(self._conditions[store.name])[1]
        return min(most_kw, stock_kwh / store.drawn_per_kwh_out / self._bridge_hours)

    def orders(self) -> Orders:
        largest_kw = max([self._plant.largest_unit_kw, *self._cover_kw.values()])
        demand_kw = self._net_load_kw + max(self._reserve_kw, largest_kw)
        units = min(line_ups(self._step, demand_kw), key=self._rank)
        assets = {unit.name: AssetStep(unit.min_kw, running=True) for unit in units}
        assets |= self._timed | self._battery_orders(self._left_to_batteries_kw(units))
        return Orders(self._step.grid.start, assets, Policy("follow"))

    def _rank(self, units: LineUp) -> tuple[float, ...]:
        """Enough units and power first; then the fewest and cheapest; then no needless start."""
        missing = max(0, self._step.units_needed[0] - len(units))
        short_kw = max(0.0, self._left_to_batteries_kw(units) - sum(self._cover_kw.values()))
        per_hour = cost_per_hour(units, merit_order_kw(units, self._net_load_kw))
        starts = sum(not self._step.state[unit.name].running for unit in units)
        return missing, round(short_kw, 3), len(units), round(per_hour, 6), starts

    def _left_to_batteries_kw(self, units: LineUp) -> float:
        """The load and reserve that those units could not carry."""
        rules = self._plant.rules
        failures_kw = [unit.rated_kw for unit in units if rules.n_minus_1]
        failures_kw += [kw for kw in self._cover_kw.values() if rules.n_minus_1_batteries]
        reserve_kw = max([self._reserve_kw, *failures_kw])
        in_reserve_kw = sum(unit.rated_kw - unit.continuous_kw for unit in units)
        carried_kw = self._sources_kw + sum(unit.continuous_kw for unit in units)
        return max(0.0, self._net_load_kw + max(0.0, reserve_kw - in_reserve_kw) - carried_kw)

    def _battery_orders(self, relied_on_kw: float) -> dict[str, AssetStep]:
        """Each keeps the charge for its share of that power, for `bridge_minutes`."""
        share = relied_on_kw / (sum(self._cover_kw.values()) or 1.0)
        orders = {}
        for store in self._plant.storage:
            kept_kwh = share * self._cover_kw[store.name] * self._bridge_hours
            lowest = store.soc_limits(self._step.state[store.name].soh)[0]
            floor = lowest + kept_kwh * store.drawn_per_kwh_out / store.energy_kwh
            resting_kw = store.resting_kw(self._conditions[store.name])
            orders[store.name] = AssetStep(resting_kw, figures={"soc_floor": floor})
        return orders
