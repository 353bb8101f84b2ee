"""Ordinary plants, drawn at random from a seed, on Ouessant's load and sun and El Hierro's wind.

They run from 5 kW to 20 MW, with one to six groups of engines, up to three batteries, sun and wind
of up to five times the load, and each option on or off by chance.
"""

import random
from datetime import date, timedelta

from sites import DATA

from scheduler.settings.schema import Settings

# Its load has a mean of 1, and its sun and wind are shares of their ratings.
PROFILES = {"source": "csv", "path": str(DATA / "sites" / "slow_plants.csv"), "unit": "kW"}


class Draw(random.Random):
    def maybe(self, chance=0.5, **keys):
        """Those keys, or none."""
        return keys if self.random() < chance else {}


def random_site(seed):
    """The settings, and a day to plan."""
    draw = Draw(seed)
    load_kw = 5 * 4000 ** draw.random()
    batteries = [battery(draw, n, load_kw) for n in range(draw.randint(0, 3))]
    tree = {
        "generators": engines(draw, draw.randint(1, 6), load_kw),
        "battery": batteries,
        "plan": {"step_minutes": draw.choice([15, 30, 60])},
        "costs": draw.maybe(0.2, curtailment_per_kwh=0.05),
        **draw.maybe(0.3, dump_load={"power_kw": 0.3 * load_kw}),
        **draw.maybe(0.3, flexible_loads=[flexible_load(draw, load_kw)]),
        **draw.maybe(0.2, boilers=[boiler(load_kw)]),
    }
    tree["reserve"] = reserve(draw, load_kw, bool(batteries), tree["generators"])
    sizes_kw = [draw.uniform(0.2, 5) * load_kw * (draw.random() < chance) for chance in (0.7, 0.5)]
    day = date(2016, 3, 1) + timedelta(days=draw.randrange(290))
    return site(f"random-{seed}", load_kw, *sizes_kw, tree), day


def large_site(seed=0):
    """Forty engines and ten batteries, in steps of 15 minutes."""
    draw = Draw(seed)
    load_kw = 20_000
    groups = engines(draw, 8, load_kw, count=5)
    batteries = [battery(draw, n, load_kw / 5) for n in range(10)]
    tree = {"generators": groups, "battery": batteries, "plan": {"step_minutes": 15}}
    tree["reserve"] = {"n_minus_1": True}
    return site("large", load_kw, load_kw, load_kw, tree)


def site(name, load_kw, pv_kw, wind_kw, tree):
    scales = {"load": load_kw, "pv": pv_kw, "wind": wind_kw}
    history = {n: PROFILES | {"column": n, "scale": kw} for n, kw in scales.items() if kw}
    if pv_kw:
        tree["pv"] = {"peak_kw": pv_kw}
    if wind_kw:
        tree["wind"] = {"rated_kw": wind_kw}
    place = {"name": name, "timezone": "Europe/Paris", "latitude": 48.46, "longitude": -5.09}
    rest = {"site": place, "fuel": {"price_per_litre": 1.2}, "history": history}
    return Settings.model_validate(tree | rest)


def engines(draw, groups, load_kw, count=None):
    """Together they can carry the peak, which is twice the mean, with the largest one out."""
    counts = [count or draw.randint(1 if groups > 2 else 2, 4) for _ in range(groups)]
    sizes = [draw.uniform(1, 3) for _ in counts]
    firm = sum(n * size for n, size in zip(counts, sizes, strict=True)) - max(sizes)
    scale_kw = draw.uniform(2.3, 3) * load_kw / firm
    tables = []
    for number, (n, size) in enumerate(zip(counts, sizes, strict=True)):
        kw = size * scale_kw
        thirst = draw.uniform(0.25, 0.31)
        shape = ((0.25, 0.31), (0.5, 0.52), (0.75, 0.75), (1, 1))
        table = {
            "name": f"g{number}",
            "count": n,
            "max_kw": kw,
            "min_kw": draw.uniform(0.2, 0.4) * kw,
            "fuel_curve": [[share * kw, litres * thirst * kw] for share, litres in shape],
            "start_cost": draw.uniform(0.01, 0.06) * kw,
            "initially_on": draw.randint(0, n) if number else 1,
        }
        table |= draw.maybe(min_up_hours=draw.choice([0.5, 1, 2, 3]))
        table |= draw.maybe(min_down_hours=draw.choice([0.5, 1, 2]))
        table |= draw.maybe(0.3, max_continuous_kw=0.9 * kw)
        tables.append(table | draw.maybe(start_minutes=draw.choice([1, 5, 10])))
    return tables


def battery(draw, number, load_kw):
    kw = draw.uniform(0.2, 1.2) * load_kw
    table = {"name": f"b{number}", "power_kw": kw, "energy_kwh": draw.uniform(0.5, 4) * kw}
    table |= {"commissioned": date(2014, 1, 1), "initial_soh": 0.95}
    table |= {"initial_soc": draw.uniform(0.2, 0.9)}
    table |= draw.maybe(soc_min=0.1, soc_max=0.95) | draw.maybe(replacement_cost_per_kwh=300)
    table |= draw.maybe(0.3, efficiency=0.9) | draw.maybe(0.3, standby_kw=0.005 * kw)
    table |= draw.maybe(0.25, grid_forming=False) | draw.maybe(0.25, full_charge_every_days=7)
    return table | draw.maybe(0.25, charge_taper=[[0.85, 1], [1, 0.2]])


def flexible_load(draw, load_kw):
    table = {"name": "water", "max_kw": 0.3 * load_kw, "min_kw": 0.1 * load_kw}
    table |= {"energy_kwh_per_day": 1.5 * load_kw}
    return table | draw.maybe(min_up_hours=1) | draw.maybe(sheddable=True)


def boiler(load_kw):
    return {"name": "boiler", "max_kw": 0.4 * load_kw, "value_per_kwh": 0.1, "sheddable": True}


def reserve(draw, load_kw, has_battery, groups):
    table = draw.maybe(n_minus_1=True) | draw.maybe(0.3, pv_counts_down=True)
    table |= draw.maybe(0.3, min_running_units=1) | draw.maybe(0.3, floor_up_kw=0.1 * load_kw)
    table |= draw.maybe(0.25 * has_battery, n_minus_1_batteries=True)
    can_bridge = has_battery and any("start_minutes" in group for group in groups)
    return table | draw.maybe(0.5 * can_bridge, auto_start=True)
