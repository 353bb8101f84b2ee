"""The formulation of the charge limits that fade narrows (Eq. 28-29), and the way back inside.

Every step keeps to the limits that the horizon ends with, so a resting battery is never overtaken
by one of them. Variables, in per-unit hours: `floor`, `ceiling` and the slack `final_short`. From a
start beyond a limit, each instant also has `room`, `overshoot` and the binary `inside`.
"""

from scheduler.assets.battery.fade import Fade
from scheduler.assets.battery.physics import Battery
from scheduler.plant.algebra import (
    Block,
    ByStep,
    Expression,
    Relation,
    Variable,
    bounded,
    constraints,
    slacks,
    variables,
    weighted_sum,
)
from scheduler.plant.per_unit import PerUnitProblem
from scheduler.plant.storage import SOC_SLIP, StorageState


class ChargeLimits:
    """One battery's floor and ceiling, and the room that they leave at each instant."""

    def __init__(
        self, block: Block, battery: Battery, levels: ByStep, fade: Fade, pu: PerUnitProblem
    ) -> None:
        self._block = block
        self._battery = battery
        self._levels = levels
        self._pu = pu
        self._capacity = capacity = pu.power(battery.energy_kwh)
        state: StorageState = pu.problem.state[battery.name]
        floor, ceiling = battery.soc_limits(state.soh)
        highest_floor, lowest_ceiling = battery.soc_limits(state.soh - fade.most)
        (self._floor,) = bounded(block, "floor", [(floor * capacity, highest_floor * capacity)])
        (self._ceiling,) = bounded(
            block, "ceiling", [(lowest_ceiling * capacity, ceiling * capacity)]
        )
        self._starts_outside = not floor - SOC_SLIP <= state.soc <= ceiling + SOC_SLIP
        self.energy_hours_outside: Expression = 0.0
        """How far the charge is beyond a limit, times how long."""
        margin = (1 - state.soh + fade.share) * (capacity / 2)

        @constraints(block)
        def rising_floor() -> Relation:
            """floor >= capacity (1 - soh + fade) / 2"""
            return self._floor >= margin

        @constraints(block)
        def falling_ceiling() -> Relation:
            """ceiling <= capacity - capacity (1 - soh + fade) / 2"""
            return self._ceiling <= capacity - margin

    def above_floor(self, discharging: ByStep) -> ByStep:
        """The energy above the floor at each instant, the start included."""
        floor = self._floor
        distances = [level - floor for level in self._levels]
        return self._room("low", distances, floor.upper - self._levels[0], discharging)

    def below_ceiling(self, charging: ByStep) -> ByStep:
        """The room below the ceiling at each instant, the start included."""
        ceiling = self._ceiling
        distances = [ceiling - level for level in self._levels]
        return self._room("high", distances, self._levels[0] - ceiling.lower, charging)

    def add_final_soc(self) -> Variable:
        """Gives its slack. A final charge above the ceiling means "as full as allowed"."""
        target = min(self._battery.final_soc * self._capacity, self._ceiling.lower)
        (short,) = slacks(self._block, "final_short", 1)

        @constraints(self._block)
        def final_soc() -> Relation:
            """last energy + final_short >= final_soc capacity"""
            return self._levels[-1] + short >= target

        return short

    def _room(self, name: str, distances: ByStep, most_beyond: float, outwards: ByStep) -> ByStep:
        """The distance to one limit. From a start beyond it, that is zero until it is back, and
        the time beyond adds to `energy_hours_outside`. `outwards` is 1 while it moves that way.
        """
        if most_beyond <= 0:
            return distances
        block = self._block.block(name)
        instants = range(len(distances))
        inside = variables(block, "inside", [1] * len(instants), "binary")
        room = variables(block, "room", [self._capacity] * len(instants))
        overshoot = variables(block, "overshoot", [most_beyond] * len(instants))

        @constraints(block, instants)
        def distance_to_limit(i: int) -> Relation:
            """room - overshoot = distance"""
            return room[i] - overshoot[i] == distances[i]

        @constraints(block, instants)
        def room_only_inside(i: int) -> Relation:
            """room <= capacity inside"""
            return room[i] <= self._capacity * inside[i]

        @constraints(block, instants)
        def overshoot_only_outside(i: int) -> Relation:
            """overshoot <= the first overshoot (1 - inside)"""
            return overshoot[i] <= most_beyond * (1 - inside[i])

        @constraints(block, self._pu.steps)
        def stays_inside(t: int) -> Relation:
            """inside >= inside before"""
            return inside[t + 1] >= inside[t]

        @constraints(block, self._pu.steps)
        def no_further_out(t: int) -> Relation:
            """the converter moves towards the limit only if the step ends inside it"""
            return outwards[t] <= inside[t + 1]

        if self._starts_outside:
            self.energy_hours_outside += weighted_sum(self._pu.hours, overshoot[1:])
        return room
