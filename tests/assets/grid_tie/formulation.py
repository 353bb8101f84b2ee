from scheduler.plant.algebra import variables
from scheduler.plant.asset import Setpoint
from scheduler.plant.offer import Offer, Range


def formulate(block, ties, pu):
    (tie,) = ties
    limits = [pu.power(tie.limit_kw(step)) for step in pu.problem.conditions[tie.name]]
    power = variables(block, "power", limits)
    shape = Range(
        baseline=pu.zeros,
        raised=power,
        lowered=pu.zeros,
        most_raised=limits,
        most_lowered=pu.zeros,
        reach_up=power,
        reach_down=pu.zeros,
        active=[each / pu.power(tie.rated_kw) for each in power],
    )

    def setpoints():
        return {tie.name: [Setpoint(kw := pu.kw(each.value), kw > 0) for each in power]}

    cost = [pu.hours[t] * pu.price(tie.price_per_kwh) * power[t] for t in pu.steps]
    return [Offer(power, pu.zeros, pu.zeros, cost, shape, setpoints)]
