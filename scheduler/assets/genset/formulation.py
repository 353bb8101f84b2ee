"""How many units of each pool run, what they give, and what that costs (Eq. 1, 3-4)."""

from collections.abc import Sequence
from itertools import accumulate

import pyomo.core as pyo

from scheduler.assets.genset.physics import Genset
from scheduler.assets.genset.pools import Pool, pools_of
from scheduler.plant.asset import OFF, Setpoint
from scheduler.plant.offer import Fleet, Offer, PerUnitProblem, Shortfall
from scheduler.plant.pyomo_types import Block, ByStep, Expression

_IDLING = 1e-4  # of full-load fuel, never reported: a unit that idles for free still should not


def formulate(block: Block, units: Sequence[Genset], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each pool of interchangeable units."""
    pools = pools_of(units, pu.problem)
    block.pool = pyo.Block(range(len(pools)))
    every = [_Commitment(block.pool[k], pool, pu) for k, pool in enumerate(pools)]
    return [each.offer([o for o in every if o.unit.group == each.unit.group]) for each in every]


class _Commitment:
    def __init__(self, block: Block, pool: Pool, pu: PerUnitProblem) -> None:
        self.block, self.pool, self.unit, self.pu = block, pool, pool.unit, pu
        self.least, self.most = pu.power(pool.unit.min_kw), pu.power(pool.unit.rated_kw)
        counts = {None: (0, pool.size), False: (0, 0), True: (pool.size, pool.size)}
        block.running = pyo.Var(
            pu.steps, domain=pyo.Integers, bounds=lambda _, t: counts[pool.forced[t]]
        )
        block.starts = pyo.Var(pu.steps, bounds=(0, pool.size))
        block.power = pyo.Var(pu.steps, bounds=(0, pool.size * self.most))
        self.running, self.starts = list(block.running.values()), list(block.starts.values())
        self.power = list(block.power.values())
        before = [pool.initially_on, *self.running]
        self.stops = [before[t] + self.starts[t] - self.running[t] for t in pu.steps]

    def offer(self, group: Sequence["_Commitment"]) -> Offer:
        block, pu, steps = self.block, self.pu, self.pu.steps
        up = [self.most * self.running[t] - self.power[t] for t in steps]
        down = [self.power[t] - self.least * self.running[t] for t in steps]
        block.min_power = pyo.Constraint(steps, rule=lambda _, t: down[t] >= 0)
        block.max_power = pyo.Constraint(steps, rule=lambda _, t: up[t] >= 0)
        block.start_up = pyo.Constraint(steps, rule=lambda _, t: self.stops[t] >= 0)
        self._add_minimum_times()
        continuous = pu.power(self.unit.continuous_kw)
        overload = self._add_continuous_limit(continuous) if continuous < self.most else None
        fuel, start = self._fuel_per_hour(), pu.money(self.unit.start_cost)
        return Offer(
            power=self.power,
            up=up,
            down=down,
            cost=[pu.hours[t] * fuel[t] + start * self.starts[t] for t in steps],
            shape=Fleet(self.running, self.pool.size, self.least, continuous, self.most, overload),
            slacks={Shortfall.OVERLOAD: overload} if overload else {},
            setpoints=lambda: self._setpoints(group),
            at_risk=self._at_risk() if pu.problem.plant.rules.n_minus_1 else None,
        )

    def _add_continuous_limit(self, continuous: float) -> ByStep:
        block = self.block
        block.overload = pyo.Var(self.pu.steps, bounds=(0, 0), initialize=0)
        block.continuous = pyo.Constraint(
            self.pu.steps,
            rule=lambda _, t: self.power[t] <= continuous * self.running[t] + block.overload[t],
        )
        return list(block.overload.values())

    def _fuel_per_hour(self) -> ByStep:
        """Running units share load equally, so a convex curve's lines hold for their sum."""
        block, pu = self.block, self.pu
        lines = [
            (pu.money(idle), pu.price(slope)) for idle, slope in self.unit.cost_per_hour.lines()
        ]

        def along(line: int, t: int) -> Expression:
            idle, slope = lines[line]
            return idle * self.running[t] + slope * self.power[t]

        if not (self.least or lines[0][0]):
            lines = [(idle + _IDLING * self.most, slope) for idle, slope in lines]
        if len(lines) == 1:
            return [along(0, t) for t in pu.steps]
        block.fuel = pyo.Var(pu.steps, bounds=(0, None))
        block.fuel_curve = pyo.Constraint(
            range(len(lines)), pu.steps, rule=lambda _, line, t: block.fuel[t] >= along(line, t)
        )
        return list(block.fuel.values())

    def _add_minimum_times(self) -> None:
        """Units that started too recently to stop cannot outnumber those running, and likewise
        for stops. For identical units that is enough for each one to keep its own times.
        """
        block, steps = self.block, self.pu.steps
        if self.unit.min_up_hours:
            held_on = self._held(True, self.unit.min_up_hours, self.starts)
            block.min_up = pyo.Constraint(steps, rule=lambda _, t: held_on[t] <= self.running[t])
        if self.unit.min_down_hours:
            held_off = self._held(False, self.unit.min_down_hours, self.stops)
            block.min_down = pyo.Constraint(
                steps, rule=lambda _, t: held_off[t] <= self.pool.size - self.running[t]
            )

    def _held(self, running: bool, minimum_hours: float, switches: ByStep) -> ByStep:
        """In each step, how many units their minimum time keeps on (or off)."""
        forced, at = self.pool.forced, [0.0, *accumulate(self.pu.hours)]
        carried = [
            self.unit.hours_held(s) for s in self.pool.states.values() if s.running == running
        ]

        def overruled(first: int, last: int) -> bool:
            return (not running) in forced[first : last + 1]

        def held(t: int) -> Expression:
            # A window cuts a minimum time short only where the plan had no say in its beginning.
            count = 0 if overruled(0, t) else sum(hours > at[t] + 1e-6 for hours in carried)
            return count + pyo.quicksum(
                switches[earlier]
                for earlier in range(t + 1)
                if at[t] - at[earlier] < minimum_hours - 1e-6
                and not (forced[earlier] is running and overruled(earlier, t))
            )

        return [held(t) for t in self.pu.steps]

    def _at_risk(self) -> ByStep:
        """The others must replace a unit's output without its headroom: together, its rating."""
        block, size, any_running = self.block, self.pool.size, self.running
        if size > 1:
            block.any_running = pyo.Var(self.pu.steps, domain=pyo.Binary)
            any_running = list(block.any_running.values())
            block.none_or_some = pyo.Constraint(
                self.pu.steps, rule=lambda _, t: self.running[t] <= size * any_running[t]
            )
        return [self.most * on for on in any_running]

    def _setpoints(self, group: Sequence["_Commitment"]) -> dict[str, list[Setpoint]]:
        """A group shares its load equally across its pools too, which can only cost less."""
        setpoints = {name: [OFF] * len(self.running) for name in self.pool.states}
        counts = [round(running.value) for running in self.running]
        for t, names in enumerate(self.pool.named(counts, self.pu.hours)):
            twins = sum(round(each.running[t].value) for each in group)
            for name in names:
                share_kw = round(self.pu.kw(sum(each.power[t].value for each in group)) / twins, 9)
                kw = min(max(share_kw, self.unit.min_kw), self.unit.rated_kw)
                setpoints[name][t] = Setpoint(float(kw), running=True)
        return setpoints
