"""A battery's power, losses, energy and reserve (Eq. 8-17, 33-41)."""

from collections.abc import Sequence
from itertools import permutations

import pyomo.core as pyo

from scheduler.assets.battery.fade import FADE_UNIT, add_fade
from scheduler.assets.battery.physics import Battery, BatteryState, Converter
from scheduler.assets.battery.soc_limits import add_soc_limits
from scheduler.core.curve import Curve
from scheduler.plant.asset import Setpoint
from scheduler.plant.blend import Blend
from scheduler.plant.offer import Block, Expression, Offer, PerUnitProblem, Range, Shortfall

# These are in shares of the fuel price, and stay out of the reported cost.
LOSS_OVER_CURTAILMENT = (
    0.02  # were losses the cheapest way to be rid of energy, some would be invented
)
_LOST_CAPACITY = 10.0  # among equally cheap plans, the one that ages the battery least
_HOUR_OUTSIDE_LIMITS = 5.0  # above any saving, so that a battery beyond its limits comes back


def formulate(block: Block, batteries: Sequence[Battery], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each battery. None charges from another, which would only lose energy."""
    block.each = pyo.Block(range(len(batteries)))
    stores = [_Store(block.each[k], battery, pu) for k, battery in enumerate(batteries)]
    block.one_way = pyo.ConstraintList()
    for one, other in [*permutations(stores, 2), *zip(stores, stores, strict=True)]:
        for t in pu.steps:
            block.one_way.add(one.charge.on[t] + other.discharge.on[t] <= 1)
    return [store.offer() for store in stores]


class _Store:
    def __init__(self, block: Block, battery: Battery, pu: PerUnitProblem) -> None:
        self.block, self.battery, self.pu = block, battery, pu
        self.state: BatteryState = pu.problem.state[battery.name]
        self.capacity = pu.power(battery.energy_kwh)
        limits_kw = [battery.limits_kw(step) for step in pu.problem.conditions[battery.name]]
        self.most_in = [pu.power(charge_kw) for charge_kw, _ in limits_kw]
        self.most_out = [pu.power(discharge_kw) for _, discharge_kw in limits_kw]
        block.charge, block.discharge = pyo.Block(), pyo.Block()
        self.charge = self._converter(block.charge, battery.charge, self.most_in)
        self.discharge = self._converter(block.discharge, battery.discharge, self.most_out)

    def _converter(self, block: Block, converter: Converter, limits: list[float]) -> Blend:
        rated = self.pu.power(self.battery.rated_kw)
        least = self.battery.least_power_kw / self.battery.rated_kw

        def scaled(limit: float) -> Curve:
            curve = converter.losses.between(least, limit / rated or 1.0)
            return Curve(tuple(rated * x for x in curve.x), tuple(rated * y for y in curve.y))

        curves = {limit: scaled(limit) for limit in set(limits)}
        return Blend(block, [curves[limit] for limit in limits], [limit > 0 for limit in limits])

    def offer(self) -> Offer:
        block, pu, steps = self.block, self.pu, self.pu.steps
        self._add_energy()
        add_fade(block, self.battery, self._throughput(), pu)
        add_soc_limits(block, self.battery, self.state, self.charge, self.discharge, pu)
        self._add_reserve()
        power, loss = list(block.power.values()), list(block.loss.values())
        up, down = list(block.up.values()), list(block.down.values())
        loss_price = pu.curtailment_price + LOSS_OVER_CURTAILMENT
        covered = pu.problem.plant.rules.n_minus_1_batteries
        return Offer(
            power=power,
            up=up,
            down=down,
            cost=[pu.hours[t] * loss_price * loss[t] for t in steps],
            shape=self._range(),
            setpoints=self._setpoints,
            closing_cost=self._closing_cost(),
            at_risk=[power[t] + up[t] for t in steps] if covered else None,
            losses=loss,
            slacks={Shortfall.FINAL_CHARGE: [block.final_short]},
            blends=(self.charge, self.discharge),
        )

    def _add_energy(self) -> None:
        block, pu, steps = self.block, self.pu, self.pu.steps
        block.power = pyo.Var(steps, bounds=lambda _, t: (-self.most_in[t], self.most_out[t]))
        block.loss = pyo.Var(steps, bounds=(0, None))
        block.energy = pyo.Var(steps, bounds=(0, self.capacity))
        before = [self.state.soc * self.capacity, *block.energy.values()]
        block.net_power = pyo.Constraint(
            steps, rule=lambda _, t: block.power[t] == self.discharge.x[t] - self.charge.x[t]
        )
        block.losses = pyo.Constraint(
            steps, rule=lambda _, t: block.loss[t] == self.discharge.y[t] + self.charge.y[t]
        )
        block.energy_balance = pyo.Constraint(
            steps,
            rule=lambda _, t: (
                block.energy[t] == before[t] - pu.hours[t] * (block.power[t] + block.loss[t])
            ),
        )

    def _throughput(self) -> Expression:
        """DC energy moved. What goes in is what comes out less the fall in charge."""
        block, out = self.block, self.discharge
        return pyo.quicksum(
            hours * (2 * (out.x[t] + out.y[t]) - block.power[t] - block.loss[t])
            for t, hours in enumerate(self.pu.hours)
        )

    def _add_reserve(self) -> None:
        """Its share needs spare power, and energy for its duration from either end of the step."""
        block, steps = self.block, self.pu.steps
        duration = self.pu.problem.plant.rules.duration_hours
        drawn = duration * self.battery.drawn_per_kwh_out
        stored = duration * self.battery.stored_per_kwh_in
        block.up, block.down = pyo.Var(steps, bounds=(0, None)), pyo.Var(steps, bounds=(0, None))
        block.reserve = rules = pyo.ConstraintList()
        for t in steps:
            rules.add(block.up[t] + block.power[t] <= self.most_out[t])
            rules.add(block.down[t] - block.power[t] <= self.most_in[t])
            for instant in (t, t + 1):
                rules.add(drawn * block.up[t] <= block.above_floor[instant])
                rules.add(stored * block.down[t] <= block.below_ceiling[instant])

    def _range(self) -> Range:
        block, steps = self.block, self.pu.steps
        return Range(
            baseline=self.pu.zeros,
            raised=self.discharge.x,
            lowered=self.charge.x,
            most_raised=self.most_out,
            most_lowered=self.most_in,
            reach_up=[self.discharge.x[t] + block.up[t] for t in steps],
            reach_down=[self.charge.x[t] + block.down[t] for t in steps],
            active=[self.charge.on[t] + self.discharge.on[t] for t in steps],
            raising=self.discharge.on,
            lowering=self.charge.on,
        )

    def _closing_cost(self) -> Expression:
        block, pu = self.block, self.pu
        wear = max(pu.money(self.battery.cost_per_soh), _LOST_CAPACITY * self.capacity)
        outside = _HOUR_OUTSIDE_LIMITS * (1 + pu.curtailment_price)
        return wear * FADE_UNIT * block.fade + outside * block.time_outside

    def _setpoints(self) -> dict[str, list[Setpoint]]:
        powers_kw = (
            self.pu.kw(self.discharge.solved_x(t) - self.charge.solved_x(t)) for t in self.pu.steps
        )
        return {self.battery.name: [Setpoint(kw, running=kw != 0) for kw in powers_kw]}
