"""Reads a run that release 1 stored. It had no version, one array, one battery and no policy.

Every figure is taken as it was stored, and none is worked out again.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from scheduler.assets.battery.curves import Ageing
from scheduler.assets.battery.physics import Battery, Converter
from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.genset.physics import Genset
from scheduler.assets.renewable.physics import SolarArray
from scheduler.core.curve import Curve
from scheduler.core.notice import Notice
from scheduler.core.timegrid import Grid
from scheduler.plant.asset import AnyAsset, AssetStep, ReserveRules
from scheduler.plant.cost import Cost
from scheduler.plant.plant import Plant
from scheduler.plant.problem import Problem, SolverLimits
from scheduler.plant.schedule import Policy, Reserve, Schedule, Step
from scheduler.plant.storage import StorageState
from scheduler.plant.unit import UnitState
from scheduler.plant.windows import Window
from scheduler.record.run import Run, StateOrigin

_time = datetime.fromisoformat


def run_from_version_1(old: Any) -> Run:
    """The run that the JSON describes."""
    schedule = old["schedule"]
    first = schedule["steps"][0]
    problem = _problem(old["problem"], _time(first["end"]) - _time(first["start"]))
    steps = tuple(_step(step, problem.plant) for step in schedule["steps"])
    return Run(
        id=old["id"],
        created_at=_time(old["created_at"]),
        reason=old["reason"],
        end=_time(old["end"]),
        problem=problem,
        limits=SolverLimits(**old["limits"]),
        schedule=Schedule(steps, schedule["gap"], schedule["timed_out"]),
        solver_seconds=old["solver_seconds"],
        origin=StateOrigin(**old["origin"]),
        unplanned=old["unplanned"] and (_time(old["unplanned"][0]), _time(old["unplanned"][1])),
        last_correction=old["last_correction"],
        reserve_method=old["reserve_method"],
        reserve_quantiles_kw={name: tuple(kw) for name, kw in old["reserve_quantiles_kw"].items()},
        notices=tuple(Notice("remark", **notice) for notice in old["notices"]),
        measured_charges=(),
    )


def _problem(old: Any, step: timedelta) -> Problem:
    plant = old["plant"]
    state = old["state"]
    assets = tuple(_assets(plant, max(old["pv_kw"])))
    states: dict[str, Any] = {asset.name: None for asset in assets}
    states |= {name: UnitState(**unit) for name, unit in state["units"].items()}
    states |= {"battery": StorageState(**state["battery"])} if state["battery"] else {}
    prices = plant["curtailment_cost_per_kwh"], plant["co2_kg_per_litre"]
    return Problem(
        plant=Plant(assets, ReserveRules(**plant["rules"]), *prices),
        state=states,
        grid=Grid(_time(old["grid"]["start"]), step, old["grid"]["count"]),
        load_kw=tuple(old["load_kw"]),
        available_kw={"pv": tuple(old["pv_kw"])} if "pv" in states else {},
        reserve_up_kw=tuple(old["reserve_up_kw"]),
        reserve_down_kw=tuple(old["reserve_down_kw"]),
        windows=tuple(
            Window(w["target"], w["kind"], _time(w["start"]), _time(w["end"]), w["limit_kw"])
            for w in old["windows"]
        ),
    )


def _assets(plant: Any, most_pv_kw: float) -> Iterator[AnyAsset]:
    if most_pv_kw:
        yield SolarArray("pv", most_pv_kw)  # its rating was not stored
    if plant["battery"]:
        yield _battery(plant["battery"])
    for group in plant["groups"]:
        yield from (_unit(group, number + 1) for number in range(group["count"]))
    if plant["dump_load_kw"]:
        yield DumpLoad("dump_load", plant["dump_load_kw"])


def _unit(group: Any, number: int) -> Genset:
    return Genset(
        name=f"{group['name']}-{number}",
        rated_kw=group["max_kw"],
        group=group["name"],
        cost_per_hour=_curve(group["cost_per_hour"]),
        litres_per_hour=group["litres_per_hour"] and _curve(group["litres_per_hour"]),
        **{key: group[key] for key in ("min_kw", "start_cost", "min_up_hours", "min_down_hours")},
    )


def _battery(old: Any) -> Battery:
    kept = ("energy_kwh", "soc_min", "soc_max", "final_soc", "grid_forming", "cost_per_soh")
    return Battery(
        name="battery",
        rated_kw=old["power_kw"],
        commissioned=_time(old["commissioned"]),
        charge=Converter(old["charge"]["limit_kw"], _curve(old["charge"]["losses"])),
        discharge=Converter(old["discharge"]["limit_kw"], _curve(old["discharge"]["losses"])),
        ageing=Ageing(_curve(old["ageing"]["calendar"]), old["ageing"]["per_full_cycle"]),
        **{key: old[key] for key in kept},
    )


def _curve(old: Any) -> Curve:
    return Curve(tuple(old["x"]), tuple(old["y"]))


def _step(old: Any, plant: Plant) -> Step:
    told = old["setpoints"]
    assets = _asset_steps(old, plant)
    totals = {"curtailed_kw": told["curtailed_kw"]}
    for kind, members in plant.by_kind.items():
        totals |= (
            {"fuel_litres": old["fuel_litres"]} if kind is Genset else kind.totals(members, assets)
        )
    return Step(
        start=_time(old["start"]),
        end=_time(old["end"]),
        load_kw=old["load_kw"],
        assets=assets,
        running=tuple(told["running_kw"]),
        surplus_kw=told["surplus_kw"],
        unserved_kw=told["unserved_kw"],
        totals=totals | {"diesel_kw": round(sum(told["running_kw"].values(), 0.0), 6)},
        up=Reserve(**old["up"]),
        down=Reserve(**old["down"]),
        units_needed=old["units_needed"],
        starts=old["starts"],
        cost=Cost(**old["cost"]),
        policy=Policy(
            battery_mode=old["battery"] and "fixed",
            soc_floor=old["battery"] and assets["battery"].figures["soc_floor"],
            renewable_cap_kw=assets["pv"].power_kw if told["curtailed_kw"] else None,
        ),
    )


def _asset_steps(old: Any, plant: Plant) -> dict[str, AssetStep]:
    told = old["setpoints"]
    assets = {name: AssetStep(kw, True) for name, kw in told["running_kw"].items()}
    if "pv" in plant.by_name:
        kw = old["pv_kw"] - told["curtailed_kw"]
        figures = {"available_kw": old["pv_kw"], "curtailed_kw": told["curtailed_kw"]}
        assets["pv"] = AssetStep(kw, kw > 0, figures)
    for battery in plant.of(Battery):
        kw = told["battery_kw"]
        state = StorageState(**old["battery"])
        figures = {"loss_kw": round(old["battery_loss_kw"], 6), **state.figures}
        figures["soc_floor"] = battery.soc_limits(state.soh)[0]
        assets["battery"] = AssetStep(kw, kw != 0, figures)
    if "dump_load" in plant.by_name:
        assets["dump_load"] = AssetStep(told["dump_kw"], told["dump_kw"] > 0)
    return assets
