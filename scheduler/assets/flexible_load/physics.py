"""A flexible load, such as a desalination plant, and what it has been given today."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import DAY, HOUR, local_text
from scheduler.plant.asset import (
    Asset,
    AssetStep,
    Conditions,
    Contribution,
    ReserveRules,
    Setpoint,
    figure,
)
from scheduler.plant.response import Response, WhenShort

_NEGLIGIBLE_SHARE = 1e-4


@dataclass(frozen=True, slots=True)
class FlexibleState:
    """How long it has run, and the energy delivered since its hours last began."""

    running: bool = False
    hours_running: float = 0.0
    delivered_kwh: float = 0.0
    opened: datetime | None = None

    def delivered_since(self, opened: datetime) -> float:
        """The energy that counts towards the day which began then."""
        return self.delivered_kwh if self.opened == opened else 0.0


@dataclass(frozen=True)
class FlexibleLoad(Asset[FlexibleState]):
    """It runs between `min_kw` and its rating, only from `opens` to `closes` by the local clock."""

    kind = "flexible_load"
    label = "Flexible load"
    total = "flexible_kw"
    state_type = FlexibleState
    sign = -1
    is_switched = True

    min_kw: float
    energy_kwh_per_day: float
    timezone: str
    opens: time = time()
    closes: time = time()
    min_up_hours: float = 0.0
    sheddable: bool = False

    @property
    def description(self) -> str:
        hours = f" from {self.opens:%H:%M} to {self.closes:%H:%M}" * (self.opens != self.closes)
        need = f"{self.energy_kwh_per_day:,.0f} kWh a day{hours}{', sheddable' * self.sheddable}"
        return f"{self.min_kw:,.0f} to {self.rated_kw:,.0f} kW, {need}"

    def hours_at(self, moment: datetime) -> tuple[datetime, datetime]:
        """The start and end of the running hours that last began, at or before an instant."""
        zone = ZoneInfo(self.timezone)
        day = moment.astimezone(zone).date()
        while datetime.combine(day, self.opens, zone).astimezone(UTC) > moment:
            day -= DAY
        last_day = day + DAY if self.closes <= self.opens else day
        opened = datetime.combine(day, self.opens, zone).astimezone(UTC)
        closes = datetime.combine(last_day, self.closes, zone).astimezone(UTC)
        # Hours that begin in the hour which a clock change skips may be no hours at all.
        return opened, max(opened, closes)

    def limit_kw(self, step: Conditions) -> float:
        """The most that it can take; nothing unless the whole step lies within its hours."""
        most_kw = min(self.rated_kw, step.intake_limit_kw)
        _, closes = self.hours_at(step.start)
        return most_kw if most_kw >= self.min_kw and step.end <= closes else 0.0

    def unplanned_kw(self, state: FlexibleState, step: Conditions) -> float:
        """Evenly through its hours, until it has its energy."""
        opened, closes = self.hours_at(step.start)
        needed_kwh = self.energy_kwh_per_day - state.delivered_since(opened)
        is_held_on = 0 < state.hours_running < self.min_up_hours
        if not self.limit_kw(step) or (needed_kwh < 1e-3 and not is_held_on):
            return 0.0
        even_kw = needed_kwh / ((closes - step.start) / HOUR)
        return float(min(max(even_kw, self.min_kw), self.limit_kw(step)))

    def owed_kwh(self, state: FlexibleState, at: datetime) -> float:
        """While its hours are open, how far it is behind an even delivery."""
        opened, closes = self.hours_at(at)
        if at >= closes:
            return 0.0
        due_kwh = self.energy_kwh_per_day * ((at - opened) / (closes - opened))
        return due_kwh - min(state.delivered_since(opened), self.energy_kwh_per_day)

    def response(
        self, state: FlexibleState, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        ordered_kw = -min(ordered.power_kw, step.intake_limit_kw)
        if not self.sheddable:
            return Response(ordered_kw)
        return Response(ordered_kw, {WhenShort.SHEDDABLE_LOADS: 0.0}, least_kw=self.min_kw)

    def advance(
        self, state: FlexibleState, setpoint: Setpoint, start: datetime, end: datetime
    ) -> FlexibleState:
        opened, _ = self.hours_at(end - timedelta(microseconds=1))
        added_kwh = setpoint.power_kw * ((end - max(start, opened)) / HOUR)
        hours = (state.hours_running + (end - start) / HOUR) * setpoint.running
        return FlexibleState(
            setpoint.running, hours, state.delivered_since(opened) + added_kwh, opened
        )

    def observed(self, state: FlexibleState, signals: Mapping[str, float]) -> FlexibleState:
        return replace(state, delivered_kwh=signals.get("delivered_kwh", state.delivered_kwh))

    def contribution(
        self,
        before: FlexibleState,
        after: FlexibleState,
        setpoint: Setpoint,
        step: Conditions,
        rules: ReserveRules,
    ) -> Contribution:
        stops = before.running and not setpoint.running and self.limit_kw(step) > 0
        return Contribution(
            up_kw=setpoint.power_kw * self.sheddable,
            figures={
                "running": float(setpoint.running),
                "delivered_kwh": after.delivered_kwh,
                "short_kwh": self._short_kwh(before, setpoint, step),
                "stopped_early": float(stops and before.hours_running < self.min_up_hours - 1e-6),
            },
        )

    def _short_kwh(self, before: FlexibleState, setpoint: Setpoint, step: Conditions) -> float:
        """What is missing if its hours end in this step, in which they may also have begun."""
        for opened, closes in map(self.hours_at, (step.start, step.end)):
            if step.start < closes <= step.end:
                given_kwh = before.delivered_since(opened) + setpoint.power_kw * step.hours
                missing_kwh = self.energy_kwh_per_day - given_kwh
                if missing_kwh > _NEGLIGIBLE_SHARE * self.energy_kwh_per_day:
                    return missing_kwh
        return 0.0

    def shortfalls(self, step: AssetStep, end: datetime, zone: ZoneInfo) -> list[str]:
        sentences = []
        if short_kwh := figure(step, "short_kwh"):
            sentences.append(
                f"{self.name} cannot be given its {self.energy_kwh_per_day:,.0f} kWh: it is "
                f"{short_kwh:,.0f} kWh short when its hours end, at {local_text(end, zone)}."
            )
        if figure(step, "stopped_early"):
            sentences.append(
                f"{self.name} must stop before its minimum run is over, to spare other load."
            )
        return sentences
