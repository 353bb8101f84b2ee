"""The `[pv]` and `[wind]` tables."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from scheduler.assets.renewable.physics import Renewable, SolarArray, WindFarm
from scheduler.assets.table import AssetTable, SiteContext
from scheduler.core.table import Amount, Name, Points, Rating
from scheduler.plant.asset import AnyAsset


class RenewableTable(AssetTable):
    """A source whose output the weather sets, so that it has a history and a forecast.

    A subclass gives `asset_type`, a default for `name`, and `capacity_kw`.
    """

    asset_type: ClassVar[type[Renewable]]
    name: Name

    @property
    @abstractmethod
    def capacity_kw(self) -> float:
        """The most that it can give."""

    @property
    def kind(self) -> str:
        """`pv`, `wind`, or another kind of source."""
        return self.asset_type.kind

    @property
    def names(self) -> list[str]:
        return [self.name]

    def assets(self, site: SiteContext) -> list[AnyAsset]:
        return [self.asset_type(self.name, self.capacity_kw)]


class PvTable(RenewableTable):
    """A solar array. For several, repeat `[[pv]]`."""

    asset_type = SolarArray
    name: Name = "pv"
    """Needed when there are several. Its data is under `[history.NAME]`."""
    peak_kw: Rating
    """Rated DC power."""
    tilt_deg: float = Field(30.0, ge=0, le=90)
    """Tilt from horizontal. For weather services."""
    azimuth_deg: float | None = Field(None, ge=0, le=360)
    """Compass bearing that the panels face: 180 is south. Default: toward the equator."""
    system_loss: float = Field(0.1, ge=0, lt=1)
    """Share lost in cables and inverters. For weather services."""

    @property
    def capacity_kw(self) -> float:
        return self.peak_kw

    def bearing_deg(self, latitude: float | None) -> float:
        """The compass bearing that the panels face."""
        if self.azimuth_deg is not None:
            return self.azimuth_deg
        return 0.0 if (latitude or 0) < 0 else 180.0


class WindTable(RenewableTable):
    """A wind turbine or farm. For several, repeat `[[wind]]`."""

    asset_type = WindFarm
    name: Name = "wind"
    """Needed when there are several. Its data is under `[history.NAME]`."""
    rated_kw: Rating
    """Rated power, of all its turbines together."""
    hub_height_m: float = Field(60.0, ge=5, le=250)
    """For weather services."""
    power_curve: Points[tuple[Annotated[float, Field(ge=0, le=60)], Amount]] | None = None
    """Pairs of [m/s, kW] up to the cut-out speed, for Open-Meteo. Default: a generic turbine."""

    @property
    def capacity_kw(self) -> float:
        return self.rated_kw
