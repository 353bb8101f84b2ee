"""The series that a site meters and forecasts: its load, and each array, wind farm or the like."""

from dataclasses import dataclass

from scheduler.assets.renewable.settings import PvTable, RenewableTable
from scheduler.settings.operation import SiteTable
from scheduler.settings.schema import Settings
from scheduler.settings.signals import history_key, points_of
from scheduler.settings.sources import (
    FromHistory,
    HistorySource,
    InfluxSource,
    MeasuredSource,
    Metered,
    NinjaSource,
    OutsideForecast,
)


@dataclass(frozen=True)
class Quantity:
    """One named series, with what physics says of it and where its data comes from."""

    name: str
    site: SiteTable
    capacity_kw: float
    """The most that it can give; for the load, the most that the plant can supply."""
    history: HistorySource
    forecast: FromHistory | OutsideForecast
    table: RenewableTable | None = None
    """None for the load."""

    @property
    def is_load(self) -> bool:
        """Whether it is what the island consumes."""
        return self.table is None

    @property
    def is_solar(self) -> bool:
        """Whether it follows the sun. Every other source is treated as wind is."""
        return isinstance(self.table, PvTable)

    @property
    def is_metered(self) -> bool:
        """Whether its history comes from a meter, rather than from a simulation."""
        return isinstance(self.history, Metered | MeasuredSource)

    @property
    def is_from_ninja(self) -> bool:
        """Whether all of its history is Renewables.ninja's."""
        return isinstance(self.history, NinjaSource)

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return "PV" if self.name == "pv" else self.name


def quantities(settings: Settings) -> dict[str, Quantity]:
    """The load and then each renewable source, by name."""
    site = settings.site
    history = settings.history
    forecast = settings.forecast
    supply_kw = sum(group.count * group.max_kw for group in settings.generators)
    supply_kw += sum(battery.power_kw for battery in settings.battery)
    supply_kw += sum(table.capacity_kw for table in settings.renewables)
    found = {"load": Quantity("load", site, supply_kw, history.load, forecast.load)}
    for table in settings.renewables:
        name = table.name
        sources = history.by_asset[name], forecast.renewables.get(name, FromHistory())
        found[name] = Quantity(name, site, table.capacity_kw, *sources, table)
    return found


def influx_meters(settings: Settings) -> list[tuple[Quantity, InfluxSource]]:
    """The histories in InfluxDB whose newest points are all that is known of the present."""
    read = {key for key, _ in points_of(settings)}
    read |= set(map(history_key, settings.telemetry.power_fields if settings.telemetry else ()))
    return [
        (quantity, quantity.history)
        for name, quantity in quantities(settings).items()
        if isinstance(quantity.history, InfluxSource) and history_key(name) not in read
    ]
