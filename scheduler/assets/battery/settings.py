"""The `[battery]` table."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Annotated, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, field_validator, model_validator

from scheduler.assets.battery.curves import PAPER_AGEING, PAPER_LOSSES, Ageing, measured_losses
from scheduler.assets.battery.physics import Battery, Converter
from scheduler.assets.table import AssetTable, SiteContext
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.core.table import MOST_KW, Amount, Name, Points, Rating, Share, Table
from scheduler.core.timegrid import DAY, day_start
from scheduler.plant.asset import AnyAsset
from scheduler.plant.storage import LEAST_SOH, StorageState

_MOST_IDLE_LOSS = 0.04
_STEEPEST_LOSS = 0.5
_LONGEST_LIFE_DAYS = 25 * 365


class Warranty(Table):
    """What the maker promises of a battery. Only `outlook` reads it."""

    years: float = Field(gt=0, le=40)
    """How long it runs, from `commissioned`."""
    soh: float | None = Field(None, ge=LEAST_SOH, le=1)
    """The health that is promised for that long."""
    full_cycles: float | None = Field(None, gt=0, le=1e6)
    """The use beyond which it ends early."""


class BatteryTable(AssetTable):
    """A battery. For several, repeat `[[battery]]`. Charge is a share of rated energy."""

    name: Name = "battery"
    """Needed when there are several."""
    power_kw: Rating
    """The converter's rated AC power."""
    energy_kwh: float = Field(gt=0, le=10 * MOST_KW)
    """Rated energy when new."""
    commissioned: date
    """The day that it entered service. Calendar ageing counts from here."""
    initial_soc: Share = 0.5
    """For the very first plan. After that, use `state set`."""
    initial_soh: float = Field(1.0, ge=LEAST_SOH, le=1)
    """For the very first plan too."""
    final_soc: Share | None = None
    """The least charge to end the look-ahead with. Default: none, or midway with no look-ahead."""
    soc_min: Share = 0.0
    """Never discharge below this."""
    soc_max: Share = 1.0
    """Never charge above this."""
    charge_kw: Rating | None = None
    """The charging limit, if it is below `power_kw`."""
    discharge_kw: Rating | None = None
    """The discharging limit, if it is below `power_kw`."""
    charge_taper: Points[tuple[Share, Share]] | None = None
    """Pairs of [state of charge, share of `charge_kw`], if the BMS allows less near full."""
    full_charge_every_days: float | None = Field(None, ge=1, le=366)
    """Reach `soc_max` at least this often: by spare sun or wind once half has passed, if any."""
    standby_kw: Amount = 0.0
    """What its cooling and controls draw, all the time. It counts in its power and its losses."""
    grid_forming: bool = True
    """Whether it can hold the grid alone. If not, at least one diesel always runs."""
    replacement_cost_per_kwh: Amount = 0.0
    """Prices wear: this is spent by the time health falls to `end_of_life_soh`."""
    end_of_life_soh: float = Field(0.8, gt=0, lt=1)
    """The health at which the battery is replaced."""
    warranty: Warranty | None = None
    """Such as `{ years = 10, soh = 0.7, full_cycles = 4000 }`."""
    efficiency: Points[tuple[Share, Annotated[float, Field(gt=0, le=1)]]] | None = None
    """Round trip: a figure, or pairs of [share of `power_kw`, figure]. Default: the paper's."""
    calendar_ageing: Points[tuple[Share, Annotated[float, Field(ge=0, le=0.05)]]] | None = None
    """Pairs of [state of charge, fade per square root of a day]. Default: the paper's LFP."""
    cycle_ageing: float | None = Field(None, ge=0, le=0.01)
    """Fade per full cycle. Default: the paper's LFP."""

    @field_validator("efficiency", mode="before")
    @classmethod
    def _one_figure(cls, given: object) -> object:
        if isinstance(given, list) and len(given) == 1 and isinstance(given[0], list):
            given = given[0][-1]
        if not isinstance(given, int | float):
            return given
        if not 0.4 <= given <= 1:
            raise ValueError("write the round-trip efficiency as a fraction, such as 0.9 for 90%.")
        return [(0.0, given), (1.0, given)]

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max.")
        if self.final_soc is not None and self.final_soc > self.soc_max:
            raise ValueError("final_soc is above soc_max, so no plan could reach it. Lower it.")
        for key, limit_kw in (("charge_kw", self.charge_kw), ("discharge_kw", self.discharge_kw)):
            if limit_kw and not 0.1 * self.power_kw <= limit_kw <= self.power_kw:
                raise ValueError(f"{key} must be between a tenth of power_kw and all of it.")
        if self.standby_kw > 0.2 * (self.charge_kw or self.power_kw):
            raise ValueError("standby_kw is over a fifth of the charging power. Give it in kW.")
        if any(b > a for (_, a), (_, b) in pairwise(self.charge_taper or [])):
            raise ValueError("charge_taper must not rise as the battery fills.")
        return self

    @property
    def names(self) -> list[str]:
        return [self.name]

    def assets(self, site: SiteContext) -> list[AnyAsset]:
        battery = self.battery(site.zone)
        if self.final_soc is None and site.looks_ahead:
            return [replace(battery, final_soc=0.0, values_final_charge=True)]
        return [battery]

    def battery(self, zone: ZoneInfo) -> Battery:
        """The battery that the table describes."""
        losses = self._losses()
        midway = (self.soc_min + self.soc_max) / 2
        return Battery(
            name=self.name,
            rated_kw=self.power_kw,
            energy_kwh=self.energy_kwh,
            commissioned=day_start(self.commissioned, zone),
            charge=Converter(self.charge_kw or self.power_kw, losses),
            discharge=Converter(self.discharge_kw or self.power_kw, losses),
            ageing=self._ageing(),
            soc_min=self.soc_min,
            soc_max=self.soc_max,
            final_soc=midway if self.final_soc is None else self.final_soc,
            grid_forming=self.grid_forming,
            standby_kw=self.standby_kw,
            charge_taper=self._taper(),
            full_charge_every_hours=self.full_charge_every_days
            and 24 * self.full_charge_every_days,
            cost_per_soh=self.replacement_cost_per_kwh
            * self.energy_kwh
            / (1 - self.end_of_life_soh),
        )

    def at_average_age(self, today: date) -> Self:
        """As if it were of the age at which time wears it at the mean rate of its whole life.

        Fade goes with the root of age, so that is a quarter of its life, taken at a cycle a day.
        """
        ageing = self._ageing()
        ages_days = np.arange(_LONGEST_LIFE_DAYS)
        fade = ageing.calendar.at(0.5) * np.sqrt(ages_days) + ageing.per_full_cycle * ages_days
        life_days = int(np.searchsorted(fade, 1 - self.end_of_life_soh))
        return self.model_copy(update={"commissioned": today - life_days // 4 * DAY})

    def initial_states(self) -> list[object]:
        return [StorageState(self.initial_soc, self.initial_soh)]

    def notes(self) -> Iterator[str]:
        fitted = "is a little uneven, so a smooth curve is fitted to it. That is off by at most"
        if self.efficiency and (error := measured_losses(self.efficiency).fit_error()):
            yield f"{self.name}.efficiency {fitted} {error:.2%} of rated power."
        if self.calendar_ageing and (error := Curve.through(self.calendar_ageing).fit_error()):
            yield f"{self.name}.calendar_ageing {fitted} {error:.2g} per root day."

    def _losses(self) -> Curve:
        if not self.efficiency:
            return PAPER_LOSSES
        losses = _over_whole_range(measured_losses(self.efficiency))
        steepest = max(slope for _, slope in losses.lines())
        if losses.at(0) > _MOST_IDLE_LOSS or steepest > _STEEPEST_LOSS:
            raise InputError(
                f"{self.name}.efficiency gives losses that no battery has. Each pair is "
                "[share of power_kw, round-trip efficiency], such as [0.5, 0.92]."
            )
        return losses

    def _taper(self) -> Curve | None:
        """Level before its first point and after its last."""
        if not (points := self.charge_taper):
            return None
        return Curve.through(list(({0.0: points[0][1], 1.0: points[-1][1]} | dict(points)).items()))

    def _ageing(self) -> Ageing:
        points = self.calendar_ageing
        per_cycle = self.cycle_ageing
        return Ageing(
            _over_whole_range(Curve.through(points)) if points else PAPER_AGEING.calendar,
            PAPER_AGEING.per_full_cycle if per_cycle is None else per_cycle,
        )


def _over_whole_range(curve: Curve) -> Curve:
    """Convex, from 0 to 1, and nowhere negative."""
    whole = curve.convex().between(0.0, 1.0)
    return Curve(whole.x, tuple(max(0.0, y) for y in whole.y))
