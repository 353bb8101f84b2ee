"""A second opinion on every schedule.

Each kind of asset checks its own setpoints and adds up what they give; the bus is then checked
against those sums. None of this code builds the MILP or calls an asset's physics to work out a
step, so a mistake in either does not repeat itself.
"""

from collections.abc import Iterator
from math import inf, isclose

from scheduler.core.errors import SchedulerError
from scheduler.core.timegrid import utc_text
from scheduler.plant.asset import by_folder
from scheduler.plant.evidence import Evidence, Fault, Tally
from scheduler.plant.problem import LEFT_AT_PEAK, Problem
from scheduler.plant.schedule import Schedule, Step


class AuditError(SchedulerError):
    """A schedule breaks the plant's physics or rules."""


def audit(problem: Problem, schedule: Schedule) -> None:
    """Raise unless the plant could follow the schedule and its figures are true."""
    found = [f"{utc_text(problem.grid.time(t))}: {what}" for t, what in faults(problem, schedule)]
    if found:
        more = f", and {len(found) - 3} more" if len(found) > 3 else ""
        raise AuditError(
            f"The solver's plan failed the audit and was thrown away ({'; '.join(found[:3])}"
            f"{more}). Any earlier plan still stands."
        )


def faults(problem: Problem, schedule: Schedule) -> Iterator[Fault]:
    """Everything that is wrong with the schedule."""
    if [(step.start, step.end) for step in schedule.steps] != problem.grid.periods():
        yield 0, "the steps are not those asked for"
        return
    if not all(_lists_the_plant(problem, step) for step in schedule.steps):
        yield 0, "its assets are not those of the plant"
        return
    evidence = Evidence(problem, schedule.steps)
    for module, assets in by_folder(problem.plant.assets, "audit").items():
        yield from module.audit(evidence, assets)
    for t in range(len(schedule.steps)):
        for check in _BUS_CHECKS:
            yield from check(evidence, t)


def _lists_the_plant(problem: Problem, step: Step) -> bool:
    plant = problem.plant
    others = plant.by_name.keys() - plant.units.keys()
    running = {name for name in plant.units if name in step.assets and step.assets[name].running}
    return set(step.running) == running and step.assets.keys() == others | running


def _balance_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    step = evidence.steps[t]
    tally = evidence.tallies[t]
    if step.load_kw != evidence.problem.load_kw[t]:
        yield t, "the load is not the forecast"
    if evidence.differs(tally.supply_kw + step.unserved_kw, step.load_kw + step.surplus_kw):
        yield t, "supply does not equal load"
    yield from evidence.range_faults(
        t, "surplus", step.surplus_kw, 0, sum(step.running_kw.values())
    )
    yield from evidence.range_faults(
        t, "unserved load", step.unserved_kw, 0, step.load_kw + tally.standby_kw
    )
    if tally.discharges and evidence.differs(step.surplus_kw, 0):
        yield t, "a battery discharges into a surplus"
    curtails = evidence.differs(tally.curtailed_kw, 0)
    if tally.discharges and curtails and t >= evidence.problem.steps_to_make_room:
        yield t, "a battery discharges while sun or wind is turned away"
    if min(step.surplus_kw, step.unserved_kw) > evidence.tolerance_kw:
        yield t, "load is shed beside a surplus"


def _grid_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    step = evidence.steps[t]
    tally = evidence.tallies[t]
    rules = evidence.rules
    forming = {0: 1 + rules.n_minus_1, 1: rules.n_minus_1_batteries}.get(tally.grid_formers, 0)
    if step.units_needed != max(rules.min_running_units, forming):
        yield t, "the number of units needed is misstated"
    if tally.needs_grid and not tally.grid_is_formed:
        yield t, "equipment runs with nothing to form the grid"


def _reserve_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    problem = evidence.problem
    step = evidence.steps[t]
    tally = evidence.tallies[t]
    up_kw, at_risk_kw = _with_standing_reserve(evidence, tally)
    firm_kw = problem.firm_up_kw or problem.reserve_up_kw
    needs_kw = [firm_kw[t], problem.reserve_up_kw[t] - tally.curtailed_kw]
    if t < len(problem.swing_kw) and problem.swing_kw[t]:
        kept_kw = LEFT_AT_PEAK * problem.reserve_up_kw[t]
        left_kw = max(kept_kw, evidence.rules.floor_up_kw, at_risk_kw)
        needs_kw.append(problem.swing_kw[t] + left_kw - tally.curtailed_kw)
    for name, stated_kw, true_kw in (
        ("upward reserve held", step.up.held_kw, max(0.0, up_kw)),
        ("standing reserve", step.standing_kw, tally.standing_kw),
        ("downward reserve held", step.down.held_kw, max(0.0, tally.down_kw)),
        ("upward reserve required", step.up.required_kw, max(*needs_kw, at_risk_kw)),
        ("downward reserve required", step.down.required_kw, problem.reserve_down_kw[t]),
    ):
        if evidence.differs(stated_kw, true_kw):
            yield t, f"the {name} is misstated"


def _with_standing_reserve(evidence: Evidence, tally: Tally) -> tuple[float, float]:
    """The upward reserve with what the batteries can bridge, and the most that a failure takes."""
    rules = evidence.rules
    # Each kW that is bridged uses up charge, which then holds less reserve of its own.
    most_kw = tally.standing_kw * (rules.duration_hours - rules.bridge_hours) / rules.duration_hours
    bridging_kw = sum(kw for _, kw in tally.bridging_kw)
    added_kw = min(bridging_kw, most_kw)
    at_risk_kw = [0.0, *tally.at_risk_kw]
    for reach_kw, own_kw in tally.bridging_kw if rules.n_minus_1_batteries else ():
        at_risk_kw.append(reach_kw + added_kw - min(bridging_kw - own_kw, most_kw))
    return tally.up_kw + added_kw, max(at_risk_kw)


def _cap_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    """A controller that obeys the cap must be able to follow the plan, and keep its reserve."""
    problem = evidence.problem
    step = evidence.steps[t]
    delivered_kw = sum(step.assets[name].power_kw for name in problem.available_kw)
    rated_kw = sum(problem.plant.by_name[name].rated_kw for name in problem.available_kw)
    cap_kw = step.policy.renewable_cap_kw
    most_kw = inf
    # Where the reserve covers a burst of sun, only curtailment needs a cap.
    curtails = evidence.differs(evidence.tallies[t].curtailed_kw, 0)
    if (problem.caps_renewables or curtails) and not evidence.rules.pv_counts_down:
        most_kw = delivered_kw + max(0.0, step.down.held_kw - step.down.required_kw)
    cap_kw = max(rated_kw, delivered_kw) if cap_kw is None else cap_kw
    yield from evidence.range_faults(t, "the cap on sun and wind", cap_kw, delivered_kw, most_kw)


def _battery_policy_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    step = evidence.steps[t]
    floor = evidence.tallies[t].soc_floor
    mode = step.policy.battery_mode
    stated_floor = step.policy.soc_floor
    if floor is None:
        if (mode, stated_floor) != (None, None):
            yield t, "there is a policy for a battery, and no battery"
        return
    if mode is None:
        yield t, "the battery has no mode"
    if mode == "fixed" and not step.running:
        yield t, "the battery is to hold its power with no unit to take the swings"
    if evidence.misstates("soc_floor", stated_floor, floor):
        yield t, "soc_floor is misstated"


def _sum_faults(evidence: Evidence, t: int) -> Iterator[Fault]:
    step = evidence.steps[t]
    tally = evidence.tallies[t]
    if step.starts != tally.starts:
        yield t, "the number of starts is misstated"
    # What no asset has added to, such as the wind of a plant with none, must be nothing.
    nothing = {name: 0.0 for name, stated in step.totals.items() if stated}
    for name, true in {**nothing, "curtailed_kw": tally.curtailed_kw, **tally.totals}.items():
        if evidence.misstates(name, step.totals.get(name), true):
            yield t, f"{name} is misstated"
    # Each curtailed power is stated to a millionth of a kW, and may be dear.
    price = evidence.problem.plant.curtailment_cost_per_kwh
    tally.cost["curtailment"] = price * step.total("curtailed_kw") * step.hours
    for name in step.cost | tally.cost:
        if not isclose(step.cost[name], tally.cost[name], abs_tol=evidence.tolerance_cost):
            yield t, f"the {name} cost is misstated"


_BUS_CHECKS = (
    _balance_faults,
    _grid_faults,
    _reserve_faults,
    _cap_faults,
    _battery_policy_faults,
    _sum_faults,
)
