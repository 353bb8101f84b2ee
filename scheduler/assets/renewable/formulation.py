"""The sun and wind that are turned away. The one variable, `curtailed`, is at most all of them."""

from collections.abc import Sequence

from scheduler.assets.renewable.physics import Renewable
from scheduler.plant.algebra import Block, variables
from scheduler.plant.asset import Setpoint
from scheduler.plant.offer import Offer, Range
from scheduler.plant.per_unit import PerUnitProblem


def formulate(block: Block, sources: Sequence[Renewable], pu: PerUnitProblem) -> list[Offer]:
    """One offer for all of them. They cost the same, and so are curtailed by the same share."""
    available = [pu.power(pu.problem.renewable_kw(t)) for t in pu.steps]
    curtailed = variables(block, "curtailed", available)
    delivered = [available[t] - curtailed[t] for t in pu.steps]
    counts_down = pu.problem.plant.rules.pv_counts_down
    return [
        Offer(
            power=delivered,
            up=pu.zeros,
            down=delivered if counts_down else pu.zeros,
            cost=[pu.hours[t] * pu.waste_prices[t] * curtailed[t] for t in pu.steps],
            shape=Range(
                baseline=available,
                raised=pu.zeros,
                lowered=curtailed,
                most_raised=pu.zeros,
                most_lowered=available,
                reach_up=pu.zeros,
                reach_down=available if counts_down else curtailed,
                active=[delivered[t] / available[t] if available[t] else 0.0 for t in pu.steps],
            ),
            curtailed=curtailed,
            setpoints=lambda: _setpoints(sources, [pu.kw(each.value) for each in curtailed], pu),
        )
    ]


def _setpoints(
    sources: Sequence[Renewable], curtailed_kw: Sequence[float], pu: PerUnitProblem
) -> dict[str, list[Setpoint]]:
    problem = pu.problem
    kept = [
        max(0.0, 1 - kw / problem.renewable_kw(t)) if kw else 1.0
        for t, kw in enumerate(curtailed_kw)
    ]
    setpoints = {}
    for source in sources:
        steps = zip(problem.conditions[source.name], kept, strict=True)
        powers_kw = (
            min(round(step.available_kw * share, 6), step.available_kw) for step, share in steps
        )
        setpoints[source.name] = [Setpoint(kw, running=kw > 0) for kw in powers_kw]
    return setpoints
