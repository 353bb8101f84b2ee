from scheduler.assets.grid_tie.physics import GridTie

from scheduler.assets.table import AssetTable
from scheduler.core.table import Amount, Rating


class GridTieTable(AssetTable):
    max_kw: Rating
    price_per_kwh: Amount

    @property
    def names(self):
        return ["cable"]

    def assets(self, site):
        return [GridTie("cable", self.max_kw, self.price_per_kwh)]
