"""Settings for how plans are made and kept."""

from datetime import date, time, timedelta
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field

from scheduler.core.fuel_units import LITRES_IN, FuelUnit
from scheduler.core.table import Amount, Name, Table, TimeOfDay, ZoneName
from scheduler.plant.problem import SolverLimits

_USUAL_SECONDS = 15.0
_USUAL_PATIENCE_SECONDS = 3.0


def _whole(value: object) -> object:
    return int(value) if isinstance(value, str) and value.isdigit() else value


class SiteTable(Table):
    """Where the plant is."""

    name: Name
    """Tags every point in InfluxDB and names the record. Keep it once plans are stored."""
    timezone: ZoneName
    """Such as `Europe/Rome`. Days begin at this zone's midnight."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north. For weather services."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east. For weather services."""
    country: Name | None = None
    """Such as `IT`, for public holidays and the weekend."""
    subdivision: Name | None = None
    """The code of the region or province, for its own holidays."""
    holidays: list[date] = Field(default_factory=list, max_length=1000)
    """More days on which the load is a holiday's."""
    currency: Annotated[Name, Field(max_length=12)] | None = None
    """Such as `EUR`: the name of the money that all costs are in."""
    fuel_unit: FuelUnit = "litres"
    """What people are shown. It is `us-gallons` by itself if any other key is in gallons."""

    @property
    def zone(self) -> ZoneInfo:
        """The time zone that `timezone` names."""
        return ZoneInfo(self.timezone)

    def money(self, amount: float, layout: str = "z,.0f") -> str:
        """A sum with the site's currency, if it names one."""
        return f"{amount:{layout}} {self.currency or ''}".rstrip()

    @property
    def fuel_label(self) -> str:
        """The name of `fuel_unit`, for people."""
        return self.fuel_unit.replace("us-", "US ")

    def fuel(self, litres: float, layout: str = "z,.0f") -> str:
        """An amount of fuel in the site's unit, with its name."""
        return f"{litres / LITRES_IN[self.fuel_unit]:{layout}} {self.fuel_label}"

    def shown(self, key: str, value: float | None) -> float | None:
        """A document's figure as people see it: in the site's unit, if its key says litres."""
        return value / LITRES_IN[self.fuel_unit] if value and key.endswith("litres") else value


class CostsTable(Table):
    """Costs that belong to no one machine."""

    curtailment_per_kwh: Amount = 0.0
    """What each kWh of sun or wind that is turned away costs."""


class ReserveTable(Table):
    """Spare power held against surprises."""

    method: Literal["forecast-error", "ramp"] = "forecast-error"
    """Size it from this site's forecast errors, or from hour-to-hour changes as the paper does."""
    confidence: float = Field(0.95, ge=0, le=1)
    """The share of steps in which it should be enough, in each direction. 0 holds none."""
    window_days: int = Field(365, ge=1, le=3660)
    """How much history to learn from."""
    duration_hours: float = Field(1.0, gt=0, le=24)
    """How long the battery must be able to keep up its share."""
    floor_up_kw: Amount = 0.0
    """Hold at least this much upward, for swings within a step."""
    floor_down_kw: Amount = 0.0
    """Hold at least this much downward."""
    auto_start: bool = False
    """The controller starts a resting unit by itself, so one counts while the batteries bridge."""
    n_minus_1: bool = False
    """Also hold enough to lose the largest running unit."""
    n_minus_1_batteries: bool = False
    """Also hold enough to lose any one battery's converter."""
    min_running_units: int = Field(0, ge=0)
    """Keep at least this many diesels running."""
    pv_counts_down: bool = False
    """Count delivered sun and wind as downward reserve, if they can be cut within seconds."""


class StationTable(Table):
    """How the plant's own start-stop controller runs it. Savings are measured against this."""

    reserve_kw: Amount = 0.0
    """It keeps this much spare power, and the two shares below on top."""
    reserve_load_share: float = Field(0.1, ge=0, le=2)
    """A share of the measured load."""
    reserve_renewable_share: float = Field(0.5, ge=0, le=1)
    """A share of the measured sun and wind."""
    bridge_minutes: float = Field(30.0, gt=0, le=1440)
    """It counts a battery for the power that its charge could keep up for this long."""


class PlanTable(Table):
    """When plans are made, and how far they reach."""

    horizon_hours: int = Field(24, ge=1, le=168)
    """By the wall clock: 24 is the local day, even one of 23 or 25 hours."""
    lookahead_hours: int = Field(12, ge=0, le=168)
    """Solved beyond the horizon but not published, so that a plan leaves the next one well set."""
    step_minutes: Annotated[Literal[60, 30, 15], BeforeValidator(_whole)] = 60
    """The length of each setpoint."""
    run_at: TimeOfDay = time(18)
    """The local time at which the daemon plans tomorrow."""
    replan_hours: int | None = Field(None, ge=0, le=24)
    """Plan again this often from midnight; 0, only if need be. Default: each step with new data."""
    replan_soc_drift: float = Field(0.1, gt=0, le=1)
    """It also plans again when measured charge is this far from the plan. 1: never."""
    advisory: bool = False
    """A trial: nothing follows the plans yet, so the meters alone say what ran."""

    @property
    def step(self) -> timedelta:
        """The length of a step."""
        return timedelta(minutes=self.step_minutes)


class SolverTable(Table):
    """How hard the optimiser works."""

    gap: float = Field(0.003, ge=0, le=0.5)
    """Stop once no plan could save more than [this share](model.md#solving) of the day's cost."""
    time_limit_seconds: float | None = Field(None, gt=0, le=3600)
    """Then settle for the best plan found. By default 15, or some seconds after the first."""

    @property
    def limits(self) -> SolverLimits:
        """Most of a long search goes on proving a plan that it already has."""
        if self.time_limit_seconds:
            return SolverLimits(self.gap, self.time_limit_seconds)
        return SolverLimits(self.gap, _USUAL_SECONDS, _USUAL_PATIENCE_SECONDS)


class RecordTable(Table):
    """The record on disk."""

    retention_days: int = Field(400, ge=1, le=36500)
    """Older plans are removed."""
