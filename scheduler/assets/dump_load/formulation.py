"""The power that a dump load takes. Its one variable, `power`, is bounded by its rating."""

from collections.abc import Sequence

from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.plant.algebra import Block, variables
from scheduler.plant.asset import Setpoint
from scheduler.plant.offer import Offer, Range
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem


def formulate(block: Block, loads: Sequence[DumpLoad], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each dump load."""
    return [_offer(block.block(load.name), load, pu) for load in loads]


def _offer(block: Block, load: DumpLoad, pu: PerUnitProblem) -> Offer:
    limits = [pu.power(load.limit_kw(step)) for step in pu.problem.conditions[load.name]]
    taken = variables(block, "power", limits)
    prices = [price + PENALTIES.dumping for price in pu.waste_prices]
    share_in_use = [power / pu.power(load.rated_kw) for power in taken]

    def setpoints() -> dict[str, list[Setpoint]]:
        powers_kw = (pu.kw(power.value) for power in taken)
        return {load.name: [Setpoint(kw, running=kw > 0) for kw in powers_kw]}

    return Offer(
        power=[-power for power in taken],
        up=pu.zeros,
        down=[limits[t] - taken[t] for t in pu.steps],
        cost=[pu.hours[t] * prices[t] * taken[t] for t in pu.steps],
        shape=Range.of_load(taken, limits, reach=limits, active=share_in_use),
        setpoints=setpoints,
    )
