"""The load, an array or a wind farm on its own, for tests of the guard and of forecasts."""

from scheduler.assets.renewable.settings import PvTable, WindTable
from scheduler.settings.file_source import FileSource
from scheduler.settings.operation import SiteTable
from scheduler.settings.quantities import Quantity
from scheduler.settings.sources import FromHistory


def quantity(kind="load", capacity_kw=100, **site):
    table = {"pv": PvTable(peak_kw=capacity_kw), "wind": WindTable(rated_kw=capacity_kw)}.get(kind)
    place = SiteTable(**{"name": "test", "timezone": "UTC"} | site)
    meter = FileSource(source="csv", path="meter.csv")
    return Quantity(kind, place, capacity_kw, meter, FromHistory(), table)
