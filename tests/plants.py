"""Small plants and problems, with defaults that keep a test's arithmetic in view."""

import random
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

from scheduler.assets.battery.curves import NO_AGEING, PAPER_AGEING, PAPER_LOSSES
from scheduler.assets.battery.physics import Battery, Converter
from scheduler.assets.boiler.physics import Boiler, BoilerState
from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.flexible_load.physics import FlexibleLoad
from scheduler.assets.genset.physics import Genset
from scheduler.assets.renewable.physics import SolarArray, WindFarm
from scheduler.core.curve import Curve
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.optimise.audit import audit
from scheduler.optimise.shortfalls import final_shortfall_notices, shortfall_notices
from scheduler.optimise.simulate import simulate
from scheduler.optimise.solve import optimise
from scheduler.plant.asset import ReserveRules, Setpoint
from scheduler.plant.plant import Plant
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Dispatch
from scheduler.plant.storage import StorageState
from scheduler.plant.unit import UnitState
from scheduler.plant.windows import Window

START = datetime(2026, 6, 1, tzinfo=UTC)
LOSSLESS = Curve((0.0, 1.0), (0.0, 0.0))


def group(name="dg", count=1, min_kw=0, max_kw=100, per_kwh=1.0, per_hour=0.0, **more):
    """A list of identical units."""
    more = {"cost_per_hour": Curve((0, max_kw), (per_hour, per_hour + per_kwh * max_kw)), **more}
    return [Genset(f"{name}-{n}", max_kw, name, min_kw, **more) for n in range(1, count + 1)]


def battery(power_kw=100, energy_kwh=200, losses=PAPER_LOSSES, name="battery", **more):
    converter = Converter(power_kw, losses)
    usual = {"charge": converter, "discharge": converter, "commissioned": START - 400 * DAY}
    return Battery(name, power_kw, energy_kwh, **usual | more)


def flexible(energy_kwh, min_kw=0, max_kw=50, between=(0, 0), name="water", **more):
    """Its hours are in UTC, in which START is midnight."""
    return FlexibleLoad(name, max_kw, min_kw, energy_kwh, "UTC", *map(time, between), **more)


def boiler(max_kw=50, value=0.3, min_kw=0, demand_kw=None, **more):
    return Boiler("boiler", max_kw, min_kw, value, demand_kw or (max_kw,) * 12, "UTC", **more)


def plant_with(groups, others=None, rules=None, dump_load_kw=0, **more):
    """Those groups of units and other assets, beside an array called `pv`."""
    others = others if isinstance(others, list) else [others] * (others is not None)
    dump = [DumpLoad("dump_load", dump_load_kw)] * bool(dump_load_kw)
    assets = (SolarArray("pv", 1e6), *others, *(unit for units in groups for unit in units), *dump)
    return Plant(assets, rules or ReserveRules(), **more)


def ideal_battery(power_kw=100, energy_kwh=200, **more):
    return battery(power_kw, energy_kwh, LOSSLESS, **{"ageing": NO_AGEING, **more})


def problem(plant, load, pv=0, up=0, down=0, soc=0.5, soh=1.0, units=(), minutes=60, windows=()):
    def series(value):
        return tuple(map(float, value if isinstance(value, list) else [value] * len(load)))

    state = {
        asset.name: StorageState(soc, soh) if isinstance(asset, Battery) else asset.state_type()
        for asset in plant.assets
    } | dict(units)
    grid = Grid(START, timedelta(minutes=minutes), len(load))
    reserve = series(up), series(down)
    return Problem(plant, state, grid, series(load), {"pv": series(pv)}, *reserve, tuple(windows))


def with_wind(day, kw):
    """The problem, with a wind farm called `wind` that is forecast to give that much."""
    plant = replace(day.plant, assets=(*day.plant.assets, WindFarm("wind", 1e6)))
    available_kw = day.available_kw | {"wind": (float(kw),) * day.grid.count}
    return replace(day, plant=plant, state=day.state | {"wind": None}, available_kw=available_kw)


def steps_of(day, *setpoints):
    """A step for each dict of setpoints by name, `surplus` and `unserved`. A number is running."""

    def dispatch(surplus=0.0, unserved=0.0, **told):
        each = {n: s if isinstance(s, Setpoint) else Setpoint(s, True) for n, s in told.items()}
        return Dispatch(each, surplus, unserved)

    return simulate(day, [dispatch(**told) for told in setpoints])


def window(target, kind, first_hour, last_hour, limit_kw=0.0):
    return Window(target, kind, START + first_hour * HOUR, START + last_hour * HOUR, limit_kw)


def solved(problem, gap=0.0, seconds=60):
    schedule = optimise(problem, SolverLimits(gap, seconds))
    audit(problem, schedule)
    return schedule


def describe_shortfalls(*args):
    return [notice.text for notice in shortfall_notices(*args)]


def describe_final_shortfalls(*args):
    return [notice.text for notice in final_shortfall_notices(*args)]


def column(schedule, name):
    return [
        round(step.totals[name] if name in step.totals else getattr(step, name), 3)
        for step in schedule.steps
    ]


def running(schedule):
    return [list(step.running) for step in schedule.steps]


def random_problem(seed, steps=12, most_units=4):
    """Any size of plant, any mix of rules, any state; often more than the plant can do."""
    rng = random.Random(seed)
    size_kw = 20 * 2500 ** rng.random()
    groups = tuple(
        _random_group(rng, f"g{i}", size_kw, most_units) for i in range(rng.randint(1, 3))
    )
    plant = plant_with(
        groups,
        _random_battery(rng, size_kw) if rng.random() < 0.8 else None,
        ReserveRules(
            duration_hours=rng.choice([0.25, 1, 2]),
            pv_counts_down=rng.random() < 0.3,
            n_minus_1=rng.random() < 0.3,
            min_running_units=rng.choice([0, 0, 1, 2]),
        ),
        dump_load_kw=rng.choice([0, 0, 0.1 * size_kw]),
        curtailment_cost_per_kwh=rng.choice([0, 0.6]),
    )
    peak_kw = plant.unit_capacity_kw * rng.uniform(0.2, 1.05)
    sun_kw = rng.choice([0, 0.5, 2]) * peak_kw
    minutes = rng.choice([60, 30, 15])
    return problem(
        plant,
        load=[peak_kw * rng.uniform(0.5, 1) for _ in range(steps)],
        pv=[sun_kw * max(0, rng.uniform(-0.5, 1)) for _ in range(steps)],
        up=[peak_kw * rng.uniform(0, 0.15) for _ in range(steps)],
        down=[peak_kw * rng.uniform(0, 0.1) for _ in range(steps)],
        soc=rng.choice([0, 1, rng.random(), rng.random()]),
        soh=rng.choice([1, rng.uniform(0.7, 1)]),
        units={n: UnitState(rng.random() < 0.5, rng.uniform(0, 4)) for n in plant.units},
        minutes=minutes,
        windows=[
            _random_window(rng, plant, steps * minutes / 60) for _ in range(rng.randint(0, 3))
        ],
    )


def rich_problem(seed, steps=10):
    """`random_problem`, with more batteries, flexible loads, and every rule of theirs."""
    day, rng = random_problem(seed, steps, most_units=3), random.Random(-seed)
    size_kw = day.plant.unit_capacity_kw
    more = [replace(_random_battery(rng, size_kw / 2), name="second")] * (rng.random() < 0.4)
    more += [_random_flexible_load(rng, size_kw / 8)] * (rng.random() < 0.6)
    if seed % 4 == 1:
        least_kw = rng.choice([0, size_kw / 20])
        more.append(boiler(size_kw / 4, rng.uniform(0.05, 0.6), least_kw, sheddable=seed % 8 == 1))
    assets = tuple(_with_more_rules(rng, asset, seed) for asset in (*day.plant.assets, *more))
    rules = replace(day.plant.rules, n_minus_1_batteries=rng.random() < 0.3)
    if seed % 2 == 0:
        rules = replace(rules, bridge_hours=10 / 60)
        slow = {"start_time": timedelta(minutes=5)}
        assets = tuple(replace(a, **slow) if isinstance(a, Genset) else a for a in assets)
    plant = replace(day.plant, assets=assets, rules=rules)
    state = problem(plant, [0]).state | day.state
    for name in (battery.name for battery in plant.of(Battery)):
        state[name] = replace(state[name], hours_since_full=rng.uniform(0, 60))
    if seed % 16 == 1:
        state["boiler"] = BoilerState(True, size_kw / 30, 0.1)
    return replace(
        day,
        plant=plant,
        state=state,
        mode="forecast-error",
        firm_up_kw=tuple(kw / 2 for kw in day.reserve_up_kw),
        discounts=tuple(0.97**t for t in range(steps)) if seed % 5 == 2 else (),
        not_in_auto=("g0-1",) if seed % 6 == 0 else (),
    )


def _with_more_rules(rng, asset, seed):
    if isinstance(asset, Genset) and seed % 3 == 0:
        return replace(asset, max_continuous_kw=0.85 * asset.rated_kw)
    if not isinstance(asset, Battery):
        return asset
    tapers = [Curve((0, 0.7, 1), (1, 1, 0.1)), Curve((0, 0.5, 0.7, 1), (1, 1, 0.3, 0.1))]
    return replace(
        asset,
        standby_kw=rng.choice([0, 0.02 * asset.rated_kw]),
        charge_taper=rng.choice([None, *tapers]),
        full_charge_every_hours=rng.choice([None, 48]),
    )


def _random_flexible_load(rng, max_kw):
    return flexible(
        max_kw * rng.uniform(0.5, 4),
        rng.choice([0, 0.4 * max_kw]),
        max_kw,
        between=rng.choice([(0, 0), (1, 6), (22, 3)]),
        min_up_hours=rng.choice([0, 1.5]),
        sheddable=rng.random() < 0.5,
    )


def _random_group(rng, name, size_kw, most_units):
    count = rng.randint(1, most_units)
    max_kw = size_kw * rng.uniform(0.3, 1) / count
    plain = group(
        name,
        count,
        max_kw * rng.uniform(0, 0.6),
        max_kw,
        per_kwh=rng.uniform(0.2, 0.8),
        per_hour=rng.choice([0, 0.05 * max_kw]),
        start_cost=rng.choice([0, 0.1 * max_kw]),
        min_up_hours=rng.choice([0, 1, 2.5]),
        min_down_hours=rng.choice([0, 1, 2]),
    )
    bent = Curve((0, max_kw / 2, max_kw), (0.03 * max_kw, 0.2 * max_kw, 0.45 * max_kw))
    return [replace(unit, cost_per_hour=bent) for unit in plain] if rng.random() < 0.3 else plain


def _random_battery(rng, size_kw):
    power_kw = size_kw * rng.uniform(0.05, 0.8)
    energy_kwh = power_kw * rng.uniform(0.5, 4)
    return battery(
        power_kw,
        energy_kwh,
        charge=Converter(power_kw * rng.choice([1, 0.6])),
        ageing=PAPER_AGEING,
        commissioned=START - rng.choice([0, 30, 2000]) * DAY,
        soc_min=rng.choice([0, 0.15]),
        soc_max=rng.choice([1, 0.9]),
        final_soc=rng.choice([0, 0.5]),
        grid_forming=rng.random() < 0.7,
        cost_per_soh=rng.choice([0, 1500 * energy_kwh]),
    )


def _random_window(rng, plant, hours):
    first = rng.uniform(-1, hours)
    last = first + rng.uniform(0.1, hours / 2)
    if plant.of(Battery) and rng.random() < 0.3:
        limit_kw = rng.choice([0, rng.random() * plant.by_name["battery"].rated_kw])
        return window("battery", "derated" if limit_kw else "out", first, last, limit_kw)
    return window(rng.choice(list(plant.units)), rng.choice(["out", "must-run"]), first, last)
