"""`study year`: four battery models over the same year or years (Table 7)."""

from dataclasses import dataclass
from datetime import date

from scheduler.analysis.paper.efficiency_error import EfficiencyTable, efficiency_error
from scheduler.analysis.paper.history import Year, without_gaps
from scheduler.analysis.paper.horizon import Horizon
from scheduler.analysis.paper.lifetime import Lifetime, lifetime
from scheduler.analysis.paper.models import (
    FULL,
    NO_BATTERY,
    NO_FLEXIBLE_LOADS,
    battery_models,
    battery_of,
    slack_plant,
)
from scheduler.analysis.paper.outcome import StudyResult, run_horizon, timeout_warnings
from scheduler.analysis.workers import run_all
from scheduler.core.timegrid import local_day
from scheduler.plant.plant import Plant
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings


@dataclass(frozen=True)
class YearStudy:
    """One or more years, run with each model of the battery."""

    settings: Settings
    plant: Plant
    year: Year
    years: int
    outcomes: dict[str, StudyResult]
    table: EfficiencyTable | None

    def savings(self, name: str) -> float:
        """How much less a model costs than having no battery."""
        return self.outcomes[NO_BATTERY].cost.total - self.outcomes[name].cost.total

    def efficiency_error(self, name: str) -> float | None:
        """How far a model's efficiency is from the measured table's, if there is one."""
        trace = self.outcomes[name].trace
        battery = battery_of(self.plant)
        if not (trace and battery and self.table):
            return None
        return efficiency_error(trace, battery.rated_kw, self.table)

    @property
    def lifetime(self) -> Lifetime | None:
        """By the full model."""
        if not (self.settings.battery and (trace := self.outcomes[FULL].trace)):
            return None
        return lifetime(trace, self.settings.battery[0].end_of_life_soh, self.year.grid.count)

    def last_day(self, life: Lifetime) -> date:
        """The date on which the battery's life ends."""
        return local_day(self.year.grid.start + life.age, self.year.zone)

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before trusting it."""
        texts = [*self.year.warnings, *timeout_warnings(self.outcomes)]
        texts += [NO_FLEXIBLE_LOADS] * bool(self.settings.flexible_loads)
        if not battery_of(self.plant):
            texts.append("The site has no [battery], so there is one model. Add one to compare.")
        elif not (self.year.pv_kw > self.year.load_kw).any():
            texts.append(IDLE_BATTERY)
        return texts


IDLE_BATTERY = (
    "PV never exceeds the load, so beside a slack diesel the battery has nothing to do but age. "
    "`study sweep` and `backtest` show its worth as reserve and in sparing starts."
)


def study_year(
    settings: Settings,
    year: Year,
    years: int = 1,
    table: EfficiencyTable | None = None,
    dask_address: str | None = None,
) -> YearStudy:
    """Without a `table`, efficiency is compared with the site's own, if it gives one."""
    year = without_gaps(year)
    plant = slack_plant(plant_of(settings), year)
    models = battery_models(plant)
    slowest_first = [Horizon.of(model, year, years) for model in reversed(models.values())]
    outcomes = run_all(run_horizon, slowest_first, label="Year", dask_address=dask_address)
    if table is None and settings.battery and settings.battery[0].efficiency:
        table = EfficiencyTable.by_power("battery.efficiency", settings.battery[0].efficiency)
    by_name = dict(zip(models, reversed(outcomes), strict=True))
    return YearStudy(settings, plant, year, years, by_name, table)
