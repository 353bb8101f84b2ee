"""The `[dump_load]` table."""

from scheduler.assets.dump_load.physics import DumpLoad
from scheduler.assets.table import AssetTable, SiteContext
from scheduler.core.table import Rating
from scheduler.plant.asset import AnyAsset


class DumpLoadTable(AssetTable):
    """A resistor bank for unwanted diesel power. Leave the table out if there is none."""

    power_kw: Rating
    """Its rating. What is not in use counts as downward reserve."""

    @property
    def names(self) -> list[str]:
        return [DumpLoad.kind]

    def assets(self, site: SiteContext) -> list[AnyAsset]:
        return [DumpLoad(DumpLoad.kind, self.power_kw)]
