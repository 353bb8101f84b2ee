"""The power that a dump load takes."""

from collections.abc import Sequence

import pyomo.core as pyo

from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.plant.asset import Setpoint
from scheduler.plant.offer import Offer, PerUnitProblem, Range
from scheduler.plant.pyomo_types import Block

_OVER_CURTAILMENT = 0.01  # of the fuel price, so that sun and wind are curtailed first


def formulate(block: Block, loads: Sequence[DumpLoad], pu: PerUnitProblem) -> list[Offer]:
    """An offer for each dump load."""
    block.each = pyo.Block(range(len(loads)))
    return [_offer(block.each[k], load, pu) for k, load in enumerate(loads)]


def _offer(block: Block, load: DumpLoad, pu: PerUnitProblem) -> Offer:
    limits = [pu.power(load.limit_kw(step)) for step in pu.problem.conditions[load.name]]
    block.power = pyo.Var(pu.steps, bounds=lambda _, t: (0, limits[t]))
    taken = list(block.power.values())

    def setpoints() -> dict[str, list[Setpoint]]:
        powers_kw = (pu.kw(power.value) for power in taken)
        return {load.name: [Setpoint(kw, running=kw > 0) for kw in powers_kw]}

    return Offer(
        power=[-power for power in taken],
        up=pu.zeros,
        down=[limits[t] - taken[t] for t in pu.steps],
        cost=[pu.hours[t] * (pu.waste_prices[t] + _OVER_CURTAILMENT) * taken[t] for t in pu.steps],
        shape=Range(
            baseline=pu.zeros,
            raised=pu.zeros,
            lowered=taken,
            most_raised=pu.zeros,
            most_lowered=limits,
            reach_up=pu.zeros,
            reach_down=limits,
            active=[power / pu.power(load.rated_kw) for power in taken],
        ),
        setpoints=setpoints,
    )
