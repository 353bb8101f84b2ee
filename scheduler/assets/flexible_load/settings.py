"""The `[[flexible_loads]]` tables."""

from datetime import date, datetime, time
from typing import Self

from pydantic import Field, model_validator

from scheduler.assets.flexible_load.physics import FlexibleLoad, FlexibleState
from scheduler.assets.table import AssetTable, SiteContext
from scheduler.core.table import Amount, Name, Rating, TimeOfDay
from scheduler.core.timegrid import DAY, HOUR
from scheduler.plant.asset import AnyAsset


class FlexibleLoadTable(AssetTable):
    """A load that the plan may move, such as desalination. Keep it out of `history.load`."""

    name: Name
    """What plans and windows call it."""
    min_kw: Amount = 0.0
    """The least that it takes while running."""
    max_kw: Rating
    """The most that it takes."""
    energy_kwh_per_day: float = Field(gt=0, le=1e9)
    """What it must be given in each day's hours."""
    between: tuple[TimeOfDay, TimeOfDay] = (time(), time())
    """Its local hours, such as `["07:00", "21:00"]`. They may cross midnight. Default: all day."""
    min_up_hours: float = Field(0.0, ge=0, le=24)
    """Once started, it runs at least this long."""
    sheddable: bool = False
    """Whether the controller can drop it within seconds. Its power is then upward reserve."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        opens, closes = (datetime.combine(date.min, at) for at in self.between)
        if self.min_kw > self.max_kw:
            raise ValueError("min_kw is above max_kw.")
        if self.min_up_hours > ((closes - opens) % DAY or DAY) / HOUR:
            raise ValueError("min_up_hours is longer than the hours in between. Shorten it.")
        return self

    @property
    def names(self) -> list[str]:
        return [self.name]

    def assets(self, site: SiteContext) -> list[AnyAsset]:
        load = FlexibleLoad(
            name=self.name,
            rated_kw=self.max_kw,
            min_kw=self.min_kw,
            energy_kwh_per_day=self.energy_kwh_per_day,
            timezone=site.zone.key,
            opens=self.between[0],
            closes=self.between[1],
            min_up_hours=self.min_up_hours,
            sheddable=self.sheddable,
        )
        return [load]

    def initial_states(self) -> list[object]:
        return [FlexibleState()]
