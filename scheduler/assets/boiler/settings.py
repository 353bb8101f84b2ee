"""The `[[boilers]]` tables."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from scheduler.assets.boiler.physics import Boiler, BoilerState
from scheduler.assets.table import AssetTable, SiteContext
from scheduler.core.table import Amount, Name, Rating
from scheduler.plant.asset import AnyAsset

_MONTHS = 12


class BoilerTable(AssetTable):
    """An electric boiler or heater, for power that is cheaper than heating fuel.

    Keep it out of `history.load`.
    """

    name: Name = "boiler"
    """What plans and windows call it. Needed when there are several."""
    min_kw: Amount = 0.0
    """The least that it takes while on."""
    max_kw: Rating
    """The most that it takes."""
    value_per_kwh: float = Field(gt=0, le=1e9)
    """The cost of the heating fuel that each kWh saves."""
    demand_kw: list[Amount] | None = None
    """The heat that can be used: one figure, or twelve from January. Default: `max_kw`."""
    sheddable: bool = False
    """Whether the controller can move it within seconds. It is then reserve, both ways."""

    @field_validator("demand_kw", mode="before")
    @classmethod
    def _by_month(cls, given: object) -> object:
        figures = given if isinstance(given, list) else [given]
        if len(figures) not in (1, _MONTHS):
            raise ValueError(f"has {len(figures)} figures. Give one, or one for each month.")
        return None if given is None else figures

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError("min_kw is above max_kw.")
        if self.demand_kw and self.min_kw > max(self.demand_kw):
            raise ValueError("min_kw is above demand_kw, so it could never run. Lower min_kw.")
        return self

    @property
    def names(self) -> list[str]:
        return [self.name]

    def assets(self, site: SiteContext) -> list[AnyAsset]:
        demand_kw = self.demand_kw or [self.max_kw]
        boiler = Boiler(
            name=self.name,
            rated_kw=self.max_kw,
            min_kw=self.min_kw,
            value_per_kwh=self.value_per_kwh,
            demand_kw=tuple(demand_kw * (_MONTHS // len(demand_kw))),
            timezone=site.zone.key,
            sheddable=self.sheddable,
            pays_for_diesel=self.value_per_kwh > site.diesel_cost_per_kwh,
        )
        return [boiler]

    def initial_states(self) -> list[object]:
        return [BoilerState()]
