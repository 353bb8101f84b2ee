"""The backtest's plant in real time: it follows the register map, and reports its signals."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal

from scheduler.core.errors import InputError
from scheduler.core.observation import ENGINE_STATES, EngineState
from scheduler.core.spelling import did_you_mean
from scheduler.core.timegrid import FAR_FUTURE, FAR_PAST, HOUR
from scheduler.plant.asset import OFF, AssetStep, figure
from scheduler.plant.plant import Plant, PlantState
from scheduler.plant.schedule import Policy, Step
from scheduler.plant.storage import soc_from_usable
from scheduler.plant.windows import Window
from scheduler.settings.signals import CURTAILED, FREQUENCY, FUEL_STOCK, LOAD
from scheduler.simulation.controller import Orders
from scheduler.simulation.driver import drive
from scheduler.simulation.plant import Actual, SimulatedPlant

Weather = Callable[[datetime], tuple[float, Mapping[str, float]]]
"""From a time to the load, and to what each array and wind farm could give."""

COMMANDS = (
    "trip [NAME], repair [NAME], manual NAME, auto NAME, cloud [MINUTES], calm [MINUTES], "
    "load FACTOR"
)
_SPELL_MINUTES = 10.0
# By command: the kind of source that it weakens, the share that is left, and what is said.
_SPELLS = {
    "cloud": ("pv", 0.2, "a cloud takes 80% of any sun"),
    "calm": ("wind", 0.0, "there is no wind"),
}
_LOAD_NOISE = 0.005
_DEGRADED = 2
_STAND_IN = timedelta(minutes=1)
_COOLS_FOR = timedelta(seconds=30)
_HZ = 50.0
_FULL_TANK_LITRES = 100_000.0


class LivePlant:
    """A plant, its controller, and the accidents that a user can arrange."""

    def __init__(self, plant: Plant, state: PlantState, weather: Weather, now: datetime) -> None:
        self._plant = plant
        self._weather = weather
        self._now = now
        self._simulated = SimulatedPlant(plant, state)
        self._noise = random.Random(0)
        self.tripped: list[str] = []
        self._in_manual: set[str] = set()
        self._burnt_litres = 0.0
        self._load_factor = 1.0
        self._spell_until = dict.fromkeys(_SPELLS, FAR_PAST)
        self._setpoint_id: float | None = None
        self._ordered_at = now
        self.step: Step | None = None
        """The interval that was last lived through."""

    def advance(self, now: datetime, registers: Mapping[str, float] | None) -> dict[str, float]:
        """Live until `now`, and give every signal. With no `registers`, it keeps what runs."""
        start = min(max(self._now, now - HOUR), now - timedelta(milliseconds=1))
        setpoint_id = registers["setpoint_id"] if registers else None
        if setpoint_id != self._setpoint_id:
            self._setpoint_id = setpoint_id
            self._ordered_at = start
        load_kw, available_kw = self._weather(now)
        spells = (_SPELLS[verb] for verb, until in self._spell_until.items() if now < until)
        left = {kind: share for kind, share, _ in spells}
        resting = [name for name in self._in_manual if not self._simulated.state[name].running]
        actual = Actual(
            start,
            now,
            load_kw * self._load_factor * self._noise.gauss(1.0, _LOAD_NOISE),
            {
                name: kw * left.get(self._plant.by_name[name].kind, 1.0)
                for name, kw in available_kw.items()
            },
            tuple(Window(name, "out", FAR_PAST, FAR_FUTURE) for name in self.tripped + resting),
        )
        orders = self._orders(registers) if registers else self._own_orders()
        (steps,) = drive(self._simulated, lambda *_: orders, [[actual]])
        self.step = steps[-1]
        self._burnt_litres += sum(step.totals.get("fuel_litres") or 0.0 for step in steps)
        self._now = now
        return self._signals(self.step)

    def command(self, line: str) -> str:
        """Carry out one of COMMANDS, and say what was done. Raises InputError."""
        verb, _, argument = line.strip().partition(" ")
        argument = argument.strip()
        if verb == "trip":
            running = self._plant.running(self._simulated.state)
            batteries = (store.name for store in self._plant.storage)
            first = [*running, *batteries, *self._plant.units][0]
            self.tripped.append(self._asset(argument or first))
            return f"{self.tripped[-1]} has tripped."
        if verb == "repair":
            mended = [self._asset(argument)] if argument else self.tripped
            self.tripped = [name for name in self.tripped if name not in mended]
            return f"Available again: {', '.join(mended) or 'nothing had tripped'}."
        if verb in ("manual", "auto") and self._asset(argument) in self._plant.units:
            (self._in_manual.add if verb == "manual" else self._in_manual.discard)(argument)
            return f"{argument} is in {verb}."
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

    def _orders(self, registers: Mapping[str, float]) -> Orders:
        state = self._simulated.state
        assets = {
            name: AssetStep(registers[f"{name}.power_kw"], bool(registers[f"{name}.run"]))
            for name in self._plant.by_name
        }
        for name in (store.name for store in self._plant.storage):
            floor = soc_from_usable(registers[f"{name}.soc_floor"] / 100, state[name].soh)
            assets[name] = replace(assets[name], figures={"soc_floor": floor})
        if registers["status"] == _DEGRADED:
            # Just after a trip the setpoints only drop that unit, so one started for it stays.
            for name, own in self._own_orders().assets.items():
                if not assets[name].running and state[name].hours_since_switch < _STAND_IN / HOUR:
                    assets[name] = own
        assets |= {
            n: own
            for n, own in self._own_orders().assets.items()
            if n in self._in_manual and not assets[n].running
        }
        mode: Literal["follow", "fixed"] = "follow" if registers["battery_mode"] else "fixed"
        return Orders(self._ordered_at, assets, Policy(mode, None, registers["renewable_cap_kw"]))

    def _own_orders(self) -> Orders:
        """Keep what runs, and let the battery take the swings."""
        running = self._plant.running(self._simulated.state)
        assets = {name: AssetStep(self._plant.units[name].min_kw, True) for name in running}
        return Orders(self._ordered_at, assets, Policy("follow"))

    def _signals(self, step: Step) -> dict[str, float]:
        signals = {LOAD: step.load_kw - step.unserved_kw}
        signals[FREQUENCY] = _HZ * (step.unserved_kw < step.load_kw or not step.load_kw)
        signals[FUEL_STOCK] = max(0.0, _FULL_TANK_LITRES - self._burnt_litres)
        for name in self._plant.by_name:
            own = step.assets.get(name, OFF)
            signals[f"{name}.power_kw"] = own.power_kw
            signals[f"{name}.running"] = own.running
            signals[f"{name}.available"] = name not in self.tripped
            held_back = name in step.assets and step.assets[name].figures.get("curtailed_kw")
            signals[f"{name}.{CURTAILED}"] = bool(held_back)
        for name in self._plant.units:
            signals[f"{name}.auto"] = name not in self._in_manual
            signals[f"{name}.state"] = ENGINE_STATES.index(self._state_of(name))
            signals[f"{name}.run_hours"] = self._simulated.state[name].running_hours
        for store in self._plant.storage:
            name = store.name
            charge_kw, discharge_kw = store.ratings_kw
            signals[f"{name}.soc"] = figure(step.assets[name], "soc_usable")
            signals[f"{name}.soh"] = figure(step.assets[name], "soh")
            signals[f"{name}.charge_limit_kw"] = charge_kw
            signals[f"{name}.discharge_limit_kw"] = discharge_kw
        return signals

    def _state_of(self, name: str) -> EngineState:
        own = self._simulated.state[name]
        if name in self.tripped:
            return "tripped"
        if own.running:
            return "loaded"
        if name in self._simulated.starting(self._now):
            return "starting"
        return "cooling" if own.hours_since_switch < _COOLS_FOR / HOUR else "stopped"


def _number(text: str, most: float) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number <= most:
        raise InputError(f"Give a number from 0 to {most:g}.")
    return number
