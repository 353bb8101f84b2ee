"""The whole site file, and the rules that span its tables."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

from pydantic import Field, model_validator

from scheduler.assets.battery.settings import BatteryTable
from scheduler.assets.boiler.settings import BoilerTable
from scheduler.assets.dump_load.settings import DumpLoadTable
from scheduler.assets.flexible_load.settings import FlexibleLoadTable
from scheduler.assets.genset.fuel import FuelTable
from scheduler.assets.genset.settings import GeneratorTable
from scheduler.assets.renewable.settings import PvTable, RenewableTable, WindTable
from scheduler.assets.table import AssetTable
from scheduler.core.spelling import did_you_mean
from scheduler.core.table import Several, Table
from scheduler.settings.link import ModbusTable, MqttTable
from scheduler.settings.operation import (
    CostsTable,
    PlanTable,
    RecordTable,
    ReserveTable,
    SiteTable,
    SolverTable,
    StationTable,
)
from scheduler.settings.services import (
    HttpTable,
    InfluxTable,
    NinjaTable,
    OpenMeteoTable,
    TelemetryTable,
)
from scheduler.settings.sources import ForecastTable, HistoryTable, MeasuredSource, Metered

MOST_UNITS = 500
MOST_TABLE_STEPS = 15_000


class Settings(Table):
    """The whole site file."""

    site: SiteTable
    pv: Several[PvTable] = Field(default_factory=list)
    wind: Several[WindTable] = Field(default_factory=list)
    battery: Several[BatteryTable] = Field(default_factory=list)
    generators: list[GeneratorTable] = Field(min_length=1, max_length=50)
    fuel: FuelTable | None = None
    dump_load: DumpLoadTable | None = None
    flexible_loads: Several[FlexibleLoadTable] = Field(default_factory=list)
    boilers: Several[BoilerTable] = Field(default_factory=list)
    costs: CostsTable = Field(default_factory=CostsTable)
    reserve: ReserveTable = Field(default_factory=ReserveTable)
    plan: PlanTable = Field(default_factory=PlanTable)
    station: StationTable = Field(default_factory=StationTable)
    solver: SolverTable = Field(default_factory=SolverTable)
    history: HistoryTable
    forecast: ForecastTable = Field(default_factory=ForecastTable)
    telemetry: TelemetryTable | None = None
    modbus: ModbusTable = Field(default_factory=ModbusTable)
    mqtt: MqttTable | None = None
    influxdb: InfluxTable | None = None
    ninja: NinjaTable = Field(default_factory=NinjaTable)
    open_meteo: OpenMeteoTable = Field(default_factory=OpenMeteoTable)
    http: HttpTable = Field(default_factory=HttpTable)
    record: RecordTable = Field(default_factory=RecordTable)

    @property
    def renewables(self) -> list[RenewableTable]:
        """Every array, wind farm or other source that needs a forecast."""
        return [table for table in self.equipment if isinstance(table, RenewableTable)]

    @property
    def equipment(self) -> list[AssetTable]:
        """Every table that describes assets. A field above is all that registers a kind."""
        values = (value if isinstance(value, list) else [value] for _, value in self)
        return [table for tables in values for table in tables if isinstance(table, AssetTable)]

    @property
    def unit_histories(self) -> dict[str, str]:
        """For each unit whose power is logged, the NAME in `[history.NAME]`."""
        sources = {table.name for table in self.renewables}
        named = (name for name in self.history.by_asset if name not in sources)
        units = self._units_by_history_name
        return {units[name]: name for name in named if name in units}

    @property
    def _units_by_history_name(self) -> dict[str, str]:
        alone = {group.name: group.names[0] for group in self.generators if group.count == 1}
        return alone | {name: name for group in self.generators for name in group.names}

    @model_validator(mode="before")
    @classmethod
    def _shows_gallons_where_used(cls, tree: Any) -> Any:
        with suppress(TypeError, KeyError, AttributeError):  # a wrong shape is refused later
            units = [group.get("fuel_unit") for group in tree["generators"]]
            if "us-gallons" in units or any("us_gallon" in key for key in tree["fuel"]):
                return tree | {"site": {"fuel_unit": "us-gallons"} | tree["site"]}
        return tree

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        self._check_size()
        conflicts = [
            *self._name_conflicts(),
            *self._generator_conflicts(),
            *self._source_conflicts(),
            *self._telemetry_conflicts(),
        ]
        if conflicts:
            raise ValueError(" ".join(conflicts))
        return self

    def _check_size(self) -> None:
        """First of all, since everything else takes time by the unit."""
        if (units := sum(group.count for group in self.generators)) > MOST_UNITS:
            raise ValueError(
                f"[[generators]] come to {units:,} units, and the limit is {MOST_UNITS}. "
                "Check each count."
            )
        plan = self.plan
        steps = (plan.horizon_hours + plan.lookahead_hours) * 60 // plan.step_minutes
        if steps * len(self.equipment) > MOST_TABLE_STEPS:
            raise ValueError(
                f"{len(self.equipment)} tables of equipment over {steps:,} steps are too many to "
                f"plan: the two multiplied may come to {MOST_TABLE_STEPS:,}. Shorten "
                "plan.horizon_hours or plan.lookahead_hours, or lengthen plan.step_minutes."
            )

    def _name_conflicts(self) -> Iterator[str]:
        names = [name for table in self.equipment for name in table.names]
        for name in sorted({name for name in names if names.count(name) > 1})[:1]:
            yield f"Two assets are both called {name!r}. Give each table a name of its own."
        if "load" in names:
            yield "An asset cannot be called 'load', which is the island's demand. Rename it."
        if self.reserve.n_minus_1_batteries and not self.battery:
            yield "reserve.n_minus_1_batteries is set, but there is no [battery]."

    def _generator_conflicts(self) -> Iterator[str]:
        names = [group.name for group in self.generators]
        if len(set(names)) < len(names):
            yield "Two [[generators]] share a name. Give each group its own."
        curves = any(group.fuel_curve for group in self.generators)
        if curves and not self.fuel:
            yield "A fuel_curve needs a price. Add [fuel] with price_per_litre."
        if self.fuel and not curves:
            yield "[fuel] is only used with a fuel_curve. Add one, or remove the table."
        if self.fuel and self.fuel.full_litres and not all(g.fuel_curve for g in self.generators):
            yield "To follow the tank's stock, every group of [[generators]] needs a fuel_curve."
        if self.reserve.auto_start and not any(group.start_minutes for group in self.generators):
            yield (
                "reserve.auto_start needs to know how long a start takes. Give [[generators]] a "
                "start_minutes above 0."
            )
        if self.reserve.min_running_units > sum(group.count for group in self.generators):
            yield "reserve.min_running_units is more than the plant has."

    def _source_conflicts(self) -> Iterator[str]:
        history = self.history
        forecast = self.forecast
        yield from self._renewable_source_conflicts()
        yield from self._unit_source_conflicts()
        renewables = *history.by_asset.values(), *forecast.renewables.values()
        sources = history.load, history.curtailment, forecast.load, *renewables
        pasts = (source.past for source in sources if isinstance(source, MeasuredSource))
        kinds = {source.source for source in (*sources, *pasts) if source}
        if kinds & {"ninja", "open-meteo"} and None in (self.site.latitude, self.site.longitude):
            yield "Renewables.ninja and Open-Meteo need site.latitude and site.longitude."
        if ("influxdb" in kinds or self.telemetry) and not self.influxdb:
            yield "Reading from InfluxDB needs an [influxdb] table."

    def _renewable_source_conflicts(self) -> Iterator[str]:
        kinds = {table.name: table.kind for table in self.renewables}
        for name, kind in kinds.items():
            if name in ("load", "curtailment", "max_age_hours"):
                yield f"[{kind}] cannot be named {name!r}, which [history] uses. Rename it."
            elif name not in self.history.by_asset:
                yield f"[{kind}] needs a [history.{name}] table that says where its data is."
        if self.history.curtailment and not kinds:
            yield "[history.curtailment] is set, but there is no [pv] or [wind]. Remove it."
        groups = [group.name for group in self.generators]
        engines = {*groups, *self._units_by_history_name} - kinds.keys()
        histories = {n: source for n, source in self.history.by_asset.items() if n not in engines}
        for place, sources in (("history", histories), ("forecast", self.forecast.renewables)):
            keys = type(getattr(self, place)).model_fields.keys()
            for name, source in sources.items():
                if name not in kinds:
                    lack = f"[{name}]" if name in ("pv", "wind") and not kinds else "such name"
                    hint = did_you_mean(name, [*kinds, *keys - {name}, *engines - {name}])
                    cure = hint or " Add the equipment, or remove the source."
                    yield f"[{place}.{name}] is set, but there is no {lack}.{cure}"
                elif kinds[name] not in ("pv", "wind") and not isinstance(
                    source, Metered | MeasuredSource
                ):
                    yield f"{place}.{name} must come from a file or InfluxDB."

    def _unit_source_conflicts(self) -> Iterator[str]:
        logs = self.history.by_asset
        sources = {table.name for table in self.renewables}
        for group in (each for each in self.generators if each.name in logs.keys() - sources):
            first = group.names[0]
            if group.count > 1:
                yield (
                    f"[history.{group.name}] names a group of {group.count} units. Give each its "
                    f"own table, such as [history.{first}]."
                )
            elif first in logs:
                yield f"[history.{group.name}] and [history.{first}] are one unit's. Keep one."
        for name in self.unit_histories.values():
            if not isinstance(logs[name], Metered | MeasuredSource):
                yield f"history.{name} is a log, so it must be a file, InfluxDB or `measured`."

    def _telemetry_conflicts(self) -> Iterator[str]:
        if not self.telemetry:
            return
        if self.telemetry.reads_batteries and not self.battery:
            yield "[telemetry] names a battery field, but there is no [battery]."
        units = [f"{g.name}-{n}" for g in self.generators for n in range(1, g.count + 1)]
        batteries = [battery.name for battery in self.battery]
        for name in self.telemetry.battery_names.keys() - set(batteries):
            yield f"telemetry.battery_names has no battery {name!r}.{did_you_mean(name, batteries)}"
        for name in self.telemetry.unit_names.keys() - set(units):
            yield f"telemetry.unit_names has no unit {name!r}.{did_you_mean(name, units)}"
        metered = ["load", *(name for table in self.equipment for name in table.names)]
        for name in self.telemetry.power_fields.keys() - set(metered):
            hint = did_you_mean(name, metered) or " Use `load`, or an asset's name."
            yield f"telemetry.power_fields has no {name!r}.{hint}"
