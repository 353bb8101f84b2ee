"""One day of the same plant in PyPSA: 13 committable units, a constant-efficiency battery, and the
same reserve. As a script it takes a day's figures as JSON, so it does less than `run-now` does.
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import pandas as pd
import pypsa
import xarray as xr

EFFICIENCY = 0.94


def plan(day):
    """The day's cost by Eq. 1."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network = _network(day)
    network.optimize(
        solver_name="highs",
        solver_options={"mip_rel_gap": day["gap"], "threads": 1, "output_flag": False},
        extra_functionality=lambda network, _: _add_reserve(network, day),
        io_api="direct",
    )
    return float(network.objective) + day["curtailment_cost"] * sum(day["pv_kw"])


def _network(day):
    network = pypsa.Network()
    network.set_snapshots(range(len(day["load_kw"])))
    network.add("Bus", "island")
    network.add("Load", "load", bus="island", p_set=pd.Series(day["load_kw"], network.snapshots))
    peak_kw = max(day["pv_kw"])
    sun = pd.Series(day["pv_kw"], network.snapshots) / peak_kw
    network.add(
        "Generator",
        "pv",
        bus="island",
        p_nom=peak_kw,
        p_max_pu=sun,
        marginal_cost=-day["curtailment_cost"],
    )
    network.add(
        "Generator",
        list(day["running"]),
        bus="island",
        committable=True,
        p_nom=day["max_kw"],
        p_min_pu=day["min_kw"] / day["max_kw"],
        marginal_cost=day["fuel_cost"],
        start_up_cost=day["start_cost"],
        up_time_before=[int(on) for on in day["running"].values()],
    )
    network.add(
        "StorageUnit",
        "battery",
        bus="island",
        p_nom=day["power_kw"],
        max_hours=day["energy_kwh"] / day["power_kw"],
        efficiency_store=EFFICIENCY,
        efficiency_dispatch=EFFICIENCY,
        state_of_charge_initial=day["initial_kwh"],
    )
    return network


def _add_reserve(network, day):
    model, hours = network.model, {"snapshot": network.snapshots}
    power = model["Generator-p"].sel(name=list(day["running"])).sum("name")
    running = model["Generator-status"].sum("name")
    out, into, level = (
        model[f"StorageUnit-{name}"].sel(name="battery", drop=True)
        for name in ("p_dispatch", "p_store", "state_of_charge")
    )
    before = level - EFFICIENCY * into + out / EFFICIENCY
    up, down = (model.add_variables(0, coords=[network.snapshots], name=n) for n in ("up", "down"))
    charging = model.add_variables(coords=[network.snapshots], name="charging", binary=True)
    for constraint in (
        into <= day["power_kw"] * charging,  # or it would charge and discharge at once, to burn PV
        out + day["power_kw"] * charging <= day["power_kw"],
        up + out - into <= day["power_kw"],
        down - out + into <= day["power_kw"],
        *(up / EFFICIENCY - energy <= 0 for energy in (level, before)),
        *(down * EFFICIENCY + energy <= day["energy_kwh"] for energy in (level, before)),
        day["max_kw"] * running - power + up >= xr.DataArray(day["up_kw"], hours),
        power - day["min_kw"] * running + down >= xr.DataArray(day["down_kw"], hours),
        level.isel(snapshot=-1) >= day["final_kwh"],
    ):
        model.add_constraints(constraint)


if __name__ == "__main__":
    print(plan(json.loads(Path(sys.argv[1]).read_text())))
