"""The backtest's plant in real time: it follows the register map, and reports its signals."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from scheduler.assets.battery.physics import Battery, soc_from_usable
from scheduler.assets.genset.physics import Genset
from scheduler.core.errors import InputError
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST, HOUR, Grid
from scheduler.optimise.simulate import take_step
from scheduler.plant.asset import OFF, Setpoint, figure
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.problem import Problem
from scheduler.plant.schedule import Dispatch, Policy, Step
from scheduler.plant.windows import Window
from scheduler.settings.signals import CURTAILED, LOAD
from scheduler.simulation.plant import Actual, SimulatedPlant

Weather = Callable[[datetime], tuple[float, Mapping[str, float]]]
"""From a time to the load, and to what each array and wind farm could give."""

COMMANDS = "trip [NAME], repair [NAME], cloud [MINUTES], calm [MINUTES], load FACTOR"
_SPELL_MINUTES = 10.0
# By command: the kind of source that it weakens, the share that is left, and what is said.
_SPELLS = {
    "cloud": ("pv", 0.2, "a cloud takes 80% of any sun"),
    "calm": ("wind", 0.0, "there is no wind"),
}
_LOAD_NOISE = 0.005
_DEGRADED, _STAND_IN = 2, timedelta(minutes=1)


class LivePlant:
    """A plant, its controller, and the accidents that a user can arrange."""

    def __init__(self, plant: Plant, state: PlantState, weather: Weather, now: datetime) -> None:
        self._plant, self._weather, self._now = plant, weather, now
        self._simulated, self._noise = SimulatedPlant(plant, state), random.Random(0)
        self.tripped: list[str] = []
        self._load_factor = 1.0
        self._spell_until = dict.fromkeys(_SPELLS, FAR_PAST)
        self._told: object = None
        self._told_at = now
        self.step: Step | None = None
        """The interval that was last lived through."""

    def advance(self, now: datetime, registers: Mapping[str, float] | None) -> dict[str, float]:
        """Live until `now`, and give every signal. With no `registers`, it keeps what runs."""
        start = min(max(self._now, now - HOUR), now - timedelta(milliseconds=1))
        if (told := registers and registers["setpoint_id"]) != self._told:
            self._told, self._told_at = told, start
        load_kw, available_kw = self._weather(now)
        spells = (_SPELLS[verb] for verb, until in self._spell_until.items() if now < until)
        left = {kind: share for kind, share, _ in spells}
        actual = Actual(
            start,
            now,
            load_kw * self._load_factor * self._noise.gauss(1.0, _LOAD_NOISE),
            {
                name: kw * left.get(self._plant.by_name[name].kind, 1.0)
                for name, kw in available_kw.items()
            },
            tuple(Window(name, "out", FAR_PAST, FAR_FUTURE) for name in self.tripped),
        )
        self.step = self._simulated.run(self._orders(actual, registers), actual)[-1]
        self._now = now
        return self._signals(self.step)

    def command(self, line: str) -> str:
        """Carry out one of COMMANDS, and say what was done. Raises InputError."""
        verb, _, argument = line.strip().partition(" ")
        argument = argument.strip()
        if verb == "trip":
            running = self._plant.running(self._simulated.state)
            batteries = (battery.name for battery in self._plant.of(Battery))
            first = [*running, *batteries, *self._plant.units][0]
            self.tripped.append(self._asset(argument or first))
            return f"{self.tripped[-1]} has tripped."
        if verb == "repair":
            mended = [self._asset(argument)] if argument else self.tripped
            self.tripped = [name for name in self.tripped if name not in mended]
            return f"Available again: {', '.join(mended) or 'nothing had tripped'}."
        if verb in _SPELLS:
            minutes = _number(argument or str(_SPELL_MINUTES), 1440)
            self._spell_until[verb] = self._now + timedelta(minutes=minutes)
            return f"For {minutes:g} minutes, {_SPELLS[verb][2]}."
        if verb == "load":
            self._load_factor = _number(argument, 10)
            return f"The load is {self._load_factor:g} times the usual."
        raise InputError(f"The commands are: {COMMANDS}.")

    def _asset(self, name: str) -> str:
        if name not in self._plant.by_name:
            raise InputError(f"There is no {name!r}.{did_you_mean(name, self._plant.by_name)}")
        return name

    def _orders(self, actual: Actual, registers: Mapping[str, float] | None) -> Step:
        """The registers as the step that the backtest's controller takes."""
        plant, state = self._plant, self._simulated.state
        if registers:
            told = {
                name: Setpoint(registers[f"{name}.power_kw"], bool(registers[f"{name}.run"]))
                for name in plant.by_name
            }
            told |= self._standing_in(registers)
            cap_kw = registers["renewable_cap_kw"]
            policy = Policy("follow" if registers["battery_mode"] else "fixed", None, cap_kw)
        else:
            told = {
                u.name: Setpoint(u.min_kw, True) for u in plant.of(Genset) if state[u.name].running
            }
            policy = Policy("follow")
        grid = Grid(actual.start, actual.end - actual.start, 1)
        problem = Problem(
            plant=plant,
            state=state,
            grid=grid,
            load_kw=(actual.load_kw,),
            available_kw={name: (kw,) for name, kw in actual.available_kw.items()},
            reserve_up_kw=(0.0,),
            reserve_down_kw=(0.0,),
        )
        step, _ = take_step(problem, 0, state, Dispatch(told))
        assets = dict(step.assets)
        for name in (battery.name for battery in plant.of(Battery)):
            share = registers[f"{name}.soc_floor"] / 100 if registers else 0.0
            floor = {"soc_floor": soc_from_usable(share, state[name].soh)}
            assets[name] = replace(assets[name], figures=assets[name].figures | floor)
        return replace(step, start=self._told_at, assets=assets, policy=policy)

    def _standing_in(self, registers: Mapping[str, float]) -> dict[str, Setpoint]:
        """Just after a trip the setpoints only drop that unit, so the one started for it stays."""
        state = self._simulated.state
        return {
            unit.name: Setpoint(unit.min_kw, running=True)
            for unit in self._plant.of(Genset)
            if registers["status"] == _DEGRADED
            and not registers[f"{unit.name}.run"]
            and state[unit.name].running
            and state[unit.name].hours_since_switch < _STAND_IN / HOUR
        }

    def _signals(self, step: Step) -> dict[str, float]:
        signals = {LOAD: step.load_kw - step.unserved_kw}
        for name in self._plant.by_name:
            own = step.assets.get(name, OFF)
            signals[f"{name}.power_kw"] = own.power_kw
            signals[f"{name}.running"] = own.running
            signals[f"{name}.available"] = name not in self.tripped
            held_back = name in step.assets and step.assets[name].figures.get("curtailed_kw")
            signals[f"{name}.{CURTAILED}"] = bool(held_back)
        for battery in self._plant.of(Battery):
            name = battery.name
            signals[f"{name}.soc"] = figure(step.assets[name], "soc_usable")
            signals[f"{name}.soh"] = figure(step.assets[name], "soh")
            signals[f"{name}.charge_limit_kw"] = battery.charge.limit_kw
            signals[f"{name}.discharge_limit_kw"] = battery.discharge.limit_kw
        return signals


def _number(text: str, most: float) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number <= most:
        raise InputError(f"Give a number from 0 to {most:g}.")
    return number
