"""Spare sun and wind go into the batteries as soon as those have room for them.

Within the solver's gap it is all one whether a battery fills now or an hour later, but what is in
hand is surer than what is forecast. So a plan that turns power away too soon is solved again, with
all else as it was.
"""

from collections.abc import Sequence

from scheduler.optimise.milp.bus import Bus
from scheduler.plant.algebra import Expression, Relation, bounded, constraints
from scheduler.plant.linear import total
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Step

_NEGLIGIBLE = 1e-6
_HOURS_AFTER = 12  # so that storing wins in the horizon's last steps too
_DRIFT = 2e-5  # per unit. A fuller battery fades more, which moves its limits by a hair


def curtails_too_soon(problem: Problem, steps: Sequence[Step]) -> bool:
    """Whether any step turns power away that a battery could take, beyond the downward reserve."""
    if problem.mode == "paper":
        return False
    state = problem.state
    for index, step in enumerate(steps):
        spare_kw = min(step.total("curtailed_kw"), step.down.held_kw - step.down.required_kw)
        for store in problem.plant.storage if spare_kw > 0 else ():
            conditions = problem.conditions[store.name][index]
            kw = step.assets[store.name].power_kw - store.resting_kw(conditions)
            more_kw = min(spare_kw, kw - store.range_kw(state[store.name], conditions)[0])
            if more_kw > max(store.least_power_kw, 0.005 * store.rated_kw):
                return True
        state = problem.plant.advance(state, step.assets, step.start, step.end)
    return False


def settle_all_but_storing(bus: Bus) -> Expression:
    """Hold the solution, but for how spare power is stored. Gives the objective for that."""
    pu = bus.pu
    model = bus.model
    stores = [offer for offer in bus.offers if offer.discharging]
    others = [offer for offer in bus.offers if not (offer.discharging or offer.curtailed)]
    takes = [sum(model.value(offer.power[t]) for offer in stores) < 0 for t in pu.steps]
    is_free = [takes[t] or model.value(bus.curtailed[t]) > _NEGLIGIBLE for t in pu.steps]
    held = [(offer, t) for offer in others for t in pu.steps]
    held += [(offer, t) for offer in stores for t in pu.steps if not is_free[t]]
    settled = [running for fleet in bus.fleets for running in fleet.running]
    settled += [curve.on[t] for offer, t in held for curve in offer.loss_curves]
    for whole in settled:
        whole.lower = whole.upper = round(whole.value)
    for slack in bus.slacks:
        slack.upper = slack.value + _NEGLIGIBLE if slack.value > _NEGLIGIBLE else 0

    drift = bounded(model, "drift", [(-_DRIFT, _DRIFT)] * len(held))

    @constraints(model, range(len(held)))
    def settled_power(k: int) -> Relation:
        """power = what was solved + drift"""
        offer, t = held[k]
        return offer.power[t] == model.value(offer.power[t]) + drift[k]

    wasted = (
        (sum(pu.hours[t:]) + _HOURS_AFTER) * pu.hours[t] * (bus.curtailed[t] + bus.losses[t])
        for t in pu.steps
        if is_free[t]
    )
    return bus.operating_cost + PENALTIES.curtailing_sooner * total(wasted)
