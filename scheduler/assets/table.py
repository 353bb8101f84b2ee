"""What a table of the site file must do to describe equipment."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from zoneinfo import ZoneInfo

from scheduler.core.table import Table
from scheduler.plant.asset import AnyAsset


@dataclass(frozen=True)
class SiteContext:
    """What equipment needs from the rest of the site file."""

    zone: ZoneInfo
    fuel_price_per_litre: float
    looks_ahead: bool = False
    diesel_cost_per_kwh: float = inf
    """What one more kWh costs from the cheapest running unit."""


class AssetTable(Table):
    """A table that describes one or more assets."""

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The names of its assets."""

    @abstractmethod
    def assets(self, site: SiteContext) -> list[AnyAsset]:
        """The assets, in the order of `names`."""

    def initial_states(self) -> list[object]:
        """The state of each before the very first plan."""
        return [None] * len(self.names)

    def notes(self) -> Iterator[str]:
        """What had to be assumed or fitted, for `check` to say."""
        yield from ()
