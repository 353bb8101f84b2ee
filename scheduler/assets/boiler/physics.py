"""An electric boiler: what it can take, what that is worth, and what it was measured to take."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import HOUR
from scheduler.plant.asset import Asset, AssetStep, Conditions, Contribution, ReserveRules, Setpoint
from scheduler.plant.cost import Cost
from scheduler.plant.response import Response, WhenShort, WhenSpare

READING_HOLDS_HOURS = 1.0
"""For this long, a boiler is upward reserve for no more than its meter read."""

# Its lines when short and when spare. It takes only what storage and the engines leave over.
_ON_SPARE_POWER = WhenShort.CURTAILED_POWER + 5, WhenSpare.STORAGE + 5
# Unless its heat pays for their fuel: running engines are then raised first, and lowered last.
_ON_DIESEL = WhenShort.UNITS + 5, WhenSpare.UNITS - 5


@dataclass(frozen=True, slots=True)
class BoilerState:
    """Whether it is on, and its meter's last reading for as long as that holds."""

    running: bool = False
    measured_kw: float | None = None
    hours_since_reading: float = 0.0


@dataclass(frozen=True)
class Boiler(Asset[BoilerState]):
    """It is off, or takes from `min_kw` up to the month's demand for heat."""

    kind = "boiler"
    label = "Boiler"
    total = "boiler_kw"
    state_type = BoilerState
    sign = -1
    is_switched = True
    cost_names = ("heat",)

    min_kw: float
    value_per_kwh: float
    demand_kw: tuple[float, ...]
    """For each month, from January."""
    timezone: str
    sheddable: bool = False
    pays_for_diesel: bool = False
    """Whether its heat is worth more than one more kWh from a running engine."""

    @property
    def description(self) -> str:
        lowest_kw = min(self.demand_kw)
        highest_kw = max(self.demand_kw)
        demand = " to ".join(dict.fromkeys((f"{lowest_kw:,.0f}", f"{highest_kw:,.0f}")))
        text = f"{self.min_kw:,.0f} to {self.rated_kw:,.0f} kW, for {demand} kW of heat"
        text += f" at {self.value_per_kwh:g} a kWh"
        text += ", which pays for diesel" if self.pays_for_diesel else ""
        return f"{text}, sheddable" if self.sheddable else text

    def limit_kw(self, step: Conditions) -> float:
        """The most that it can take in a step; nothing if that is below its minimum."""
        month = step.start.astimezone(ZoneInfo(self.timezone)).month
        most_kw = min(self.rated_kw, self.demand_kw[month - 1], step.intake_limit_kw)
        return most_kw if most_kw >= self.min_kw else 0.0

    def unplanned_kw(self, state: BoilerState, step: Conditions) -> float:
        """One that pays for diesel is simply left on."""
        return self.limit_kw(step) if self.pays_for_diesel else 0.0

    def advance(
        self, state: BoilerState, setpoint: Setpoint, start: datetime, end: datetime
    ) -> BoilerState:
        hours = state.hours_since_reading + (end - start) / HOUR
        if state.measured_kw is None or round(hours, 6) >= READING_HOLDS_HOURS:
            return BoilerState(setpoint.running)
        return BoilerState(setpoint.running, state.measured_kw, hours)

    def observed(self, state: BoilerState, signals: Mapping[str, float]) -> BoilerState:
        if "power_kw" not in signals:
            return state
        return replace(state, measured_kw=max(0.0, signals["power_kw"]), hours_since_reading=0.0)

    def most_reserve_kw(self, state: BoilerState) -> float:
        """The most upward reserve that it may count for: its thermostat may have opened."""
        if not self.sheddable:
            return 0.0
        return self.rated_kw if state.measured_kw is None else state.measured_kw

    def contribution(
        self,
        before: BoilerState,
        after: BoilerState,
        setpoint: Setpoint,
        step: Conditions,
        rules: ReserveRules,
    ) -> Contribution:
        kw = setpoint.power_kw
        up_kw = min(kw, self.most_reserve_kw(before))
        return Contribution(
            up_kw=up_kw,
            down_kw=max(0.0, self.limit_kw(step) - kw) if self.sheddable else 0.0,
            interruptible_kw=kw - up_kw if self.sheddable else 0.0,
            cost=Cost(heat=-self.value_per_kwh * kw * step.hours),
        )

    def response(
        self, state: BoilerState, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        limit_kw = self.limit_kw(step)
        short_line, spare_line = _ON_DIESEL if self.pays_for_diesel else _ON_SPARE_POWER
        return Response(
            -min(ordered.power_kw, limit_kw),
            when_short={short_line: 0.0},
            when_spare={spare_line: -limit_kw},
            least_kw=self.min_kw,
        )
