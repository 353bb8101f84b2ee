"""Settings for where load, sun and wind come from."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from scheduler.core.spelling import did_you_mean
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
    """Only points with these tags, such as `{ meter = "main" }`."""
    database: Name | None = None
    """The database or bucket, if it is not the one that plans go to."""
    unit: Literal["W", "kW", "MW"] = "kW"
    """The field's unit."""
    scale: float = Field(1.0, gt=0)
    """Multiplies every value."""


class NinjaSource(Table):
    """Sun or wind that Renewables.ninja simulates for a past year, at the place in `[site]`."""

    source: Literal["ninja"]
    scale: float = Field(1.0, gt=0)
    """Multiplies every value."""


class NinjaLoadSource(NinjaSource):
    """Load is a constant, plus heating and cooling. The keys for those are for the load alone."""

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
    """Synthetic load, sun or wind, for trying the scheduler out."""

    source: Literal["demo"]
    scale: float = Field(1.0, gt=0)
    """Multiplies every value. Unscaled, load averages about 5 MW."""


class FromHistory(Table):
    """A forecast that the scheduler makes from the history."""

    source: Literal["history"] = "history"


class OpenMeteoSource(Table):
    """Sun or wind from Open-Meteo's weather forecast, for the equipment of the same name."""

    source: Literal["open-meteo"]
    scale: float = Field(1.0, gt=0)
    """Multiplies every value."""


def _history_if_empty(table: object) -> object:
    return table or {"source": "history"}


_BY_SOURCE = Field(discriminator="source")
Metered = FileSource | InfluxSource


class MeasuredSource(Table):
    """What the daemon reads over Modbus or MQTT. Any keys of a file source name a `past`."""

    source: Literal["measured"]
    past: Annotated[Metered | NinjaSource | DemoSource, _BY_SOURCE] | None = None
    """The time before the first measurement, and any gap since."""

    @model_validator(mode="before")
    @classmethod
    def _file_keys_are_the_past(cls, table: object) -> object:
        if not isinstance(table, dict) or "path" not in table or "past" in table:
            return table
        return {"source": table.get("source"), "past": table | {"source": "csv"}}


class MeasuredLoadSource(MeasuredSource):
    """The load is `load_kw`, or else the sum of every asset's power."""

    past: Annotated[Metered | NinjaLoadSource | DemoSource, _BY_SOURCE] | None = None
    """The time before the first measurement, and any gap since."""


HistorySource = Metered | MeasuredSource | NinjaSource | DemoSource
OutsideForecast = Metered | OpenMeteoSource


_History = Annotated[HistorySource, _BY_SOURCE]
_Forecast = Annotated[FromHistory | OutsideForecast, _BY_SOURCE, BeforeValidator(_history_if_empty)]


class SourcesTable(Table):
    """A table that also takes a source under the name of each array or wind farm."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _other_keys_are_tables(cls, table: object) -> object:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.model_fields and not isinstance(value, dict | Table):
                hint = did_you_mean(key, cls.model_fields) or " Put it in a source's own table."
                raise ValueError(f"{key} is an unknown key.{hint}")
        return table


class HistoryTable(SourcesTable):
    """The past. A named array or wind farm has `[history.NAME]`, and so may each unit."""

    __pydantic_extra__: dict[str, _History] = Field(init=False)

    load: Annotated[Metered | MeasuredLoadSource | NinjaLoadSource | DemoSource, _BY_SOURCE]
    """What the island consumed."""
    pv: _History | None = None
    """What the PV gave. Needed if there is a `[pv]`."""
    wind: _History | None = None
    """What the wind turbines gave. Needed if there is a `[wind]`."""
    curtailment: Annotated[Metered | MeasuredSource, _BY_SOURCE] | None = None
    """Any signal that is above zero while sun or wind is held back, if the plant logs one."""
    max_age_hours: float = Field(48.0, gt=0)
    """A meter's newest data, or a failed source's copy, degrades a plan past this; half warns."""

    @property
    def by_asset(self) -> dict[str, HistorySource]:
        """The source of each renewable and unit, by the name that its table has."""
        named = {"pv": self.pv, "wind": self.wind, **self.__pydantic_extra__}
        return {name: source for name, source in named.items() if source}


class ForecastTable(SourcesTable):
    """The hours to be planned. A named array or wind farm may have `[forecast.NAME]`."""

    __pydantic_extra__: dict[str, _Forecast] = Field(init=False)

    load: Annotated[FromHistory | Metered, _BY_SOURCE, BeforeValidator(_history_if_empty)] = (
        FromHistory()
    )
    """Default: from the history."""
    pv: _Forecast = FromHistory()
    """Default: from the history."""
    wind: _Forecast = FromHistory()
    """Default: from the history."""

    @property
    def renewables(self) -> dict[str, OutsideForecast]:
        """The source of each renewable that is not forecast from its history, by name."""
        named = {"pv": self.pv, "wind": self.wind, **self.__pydantic_extra__}
        return {name: it for name, it in named.items() if not isinstance(it, FromHistory)}
