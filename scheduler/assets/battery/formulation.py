"""A battery's power, losses, energy and reserve (Eq. 8-17, 33-41)."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product

import pyomo.core as pyo

from scheduler.assets.battery.charge_rules import add_full_charge, add_taper
from scheduler.assets.battery.fade import FADE_UNIT, add_fade
from scheduler.assets.battery.physics import Battery, BatteryState, Converter
from scheduler.assets.battery.soc_limits import add_soc_limits
from scheduler.core.curve import Curve
from scheduler.plant.asset import Setpoint
from scheduler.plant.offer import Offer, PerUnitProblem, Range, Shortfall
from scheduler.plant.piecewise import Blend
from scheduler.plant.pyomo_types import Block, ByStep, Expression

# These are in shares of the fuel price, and stay out of the reported cost.
LOSS_OVER_CURTAILMENT = (
    0.02  # were losses the cheapest way to be rid of energy, some would be invented
)
_UPPER_HALF = 0.7  # what a kWh above midway is worth at the end
_LOST_CAPACITY = 10.0  # among equally cheap plans, the one that ages the battery least
_HOUR_OUTSIDE_LIMITS = 5.0  # above any saving, so that a battery beyond its limits comes back


def formulate(block: Block, batteries: Sequence[Battery], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each battery. None charges from another, which would only lose energy."""
    block.each = pyo.Block(range(len(batteries)))
    stores = [_Store(block.each[k], battery, pu) for k, battery in enumerate(batteries)]
    block.one_way = pyo.ConstraintList()
    for one, other in product(stores, stores):
        for t in pu.steps:
            block.one_way.add(one.charge.on[t] + other.discharge.on[t] <= 1)
    return [store.offer() for store in stores]


class _Store:
    def __init__(self, block: Block, battery: Battery, pu: PerUnitProblem) -> None:
        self.block, self.battery, self.pu = block, battery, pu
        self.state: BatteryState = pu.problem.state[battery.name]
        self.capacity = pu.power(battery.energy_kwh)
        conditions = pu.problem.conditions[battery.name]
        limits_kw = [battery.limits_kw(step) for step in conditions]
        self.most_in = [pu.power(charge_kw) for charge_kw, _ in limits_kw]
        self.most_out = [pu.power(discharge_kw) for _, discharge_kw in limits_kw]
        self.resting = [pu.power(battery.resting_kw(step)) for step in conditions]
        self.forms_grid = [battery.forms_grid(step) for step in conditions]
        # Holding the grid alone, its converter runs at whatever power is left, however small.
        self.may_idle = [
            self.forms_grid[t] and not pu.problem.units_needed[t] and battery.least_power_kw > 0
            for t in pu.steps
        ]
        offered, wanted = self._bus_limits()
        block.charge, block.discharge = pyo.Block(), pyo.Block()
        self.charge = self._converter(block.charge, battery.charge, map(min, self.most_in, offered))
        self.discharge = self._converter(
            block.discharge, battery.discharge, map(min, self.most_out, wanted)
        )

    def _bus_limits(self) -> tuple[list[float], list[float]]:
        """The most that the rest of the plant could give it, and take from it, in each step.

        Cutting the curve there keeps a large converter's no-load loss in the relaxation.
        """
        pu, problem, plant = self.pu, self.pu.problem, self.pu.problem.plant
        own_use_kw = sum(asset.rated_kw for asset in plant.assets if asset.sign < 0)
        own_use_kw += sum(battery.standby_kw for battery in plant.of(Battery))
        least_kw, units_kw = 2 * self.battery.least_power_kw + 1e-3, plant.unit_capacity_kw
        spare_kw = (units_kw + problem.renewable_kw(t) - kw for t, kw in enumerate(problem.load_kw))
        offered = [pu.power(max(kw, least_kw)) for kw in spare_kw]
        return offered, [pu.power(max(kw + own_use_kw, least_kw)) for kw in problem.load_kw]

    def _converter(self, block: Block, converter: Converter, most: Iterable[float]) -> Blend:
        limits = list(most)
        rated = self.pu.power(self.battery.rated_kw)
        least = self.battery.least_power_kw / self.battery.rated_kw

        @cache
        def scaled(limit: float, may_idle: bool) -> Curve:
            xs = (0.0,) * may_idle + converter.losses.between(least, limit / rated or 1.0).x
            return Curve(
                tuple(rated * x for x in xs), tuple(rated * converter.losses.at(x) for x in xs)
            )

        curves = list(map(scaled, limits, self.may_idle))
        return Blend(block, curves, [limit > 0 for limit in limits])

    def _idling(self, way: Blend, t: int) -> Expression:
        """Above 0 while the converter runs below its minimum power."""
        return way.weights[t][0] if self.may_idle[t] else 0.0

    def offer(self) -> Offer:
        block, pu, steps = self.block, self.pu, self.pu.steps
        self._add_energy()
        add_fade(block, self.battery, self._throughput(), pu)
        add_soc_limits(block, self.battery, self.state, self.charge, self.discharge, pu)
        reach_up, reach_down = self._add_reserve()
        power, loss = list(block.power.values()), list(block.loss.values())
        loss_prices = [price + LOSS_OVER_CURTAILMENT for price in pu.waste_prices]
        return Offer(
            power=[self.resting[t] + power[t] for t in steps],
            up=[reach_up[t] - power[t] for t in steps],
            down=[reach_down[t] + power[t] for t in steps],
            cost=[
                pu.hours[t] * (loss_prices[t] * loss[t] + pu.spare_prices[t] * self.discharge.x[t])
                for t in steps
            ],
            shape=self._range(reach_up, reach_down),
            setpoints=self._setpoints,
            closing_cost=self._closing_cost(),
            at_risk=reach_up if pu.problem.plant.rules.n_minus_1_batteries else None,
            losses=loss,
            room=block.below_ceiling[1:],
            slacks={Shortfall.FINAL_CHARGE: [block.final_short]},
            blends=(self.charge, self.discharge),
        )

    def _add_energy(self) -> None:
        block, pu, steps = self.block, self.pu, self.pu.steps
        block.power = pyo.Var(steps, bounds=lambda _, t: (-self.most_in[t], self.most_out[t]))
        block.loss = pyo.Var(steps, bounds=(0, None))
        block.energy = pyo.Var(steps, bounds=(0, self.capacity))
        self.levels = [self.state.soc * self.capacity, *block.energy.values()]
        block.net_power = pyo.Constraint(
            steps, rule=lambda _, t: block.power[t] == self.discharge.x[t] - self.charge.x[t]
        )
        block.losses = pyo.Constraint(
            steps, rule=lambda _, t: block.loss[t] == self.discharge.y[t] + self.charge.y[t]
        )
        block.energy_balance = pyo.Constraint(
            steps,
            rule=lambda _, t: (
                block.energy[t] == self.levels[t] - pu.hours[t] * (block.power[t] + block.loss[t])
            ),
        )

    def _throughput(self) -> Expression:
        """DC energy moved. What goes in is what comes out less the fall in charge."""
        block, out = self.block, self.discharge
        return pyo.quicksum(
            hours * (2 * (out.x[t] + out.y[t]) - block.power[t] - block.loss[t])
            for t, hours in enumerate(self.pu.hours)
        )

    def _add_reserve(self) -> tuple[ByStep, ByStep]:
        """The most that it could discharge, and charge, if its reserve were called in each step.

        Only power beyond the plan's own needs energy (or room), which must be there at the step's
        start, and still be there after what the step itself takes.
        """
        block, pu, into, out = self.block, self.pu, self.charge, self.discharge
        duration = pu.problem.plant.rules.duration_hours
        drawn = duration * self.battery.drawn_per_kwh_out
        stored = duration * self.battery.stored_per_kwh_in
        block.up = pyo.Var(pu.steps, bounds=lambda _, t: (0, self.most_out[t]))
        block.down = pyo.Var(pu.steps, bounds=lambda _, t: (0, self.most_in[t]))
        block.reserve = rules = pyo.ConstraintList()
        for t, hours in enumerate(pu.hours):
            idle_loss = into.curves[t].y[0] * self._idling(into, t)
            taken, added = out.x[t] + out.y[t] + idle_loss, into.x[t] - into.y[t] + idle_loss
            rules.add(block.up[t] >= out.x[t])
            rules.add(block.down[t] >= into.x[t])
            rules.add(drawn * (block.up[t] - out.x[t]) + hours * taken <= block.above_floor[t])
            rules.add(
                stored * (block.down[t] - into.x[t]) + hours * added <= block.below_ceiling[t]
            )
        if taper := self.battery.charge_taper:
            block.taper = pyo.Block()
            limits = add_taper(block.taper, self.battery, taper, self.levels, pu)
            for t, end in product(pu.steps, (0, 1)):
                rules.add(block.down[t] <= limits[t + end])
        return list(block.up.values()), list(block.down.values())

    def _range(self, reach_up: ByStep, reach_down: ByStep) -> Range:
        into, out, steps = self.charge, self.discharge, self.pu.steps
        idling = [self._idling(into, t) + self._idling(out, t) for t in steps]
        return Range(
            baseline=self.resting,
            raised=out.x,
            lowered=into.x,
            most_raised=self.most_out,
            most_lowered=self.most_in,
            reach_up=reach_up,
            reach_down=reach_down,
            active=[into.on[t] + out.on[t] for t in steps],
            raising=out.on,
            lowering=into.on,
            forms_grid=self.forms_grid,
            needs_no_unit=idling if any(self.may_idle) else None,
        )

    def _closing_cost(self) -> Expression:
        block, pu = self.block, self.pu
        wear = max(pu.money(self.battery.cost_per_soh), _LOST_CAPACITY * self.capacity)
        outside = _HOUR_OUTSIDE_LIMITS * (1 + pu.curtailment_price)
        block.full_charge = pyo.Block()
        not_full = add_full_charge(block.full_charge, self.battery, self.state, self.levels, pu)
        return (
            wear * FADE_UNIT * block.fade
            + outside * block.time_outside
            + not_full
            + self._final_charge_cost()
        )

    def _final_charge_cost(self) -> Expression:
        """The fuel that the charge at the end would save, less than a full battery would.

        Up to midway a kWh is worth at most an engine's. With losses either way, no engine then runs
        to store one, and with no sun to come none is spent for want of a tomorrow.
        """
        if not self.battery.values_final_charge:
            return 0.0
        block, pu, battery = self.block, self.pu, self.battery
        midway = self.capacity * (battery.soc_min + battery.soc_max) / 2
        block.under_midway = pyo.Var(bounds=(0, None))
        block.midway = pyo.Constraint(expr=self.levels[-1] + block.under_midway >= midway)
        spent = self.levels[0] - self.levels[-1]
        return pu.stored_price * (_UPPER_HALF * spent + (1 - _UPPER_HALF) * block.under_midway)

    def _setpoints(self) -> dict[str, list[Setpoint]]:
        return {self.battery.name: [self._setpoint(t) for t in self.pu.steps]}

    def _setpoint(self, t: int) -> Setpoint:
        into, out, pu = self.charge, self.discharge, self.pu
        kw = pu.kw(out.solved_x(t) - into.solved_x(t))
        # A converter with no loss of its own may be on for nothing, but must be to hold the grid.
        running = (into.is_on(t) or out.is_on(t)) and (kw != 0 or self.forms_grid[t])
        return Setpoint(
            kw + self.battery.resting_kw(pu.problem.conditions[self.battery.name][t]), running
        )
