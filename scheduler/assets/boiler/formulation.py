"""The power that a boiler takes, and the heating fuel that this saves.

Variables for each step: `power` and `up`, per unit; with a minimum power, the binary `on`.
"""

from collections.abc import Sequence

from scheduler.assets.boiler.physics import Boiler, BoilerState
from scheduler.plant.algebra import Block, ByStep, Relation, constraints, variables
from scheduler.plant.asset import OFF, Setpoint
from scheduler.plant.offer import Offer, Range
from scheduler.plant.per_unit import PerUnitProblem


def formulate(block: Block, boilers: Sequence[Boiler], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each boiler."""
    return [_offer(block.block(boiler.name), boiler, pu) for boiler in boilers]


def _offer(block: Block, boiler: Boiler, pu: PerUnitProblem) -> Offer:
    limits = [pu.power(boiler.limit_kw(step)) for step in pu.problem.conditions[boiler.name]]
    taken = variables(block, "power", limits)
    if boiler.min_kw:
        _add_minimum_power(block, taken, pu.power(boiler.min_kw), limits)
    reach = limits if boiler.sheddable else taken
    share_in_use = [power / pu.power(boiler.rated_kw) for power in taken]
    worth = pu.price(boiler.value_per_kwh)

    def setpoints() -> dict[str, list[Setpoint]]:
        powers_kw = (pu.kw(power.value) for power in taken)
        return {boiler.name: [Setpoint(kw, running=True) if kw else OFF for kw in powers_kw]}

    return Offer(
        power=[-power for power in taken],
        up=_add_upward_reserve(block, boiler, taken, pu) if boiler.sheddable else pu.zeros,
        down=[limits[t] - taken[t] for t in pu.steps] if boiler.sheddable else pu.zeros,
        cost=[-worth * pu.hours[t] * taken[t] for t in pu.steps],
        shape=Range.of_load(taken, limits, reach, active=share_in_use),
        setpoints=setpoints,
    )


def _add_minimum_power(block: Block, taken: ByStep, least: float, limits: list[float]) -> None:
    on = variables(block, "on", [int(limit > 0) for limit in limits], "binary")

    @constraints(block, range(len(on)))
    def min_power(t: int) -> Relation:
        """power >= min_kw on"""
        return taken[t] >= least * on[t]

    @constraints(block, range(len(on)))
    def max_power(t: int) -> Relation:
        """power <= the month's demand on"""
        return taken[t] <= limits[t] * on[t]


def _add_upward_reserve(block: Block, boiler: Boiler, taken: ByStep, pu: PerUnitProblem) -> ByStep:
    state: BoilerState = pu.problem.state[boiler.name]
    most = []
    for start, end in pu.problem.grid.periods():
        most.append(pu.power(boiler.most_reserve_kw(state)))
        state = boiler.advance(state, OFF, start, end)
    up = variables(block, "up", most)

    @constraints(block, pu.steps)
    def sheddable_power(t: int) -> Relation:
        """up <= power; and by its bound, up <= what the meter has just read"""
        return up[t] <= taken[t]

    return up
