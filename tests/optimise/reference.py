"""The paper's formulation, written out plainly, to check ours against.

It has a binary for each unit and step, losses as inequalities (Eq. 8-9), health chained step by
step (Eq. 22-29) and the big-M chance constraints (Eq. 42-46). It takes nothing from our MILP.
"""

from itertools import pairwise
from math import ceil, sqrt

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from scheduler.core.timegrid import DAY


def reference_model(problem, loss_price, distributions=None, confidence=None):
    """With `distributions`, a pair of them for each step, reserve follows Eq. 42-46."""
    plant, hours, steps = problem.plant, problem.grid.step_hours, range(problem.grid.count)
    m = pyo.ConcreteModel()
    m.rules = pyo.ConstraintList()
    m.curtailed = pyo.Var(steps, bounds=lambda _, t: (0, problem.available_kw["pv"][t]))
    cost = _add_units(m, problem, steps)
    cost += hours * plant.curtailment_cost_per_kwh * sum(m.curtailed.values())
    net, share_up, share_down, lost = ([0] * len(steps) for _ in range(4))
    if battery := plant.by_name.get("battery"):
        net, share_up, share_down, lost = _add_battery(m, problem, steps)
    for t in steps:
        diesel = sum(m.power[u, t] for u in plant.units)
        m.rules.add(
            problem.available_kw["pv"][t] - m.curtailed[t] + diesel + net[t] == problem.load_kw[t]
        )
        room = {u: g.rated_kw * m.on[u, t] - m.power[u, t] for u, g in plant.units.items()}
        up = sum(room.values()) + share_up[t]
        down = diesel - sum(g.min_kw * m.on[u, t] for u, g in plant.units.items()) + share_down[t]
        if distributions:
            _add_chance_constraint(m, up, distributions[t][0], confidence, plant)
            _add_chance_constraint(m, down, distributions[t][1], confidence, plant)
        else:
            m.rules.add(up >= problem.reserve_up_kw[t])
            m.rules.add(down >= problem.reserve_down_kw[t])
        for unit in plant.units if plant.rules.n_minus_1 else ():
            m.rules.add(up - room[unit] >= m.power[unit, t])
        formers = 0 if battery and battery.grid_forming else 1 + plant.rules.n_minus_1
        fewest = max(plant.rules.min_running_units, formers)
        m.rules.add(sum(m.on[u, t] for u in plant.units) >= fewest)
        converter = m.z["in", t] + m.z["out", t] if battery else 0
        m.rules.add(sum(m.on[u, t] for u in plant.units) + converter >= 1)
    m.cost = pyo.Expression(expr=cost)
    m.objective = pyo.Objective(expr=cost + loss_price * hours * sum(lost))
    return m


def solve_reference(model, gap=0.0, seconds=60):
    """The objective, or None if no solution was found."""
    results = SolverFactory("highs").solve(
        model,
        rel_gap=gap,
        time_limit=seconds,
        threads=1,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return results.incumbent_objective


def _add_units(m, problem, steps):
    units, hours, cost = problem.plant.units, problem.grid.step_hours, 0
    m.on = pyo.Var(list(units), steps, domain=pyo.Binary)
    m.start = pyo.Var(list(units), steps, domain=pyo.Binary)
    m.power = pyo.Var(list(units), steps, bounds=(0, None))
    m.fuel = pyo.Var(list(units), steps)
    for name, group in units.items():
        state = problem.state[name]
        on = [int(state.running), *(m.on[name, t] for t in steps)]
        minimum = group.min_up_hours if state.running else group.min_down_hours
        for t in steps:
            m.rules.add(m.power[name, t] >= group.min_kw * on[t + 1])
            m.rules.add(m.power[name, t] <= group.rated_kw * on[t + 1])
            m.rules.add(m.start[name, t] >= on[t + 1] - on[t])
            for idle, slope in _chords(group.cost_per_hour):
                m.rules.add(m.fuel[name, t] >= idle * on[t + 1] + slope * m.power[name, t])
            cost += hours * m.fuel[name, t] + group.start_cost * m.start[name, t]
            if state.hours_since_switch + t * hours < minimum:
                m.rules.add(on[t + 1] == on[0])
            for later in steps[t + 1 : t + ceil(group.min_up_hours / hours)]:
                m.rules.add(on[later + 1] >= on[t + 1] - on[t])
            for later in steps[t + 1 : t + ceil(group.min_down_hours / hours)]:
                m.rules.add(1 - on[later + 1] >= on[t] - on[t + 1])
            for window in problem.windows:
                start, end = problem.grid.time(t), problem.grid.time(t + 1)
                if window.target == name and window.start < end and start < window.end:
                    m.rules.add(on[t + 1] == int(window.kind == "must-run"))
    return cost


def _add_battery(m, problem, steps):
    battery, state, hours = (
        problem.plant.by_name["battery"],
        problem.state["battery"],
        problem.grid.step_hours,
    )
    rated_kw, rated_kwh, ways = battery.rated_kw, battery.energy_kwh, ("in", "out")
    m.z = pyo.Var(ways, steps, domain=pyo.Binary)
    m.p, m.loss, m.share = (pyo.Var(ways, steps, bounds=(0, None)) for _ in range(3))
    m.soc, m.rate = pyo.Var(steps, bounds=(battery.soc_min, battery.soc_max)), pyo.Var(steps)
    m.fade_ppm = pyo.Var(steps)
    full_loss, duration = battery.charge.losses.y[-1], problem.plant.rules.duration_hours
    soc, fade_ppm = state.soc, (1 - state.soh) * 1e6
    for t in steps:
        m.rules.add(m.z["in", t] + m.z["out", t] <= 1)
        for way in ways:
            m.rules.add(m.p[way, t] <= m.z[way, t])
            m.rules.add(m.p[way, t] >= battery.least_power_kw / rated_kw * m.z[way, t])
            for idle, slope in _chords(battery.charge.losses):
                m.rules.add(m.loss[way, t] >= idle * m.z[way, t] + slope * m.p[way, t])
        dc_in, dc_out = m.p["in", t] - m.loss["in", t], m.p["out", t] + m.loss["out", t]
        m.rules.add(m.soc[t] == soc + (dc_in - dc_out) * hours * rated_kw / rated_kwh)
        for at_empty, slope in _chords(battery.ageing.calendar):
            m.rules.add(m.rate[t] >= 1e3 * (at_empty + slope * m.soc[t]))
        ages = [sqrt((problem.grid.time(i) - battery.commissioned) / DAY) for i in (t, t + 1)]
        cycles = (dc_in + dc_out) * hours * rated_kw / (2 * rated_kwh)
        step_ppm = (
            1e3 * m.rate[t] * (ages[1] - ages[0]) + 1e6 * battery.ageing.per_full_cycle * cycles
        )
        m.rules.add(m.fade_ppm[t] == fade_ppm + step_ppm)
        margin = m.fade_ppm[t] / 2e6
        net = m.p["out", t] - m.p["in", t]
        m.rules.add(m.share["out", t] <= 1 - net)
        m.rules.add(m.share["in", t] <= 1 + net)
        drawn = (
            (m.share["out", t] - m.p["in", t]) * duration * (1 + full_loss) * rated_kw / rated_kwh
        )
        stored = (
            (m.share["in", t] - m.p["out", t]) * duration * (1 - full_loss) * rated_kw / rated_kwh
        )
        m.rules.add(m.share["out", t] >= m.p["in", t])
        m.rules.add(m.share["in", t] >= m.p["out", t])
        for level in (soc, m.soc[t]):
            for floor, ceiling in ((margin, 1 - margin), (battery.soc_min, battery.soc_max)):
                m.rules.add(level - drawn >= floor)
                m.rules.add(level + stored <= ceiling)
        soc, fade_ppm = m.soc[t], m.fade_ppm[t]
    m.rules.add(soc >= battery.final_soc)
    return (
        [rated_kw * (m.p["out", t] - m.p["in", t]) for t in steps],
        [rated_kw * m.share["out", t] for t in steps],
        [rated_kw * m.share["in", t] for t in steps],
        [rated_kw * (m.loss["out", t] + m.loss["in", t]) for t in steps],
    )


def _add_chance_constraint(m, reserve, distribution, confidence, plant):
    if not hasattr(m, "covers"):
        m.covers = pyo.VarList(domain=pyo.Binary)
    big_kw = 2 * sum(asset.rated_kw for asset in plant.assets if asset.name != "pv")
    covers = [m.covers.add() for _ in distribution.kw]
    for covered, kw in zip(covers, distribution.kw.tolist(), strict=True):
        m.rules.add((reserve - kw) / big_kw <= covered)
        m.rules.add(covered <= 1 + (reserve - kw) / big_kw)
    chances = zip(distribution.probability.tolist(), covers, strict=True)
    m.rules.add(sum(probability * covered for probability, covered in chances) >= confidence)


def _chords(curve):
    for (x0, y0), (x1, y1) in pairwise(zip(curve.x, curve.y, strict=True)):
        slope = (y1 - y0) / (x1 - x0)
        yield y0 - slope * x0, slope
