"""A battery's power, losses, energy and reserve (Eq. 8-17, 33-41).

Variables for each step, per unit: `power` at the converter, `loss`, and `reach_up` and
`reach_down`, the most that it could discharge and charge if its reserve were called; `bridging`,
the part of `reach_up` that need last only until a unit has started; `energy` at
the step's end, in per-unit hours. `charge` and `discharge` are points on the loss curves.
"""

from collections.abc import Iterable, Sequence
from functools import cache

from scheduler.assets.battery.charge_rules import add_final_charge, add_full_charge, add_taper
from scheduler.assets.battery.fade import add_fade
from scheduler.assets.battery.physics import Battery, Converter
from scheduler.assets.battery.soc_limits import ChargeLimits
from scheduler.core.curve import Curve
from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    bounded,
    constraints,
    variables,
)
from scheduler.plant.asset import Setpoint
from scheduler.plant.linear import total
from scheduler.plant.offer import Offer, Range, Shortfall
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.piecewise import Piecewise


def formulate(block: Block, batteries: Sequence[Battery], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each battery."""
    stores = [_Store(block.block(battery.name), battery, pu) for battery in batteries]
    _add_one_direction(block, stores, pu)
    return [store.offer() for store in stores]


def _add_one_direction(block: Block, stores: Sequence["_Store"], pu: PerUnitProblem) -> None:
    """No battery charges while it, or any other, discharges."""
    numbers = range(len(stores))
    charging = (
        stores[0].charge.on
        if len(stores) == 1
        else variables(block, "charging", [1] * len(pu.steps))
    )

    @constraints(block, numbers if len(stores) > 1 else (), pu.steps)
    def any_charging(k: int, t: int) -> Relation:
        """charging >= each battery's binary for charging"""
        return charging[t] >= stores[k].charge.on[t]

    @constraints(block, numbers, pu.steps)
    def one_direction(k: int, t: int) -> Relation:
        """charging + each battery's binary for discharging <= 1"""
        return charging[t] + stores[k].discharge.on[t] <= 1


class _Store:
    def __init__(self, block: Block, battery: Battery, pu: PerUnitProblem) -> None:
        self.block = block
        self.battery = battery
        self.pu = pu
        self.conditions = pu.problem.conditions[battery.name]
        limits_kw = [battery.limits_kw(step) for step in self.conditions]
        self.most_in = [pu.power(charge_kw) for charge_kw, _ in limits_kw]
        self.most_out = [pu.power(discharge_kw) for _, discharge_kw in limits_kw]
        self.resting = [pu.power(battery.resting_kw(step)) for step in self.conditions]
        self.forms_grid = [battery.forms_grid(step) for step in self.conditions]
        # Holding the grid alone, its converter runs at whatever power is left, however small.
        self.may_idle = [
            self.forms_grid[t] and not pu.problem.units_needed[t] and battery.least_power_kw > 0
            for t in pu.steps
        ]
        self._add_variables()

    def _add_variables(self) -> None:
        block = self.block
        pu = self.pu
        battery = self.battery
        most_offered, most_wanted = self._bus_limits()
        self.charge = self._converter(
            block.block("charge"), battery.charge, map(min, self.most_in, most_offered)
        )
        self.discharge = self._converter(
            block.block("discharge"), battery.discharge, map(min, self.most_out, most_wanted)
        )
        self.power = bounded(
            block, "power", [(-self.most_in[t], self.most_out[t]) for t in pu.steps]
        )
        self.loss = variables(block, "loss", pu.unbounded)
        self.reach_up = variables(block, "reach_up", self.most_out)
        self.reach_down = variables(block, "reach_down", self.most_in)
        bridges = pu.problem.plant.rules.bridge_hours > 0
        self.bridging = variables(block, "bridging", self.most_out) if bridges else None
        capacity = pu.power(battery.energy_kwh)
        initial = pu.problem.state[battery.name].soc * capacity
        self.levels = [initial, *variables(block, "energy", [capacity] * len(pu.steps))]
        """The energy at each instant: `levels[t]` begins a step, and `levels[t + 1]` ends it."""

    def _bus_limits(self) -> tuple[list[float], list[float]]:
        """The most that the rest of the plant could give it, and take from it, in each step.

        Cutting the curve there keeps a large converter's no-load loss in the relaxation.
        """
        problem = self.pu.problem
        plant = problem.plant
        sources_kw = sum(asset.rated_kw for asset in problem.dispatchable if asset.sign > 0)
        loads_kw = sum(asset.rated_kw for asset in problem.dispatchable if asset.sign < 0)
        loads_kw += sum(battery.standby_kw for battery in plant.of(Battery))
        least_kw = 2 * self.battery.least_power_kw + 1e-3  # so that some of the curve is left
        offered = []
        wanted = []
        for t, load_kw in enumerate(problem.load_kw):
            supply_kw = plant.unit_capacity_kw + sources_kw + problem.renewable_kw(t)
            offered.append(self.pu.power(max(supply_kw - load_kw, least_kw)))
            wanted.append(self.pu.power(max(load_kw + loads_kw, least_kw)))
        return offered, wanted

    def _converter(self, block: Block, converter: Converter, most: Iterable[float]) -> Piecewise:
        """One direction's loss (y) against its power (x), from its least power to `most`."""
        limits = list(most)
        rated = self.pu.power(self.battery.rated_kw)
        least_share = self.battery.least_power_kw / self.battery.rated_kw

        @cache
        def loss_curve(limit: float, may_idle: bool) -> Curve:
            shares = converter.losses.between(least_share, limit / rated or 1.0).x
            shares = (0.0, *shares) if may_idle else shares
            powers = tuple(rated * share for share in shares)
            return Curve(powers, tuple(rated * converter.losses.at(share) for share in shares))

        curves = list(map(loss_curve, limits, self.may_idle))
        return Piecewise(block, curves, allowed=[limit > 0 for limit in limits])

    def _idling(self, direction: Piecewise, t: int) -> Expression:
        """Above 0 while the converter runs below its minimum power."""
        return direction.weights[t][0] if self.may_idle[t] else 0.0

    def offer(self) -> Offer:
        pu = self.pu
        steps = pu.steps
        self._add_energy()
        fade = add_fade(self.block, self.battery, self.levels, self._throughput(), pu)
        limits = ChargeLimits(self.block, self.battery, self.levels, fade, pu)
        above_floor = limits.above_floor(self.discharge.on)
        below_ceiling = limits.below_ceiling(self.charge.on)
        self._add_reserve(above_floor, below_ceiling)
        final_short = limits.add_final_soc()
        switching = self._add_switching()
        return Offer(
            power=[self.resting[t] + self.power[t] for t in steps],
            up=[self.reach_up[t] - self.power[t] for t in steps],
            down=[self.reach_down[t] + self.power[t] for t in steps],
            cost=[pu.hours[t] * self._penalty_per_hour(t) + switching[t] for t in steps],
            shape=self._range(),
            setpoints=self._setpoints,
            closing_cost=self._closing_cost(fade.share, limits.energy_hours_outside),
            at_risk=self.reach_up if pu.problem.plant.rules.n_minus_1_batteries else None,
            bridging=self.bridging,
            losses=self.loss,
            discharging=self.discharge.on,
            slacks={Shortfall.FINAL_CHARGE: [final_short]},
            loss_curves=(self.charge, self.discharge),
        )

    def _add_energy(self) -> None:
        @constraints(self.block, self.pu.steps)
        def net_power(t: int) -> Relation:
            """power = discharge - charge"""
            return self.power[t] == self.discharge.x[t] - self.charge.x[t]

        @constraints(self.block, self.pu.steps)
        def converter_loss(t: int) -> Relation:
            """loss = loss(discharge) + loss(charge)"""
            return self.loss[t] == self.discharge.y[t] + self.charge.y[t]

        @constraints(self.block, self.pu.steps)
        def energy_balance(t: int) -> Relation:
            """energy = energy before - hours (power + loss)"""
            drawn = self.pu.hours[t] * (self.power[t] + self.loss[t])
            return self.levels[t + 1] == self.levels[t] - drawn

    def _throughput(self) -> Expression:
        """DC energy moved either way: twice what comes out, less the fall in charge."""
        out = self.discharge
        return total(
            hours * (2 * (out.x[t] + out.y[t]) - self.power[t] - self.loss[t])
            for t, hours in enumerate(self.pu.hours)
        )

    def _add_reserve(self, above_floor: ByStep, below_ceiling: ByStep) -> None:
        """Backs its reserve with energy and room, and so keeps the charge within its limits.

        Only power beyond the plan's own needs any, and it must still be there after the step's own.
        On each converter's curve, x is the power and y the loss.
        """
        block = self.block
        pu = self.pu
        into = self.charge
        out = self.discharge
        rules = pu.problem.plant.rules
        bridging = self.bridging or pu.zeros
        lasting = [self.reach_up[t] - out.x[t] - bridging[t] for t in pu.steps]
        stored_hours = rules.duration_hours * self.battery.stored_per_kwh_in
        # Idling on the charging curve draws on the cells, so it counts as discharge.
        idle_loss = [into.curves[t].y[0] * self._idling(into, t) for t in pu.steps]

        @constraints(block, pu.steps)
        def discharge_within_reach(t: int) -> Relation:
            """reach_up >= discharge + bridging"""
            return lasting[t] >= 0

        @constraints(block, pu.steps)
        def charge_within_reach(t: int) -> Relation:
            """reach_down >= charge"""
            return self.reach_down[t] >= into.x[t]

        @constraints(block, pu.steps)
        def energy_for_reserve(t: int) -> Relation:
            """duration (reach_up - discharge - bridging) + two starts bridging + what the step
            draws <= energy before - floor
            """
            given = rules.duration_hours * lasting[t] + rules.bridge_hours * bridging[t]
            drawn = pu.hours[t] * (out.x[t] + out.y[t] + idle_loss[t])
            return self.battery.drawn_per_kwh_out * given + drawn <= above_floor[t]

        @constraints(block, pu.steps)
        def room_for_reserve(t: int) -> Relation:
            """duration (reach_down - charge) + what the step stores <= ceiling - energy before"""
            stored = pu.hours[t] * (into.x[t] - into.y[t] + idle_loss[t])
            return stored_hours * (self.reach_down[t] - into.x[t]) + stored <= below_ceiling[t]

        add_taper(block, self.battery, self.levels, self.reach_down, pu)

    def _range(self) -> Range:
        into = self.charge
        out = self.discharge
        steps = self.pu.steps
        idling = [self._idling(into, t) + self._idling(out, t) for t in steps]
        return Range(
            baseline=self.resting,
            raised=out.x,
            lowered=into.x,
            most_raised=self.most_out,
            most_lowered=self.most_in,
            reach_up=self.reach_up,
            reach_down=self.reach_down,
            active=[into.on[t] + out.on[t] for t in steps],
            raising=out.on,
            lowering=into.on,
            forms_grid=self.forms_grid,
            needs_no_unit=idling if any(self.may_idle) else None,
        )

    def _add_switching(self) -> ByStep:
        """What it is charged for beginning to charge or discharge, beside another battery."""
        pu = self.pu
        problem = pu.problem
        if len(problem.plant.storage) == 1 or problem.mode == "paper":
            return pu.zeros
        switched = variables(self.block, "switched", pu.unbounded)
        before_kw = problem.storage_before_kw.get(self.battery.name, 0.0)
        directions: list[ByStep] = [
            [float(before_kw < 0), *self.charge.on],
            [float(before_kw > 0), *self.discharge.on],
        ]

        @constraints(self.block, (0, 1), pu.steps)
        def converter_switching(k: int, t: int) -> Relation:
            """switched >= on - on before, for each direction"""
            return switched[t] >= directions[k][t + 1] - directions[k][t]

        price = PENALTIES.switching * pu.power(self.battery.rated_kw)
        return [price * each for each in switched]

    def _penalty_per_hour(self, t: int) -> Expression:
        loss_price = self.pu.waste_prices[t] + PENALTIES.converter_loss
        return loss_price * self.loss[t] + self.pu.discharge_prices[t] * self.discharge.x[t]

    def _closing_cost(self, fade: Expression, energy_hours_outside: Expression) -> Expression:
        pu = self.pu
        battery = self.battery
        least_wear_price = PENALTIES.lost_capacity * pu.power(battery.energy_kwh)
        wear_price = max(pu.money(battery.cost_per_soh), least_wear_price)
        outside_price = PENALTIES.outside_charge_limits * (1 + pu.curtailment_price)
        return (
            wear_price * fade
            + outside_price * energy_hours_outside
            + add_full_charge(self.block, battery, self.levels, pu)
            + add_final_charge(self.block, battery, self.levels, pu)
        )

    def _setpoints(self) -> dict[str, list[Setpoint]]:
        return {self.battery.name: [self._setpoint(t) for t in self.pu.steps]}

    def _setpoint(self, t: int) -> Setpoint:
        kw = self.pu.kw(self.discharge.solved_x(t) - self.charge.solved_x(t))
        is_on = self.charge.is_on(t) or self.discharge.is_on(t)
        # A converter with no loss of its own may be on for nothing, but must be to hold the grid.
        running = is_on and (kw != 0 or self.forms_grid[t])
        return Setpoint(kw + self.battery.resting_kw(self.conditions[t]), running)
