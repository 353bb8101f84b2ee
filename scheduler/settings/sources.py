"""Settings for where load and PV come from."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from scheduler.core.table import Amount, Name, Table
from scheduler.settings.file_source import FileSource


class InfluxSource(Table):
    """A field of mean power in the site's InfluxDB."""

    source: Literal["influxdb"]
    measurement: Name
    """The measurement to read."""
    field: Name
    """The field to read."""
    tags: dict[Name, Name] = Field(default_factory=dict)
    """Only points with these tags are read, such as `{ meter = "main" }`."""
    database: Name | None = None
    """The database or bucket, if it is not the one that plans go to."""
    unit: Literal["W", "kW", "MW"] = "kW"
    """The field's unit."""
    scale: float = Field(1.0, gt=0)
    """Every value is multiplied by this."""


class NinjaPvSource(Table):
    """PV that Renewables.ninja simulates for a past year, from `[site]` and `[pv]`."""

    source: Literal["ninja"]
    scale: float = Field(1.0, gt=0)
    """Every value is multiplied by this."""


class NinjaLoadSource(NinjaPvSource):
    """Load from Renewables.ninja: a constant, plus heating and cooling. It has no evening peak."""

    base_kw: Amount = 0.0
    """The load in mild weather."""
    heating_kw_per_c: Amount = 0.3
    """Extra load for each degree below `heating_below_c`."""
    cooling_kw_per_c: Amount = 0.15
    """Extra load for each degree above `cooling_above_c`."""
    heating_below_c: float = Field(14.0, ge=-50, le=50)
    """Heating begins below this temperature."""
    cooling_above_c: float = Field(20.0, ge=-50, le=50)
    """Cooling begins above this temperature."""


class DemoSource(Table):
    """Synthetic load or sun, for trying the scheduler out."""

    source: Literal["demo"]
    scale: float = Field(1.0, gt=0)
    """Every value is multiplied by this. Unscaled, load averages about 5 MW."""


class FromHistory(Table):
    """A forecast that the scheduler makes from the history."""

    source: Literal["history"] = "history"


class OpenMeteoSource(Table):
    """PV from Open-Meteo's weather forecast, for the panels in `[pv]`."""

    source: Literal["open-meteo"]
    scale: float = Field(1.0, gt=0)
    """Every value is multiplied by this."""


def _history_if_empty(table: object) -> object:
    return table or {"source": "history"}


_BY_SOURCE = Field(discriminator="source")
Metered = FileSource | InfluxSource
HistorySource = Metered | NinjaPvSource | DemoSource
OutsideForecast = Metered | OpenMeteoSource


class HistoryTable(Table):
    """The past, for forecasts and for sizing reserve."""

    load: Annotated[Metered | NinjaLoadSource | DemoSource, _BY_SOURCE]
    """What the island consumed."""
    pv: Annotated[HistorySource, _BY_SOURCE] | None = None
    """What the PV gave. Needed if there is a `[pv]`."""
    curtailment: Annotated[Metered, _BY_SOURCE] | None = None
    """Any signal that is above zero while the PV is held back, if the plant logs one."""
    max_age_hours: float = Field(48.0, gt=0)
    """A plan is degraded when InfluxDB's data, or the copy of a source that is down, is older."""


class ForecastTable(Table):
    """The hours to be planned."""

    load: Annotated[FromHistory | Metered, _BY_SOURCE, BeforeValidator(_history_if_empty)] = (
        FromHistory()
    )
    """Default: from the history."""
    pv: Annotated[FromHistory | OutsideForecast, _BY_SOURCE, BeforeValidator(_history_if_empty)] = (
        FromHistory()
    )
    """Default: from the history."""
