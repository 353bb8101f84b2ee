"""The formulation of what is asked of charging: less of it near full, a full one at times, and
some left at the end. `levels` is the energy at each instant, the start included.
"""

from itertools import accumulate, pairwise

from scheduler.assets.battery.curves import root_days_between
from scheduler.assets.battery.physics import Battery
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY
from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    Variable,
    constraints,
    variables,
    weighted_sum,
)
from scheduler.plant.linear import total
from scheduler.plant.penalties import PENALTIES
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.storage import FULL_WITHIN_SOC, StorageState


def add_taper(
    block: Block, battery: Battery, levels: ByStep, reach_down: ByStep, pu: PerUnitProblem
) -> None:
    """Limits charging by the charge. Each step's end is a point on the taper, by `taper_weight`."""
    if not (taper := battery.charge_taper):
        return
    capacity = pu.power(battery.energy_kwh)
    most = pu.power(battery.charge.limit_kw)
    weights = [variables(block, f"taper_weight_{t}", [1] * len(taper.x)) for t in pu.steps]
    limits: list[Expression] = [most * taper.at(levels[0] / capacity)]
    limits += [weighted_sum([most * y for y in taper.y], each) for each in weights]

    @constraints(block, pu.steps)
    def taper_point(t: int) -> Relation:
        """sum of weights = 1"""
        return sum(weights[t]) == 1

    @constraints(block, pu.steps)
    def taper_charge(t: int) -> Relation:
        """energy <= the point's energy"""
        return levels[t + 1] <= weighted_sum([capacity * x for x in taper.x], weights[t])

    @constraints(block, pu.steps, (0, 1))
    def tapered_charging(t: int, end: int) -> Relation:
        """reach_down <= the point's limit, at both ends of the step"""
        return reach_down[t] <= limits[t + end]

    _hold_to_one_piece(block, _concave_pieces(taper), weights)


def _concave_pieces(curve: Curve) -> list[range]:
    """The indices of the breakpoints, cut wherever the slope rises."""
    slopes = [slope for _, slope in curve.lines()]
    bends = [k + 1 for k, (a, b) in enumerate(pairwise(slopes)) if b > a + 1e-9]
    return [range(first, last + 1) for first, last in pairwise([0, *bends, len(slopes)])]


def _hold_to_one_piece(block: Block, pieces: list[range], weights: list[list[Variable]]) -> None:
    """A mean of points across a convex bend would lie above the curve."""
    if len(pieces) == 1:
        return
    steps = range(len(weights))
    numbers = range(len(pieces))
    on_piece = [variables(block, f"taper_piece_{n}", [1] * len(steps), "binary") for n in numbers]

    @constraints(block, steps)
    def one_taper_piece(t: int) -> Relation:
        """sum of pieces = 1"""
        return sum(on_piece[n][t] for n in numbers) == 1

    @constraints(block, steps, range(len(weights[0])))
    def weight_within_piece(t: int, k: int) -> Relation:
        """weight <= the pieces that its breakpoint belongs to"""
        return weights[t][k] <= sum(on_piece[n][t] for n in numbers if k in pieces[n])


def add_full_charge(
    block: Block, battery: Battery, levels: ByStep, pu: PerUnitProblem
) -> Expression:
    """What it costs to put off the next full charge. Nothing until half the interval has passed.

    The binary `full` marks the step that ends with it.
    """
    if (interval_hours := battery.full_charge_every_hours) is None:
        return 0.0
    state: StorageState = pu.problem.state[battery.name]
    hours_since = [state.hours_since_full + hours for hours in accumulate(pu.hours)]
    if not (steps := [t for t in pu.steps if hours_since[t] >= interval_hours / 2]):
        return 0.0
    capacity = pu.power(battery.energy_kwh)
    floor, ceiling = battery.soc_limits(state.soh)
    lowest = min(floor, state.soc)
    target = ceiling - FULL_WITHIN_SOC / 2
    full = variables(block, "full", [1] * len(pu.steps), "binary")

    @constraints(block)
    def one_full_charge() -> Relation:
        """sum of full <= 1"""
        return total(full[t] for t in steps) <= 1

    @constraints(block, steps)
    def full_charge(t: int) -> Relation:
        """energy >= the ceiling, in the step that is marked full"""
        return levels[t + 1] >= capacity * (lowest + (target - lowest) * full[t])

    late_price = PENALTIES.late_full_charge * (1 + pu.curtailment_price)
    if_done = {t: late_price * max(0.0, hours_since[t] - interval_hours) for t in steps}
    if hours_since[-1] < interval_hours:
        if_not_done = PENALTIES.early_full_charge * hours_since[-1] / interval_hours
    else:
        if_not_done = if_done[steps[-1]] + PENALTIES.missed_full_charge * (1 + pu.curtailment_price)
    # Its wear is paid whenever it is done, and so is no reason to put it off.
    if_not_done += _wear_of_full_charge(battery, pu) / capacity
    return capacity * (if_not_done + total((if_done[t] - if_not_done) * full[t] for t in steps))


def _wear_of_full_charge(battery: Battery, pu: PerUnitProblem) -> float:
    """The cost of one cycle, and of half a day at full charge in place of half."""
    start = pu.problem.grid.start
    root_days = root_days_between(battery.commissioned, start, start + DAY / 2)
    calendar = battery.ageing.calendar
    fade = battery.ageing.per_full_cycle + max(0.0, calendar.at(1) - calendar.at(0.5)) * root_days
    return pu.money(battery.cost_per_soh) * fade


def add_final_charge(
    block: Block, battery: Battery, levels: ByStep, pu: PerUnitProblem
) -> Expression:
    """What the charge that the plan uses up would have saved later, if the battery values it.

    Up to midway a kWh is worth at most an engine's. With losses either way, no engine then runs
    to store one, and with no sun to come none is spent for want of a tomorrow.
    """
    if not battery.values_final_charge:
        return 0.0
    midway = pu.power(battery.energy_kwh) * (battery.soc_min + battery.soc_max) / 2
    (under_midway,) = variables(block, "under_midway", [None])

    @constraints(block)
    def final_charge_below_midway() -> Relation:
        """under_midway >= midway - last energy"""
        return levels[-1] + under_midway >= midway

    used_up = levels[0] - levels[-1]
    upper_worth = PENALTIES.worth_above_midway
    return pu.stored_price * (upper_worth * used_up + (1 - upper_worth) * under_midway)
