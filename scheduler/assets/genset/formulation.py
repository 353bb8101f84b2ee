"""How many units of each pool run, what they give, and what that costs (Eq. 1, 3-4).

Variables for each step: `running` and `starts`, in units; `power` and the slack `overload`, per
unit; `fuel`, in per-unit money an hour; and for N-1 the binary `any_running`.
"""

from bisect import bisect_right
from collections.abc import Sequence

from scheduler.assets.genset.physics import Genset
from scheduler.assets.genset.pools import Pool, pools_of
from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    Variable,
    bounded,
    constraints,
    slacks,
    variables,
)
from scheduler.plant.asset import OFF, Setpoint
from scheduler.plant.linear import total
from scheduler.plant.offer import Fleet, Offer, Shortfall
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem

_TOLERANCE_HOURS = 1e-6


def formulate(block: Block, units: Sequence[Genset], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each pool of interchangeable units."""
    pools = pools_of(units, pu.problem)
    commitments = [_Commitment(block.block(pool.unit.name), pool, pu) for pool in pools]
    offers = []
    for commitment in commitments:
        group = [other for other in commitments if other.unit.group == commitment.unit.group]
        offers.append(commitment.offer(group))
    return offers


class _Commitment:
    def __init__(self, block: Block, pool: Pool, pu: PerUnitProblem) -> None:
        self.block = block
        self.pool = pool
        self.unit = pool.unit
        self.pu = pu
        self.least = pu.power(pool.unit.min_kw)
        self.continuous = pu.power(pool.unit.continuous_kw)
        self.most = pu.power(pool.unit.rated_kw)
        counts = {None: (0, pool.size), False: (0, 0), True: (pool.size, pool.size)}
        self.running = bounded(block, "running", [counts[each] for each in pool.forced], "count")
        self.starts = variables(block, "starts", [pool.size] * len(pu.steps))
        self.power = variables(block, "power", [pool.size * self.most] * len(pu.steps))
        before: ByStep = [pool.initially_on, *self.running]
        self.stops = [before[t] + self.starts[t] - self.running[t] for t in pu.steps]
        self.up = [self.most * self.running[t] - self.power[t] for t in pu.steps]
        self.down = [self.power[t] - self.least * self.running[t] for t in pu.steps]

    def offer(self, group: Sequence["_Commitment"]) -> Offer:
        pu = self.pu
        self._add_power_limits()
        self._add_starts_and_minimum_times()
        overload = self._add_continuous_limit() if self.continuous < self.most else None
        fuel_per_hour = self._add_fuel()
        start_cost = pu.money(self.unit.start_cost)
        return Offer(
            power=self.power,
            up=self.up,
            down=self.down,
            cost=[pu.hours[t] * fuel_per_hour[t] + start_cost * self.starts[t] for t in pu.steps],
            shape=Fleet(
                self.running, self.pool.size, self.least, self.continuous, self.most, overload
            ),
            slacks={Shortfall.OVERLOAD: overload} if overload else {},
            setpoints=lambda: self._setpoints(group),
            standing=self._standing() if pu.problem.may_stand_by(self.unit) else None,
            at_risk=self._at_risk() if pu.problem.plant.rules.n_minus_1 else None,
        )

    def _add_power_limits(self) -> None:
        @constraints(self.block, self.pu.steps)
        def min_power(t: int) -> Relation:
            """power >= min_kw running"""
            return self.down[t] >= 0

        @constraints(self.block, self.pu.steps)
        def max_power(t: int) -> Relation:
            """power <= max_kw running"""
            return self.up[t] >= 0

    def _add_continuous_limit(self) -> list[Variable]:
        overload = slacks(self.block, "overload", len(self.pu.steps))

        @constraints(self.block, self.pu.steps)
        def continuous_power(t: int) -> Relation:
            """power <= max_continuous_kw running + overload"""
            return self.power[t] <= self.continuous * self.running[t] + overload[t]

        return overload

    def _add_fuel(self) -> ByStep:
        """The cost an hour. Units share load equally, so the curve's lines hold for the sum."""
        pu = self.pu
        lines = [
            (pu.money(at_zero), pu.price(slope))
            for at_zero, slope in self.unit.cost_per_hour.lines()
        ]
        runs_for_nothing = self.least == 0 and lines[0][0] == 0
        idling = PENALTIES.idling * self.most if runs_for_nothing else 0.0

        def along(line: int, t: int) -> Expression:
            at_zero, slope = lines[line]
            return (at_zero + idling) * self.running[t] + slope * self.power[t]

        if len(lines) == 1:
            return [along(0, t) for t in pu.steps]
        fuel = variables(self.block, "fuel", pu.unbounded)

        @constraints(self.block, range(len(lines)), pu.steps)
        def fuel_curve(line: int, t: int) -> Relation:
            """fuel >= intercept running + slope power, for each line of the curve"""
            return fuel[t] >= along(line, t)

        return fuel

    def _add_starts_and_minimum_times(self) -> None:
        """For identical units, counts are enough for each one to keep its own times."""
        steps = self.pu.steps

        @constraints(self.block, steps)
        def start_up(t: int) -> Relation:
            """starts >= running - running before"""
            return self.stops[t] >= 0

        @constraints(self.block, steps if self.unit.min_up_hours else ())
        def min_up(t: int) -> Relation:
            """starts within min_up_hours <= running"""
            return self._held(t, running=True) <= self.running[t]

        @constraints(self.block, steps if self.unit.min_down_hours else ())
        def min_down(t: int) -> Relation:
            """stops within min_down_hours <= count - running"""
            return self._held(t, running=False) <= self.pool.size - self.running[t]

    def _held(self, t: int, *, running: bool) -> Expression:
        """How many units their minimum time keeps running (or at rest) in a step.

        A window cuts a minimum time short only where the plan had no say in its beginning: before
        the plan, or in another window.
        """
        unit = self.unit
        forced = self.pool.forced  # by step: True to run, False to rest, None if it is free
        the_opposite = not running
        minimum_hours = unit.min_up_hours if running else unit.min_down_hours
        switches = self.starts if running else self.stops
        elapsed_hours = self.pu.elapsed_hours
        first_held = bisect_right(
            elapsed_hours, elapsed_hours[t] - minimum_hours + _TOLERANCE_HOURS
        )

        def is_overruled_since(first: int) -> bool:
            return the_opposite in forced[first : t + 1]

        from_before_the_plan = sum(
            state.running == running
            and unit.hours_held(state) > elapsed_hours[t] + _TOLERANCE_HOURS
            for state in self.pool.states.values()
            if not (first_held or is_overruled_since(0))
        )
        return from_before_the_plan + total(
            switches[earlier]
            for earlier in range(first_held, t + 1)
            if not (forced[earlier] == running and is_overruled_since(earlier))
        )

    def _standing(self) -> ByStep:
        """The ratings of those that are at rest and past their minimum rest."""
        return [
            self.most * (self.pool.size - self.running[t] - self._held(t, running=False))
            if self.pool.forced[t] is None
            else 0.0
            for t in self.pu.steps
        ]

    def _at_risk(self) -> ByStep:
        """The others must replace a unit's output without its headroom: together, its rating."""
        if self.pool.size == 1:
            return [self.most * running for running in self.running]
        any_running = variables(self.block, "any_running", [1] * len(self.running), "binary")

        @constraints(self.block, self.pu.steps)
        def pool_is_running(t: int) -> Relation:
            """running <= count any_running"""
            return self.running[t] <= self.pool.size * any_running[t]

        return [self.most * on for on in any_running]

    def _setpoints(self, group: Sequence["_Commitment"]) -> dict[str, list[Setpoint]]:
        """A group shares its load equally across its pools too, which can only cost less."""
        setpoints = {name: [OFF] * len(self.running) for name in self.pool.states}
        counts = [round(running.value) for running in self.running]
        for t, names in enumerate(self.pool.named(counts, self.pu.hours)):
            group_kw = self.pu.kw(sum(each.power[t].value for each in group))
            group_count = sum(round(each.running[t].value) for each in group)
            for name in names:
                share_kw = round(group_kw / group_count, 9)
                kw = min(max(share_kw, self.unit.min_kw), self.unit.rated_kw)
                setpoints[name][t] = Setpoint(float(kw), running=True)
        return setpoints
