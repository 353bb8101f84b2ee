"""`study ageing`: the year again with nine other calendar ageing curves (Tables 4 and 8)."""

from dataclasses import dataclass, replace

from scheduler.analysis.paper.history import Year, without_gaps
from scheduler.analysis.paper.horizon import Horizon
from scheduler.analysis.paper.models import NO_FLEXIBLE_LOADS, battery_of, slack_plant, with_battery
from scheduler.analysis.paper.outcome import StudyResult, run_horizon, timeout_warnings
from scheduler.analysis.paper.year import IDLE_BATTERY
from scheduler.analysis.workers import run_all
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.plant.plant import Plant
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings

BASE = "base"

# Slope below and above half charge, then intercept at empty and at half, as Table 4 prints them.
# Some of its lists of breakpoints disagree with these, and are not used.
_TABLE_4 = (
    (0.0, 0.0018, 0.0015, 0.0015),
    (0.0, 0.0026, 0.0015, 0.0015),
    (0.0, 0.0033, 0.0015, 0.0015),
    (0.0005, 0.001358, 0.0015, 0.00175),
    (0.0005, 0.0021, 0.0015, 0.00175),
    (0.0005, 0.003256, 0.0015, 0.00175),
    (0.0015, 0.0035, 0.0015, 0.00225),
    (0.0015, 0.0016, 0.0015, 0.00225),
    (0.0015, 0.0022, 0.0015, 0.00225),
)
PAPER_CURVES = {
    f"model-{number}": Curve((0.0, 0.5, 1.0), (empty, empty + lower / 2, half + upper / 2))
    for number, (lower, upper, empty, half) in enumerate(_TABLE_4, 1)
}


@dataclass(frozen=True)
class AgeingStudy:
    """One year, run with each calendar ageing curve."""

    settings: Settings
    plant: Plant
    year: Year
    curves: dict[str, Curve]
    outcomes: dict[str, StudyResult]
    cost_without_battery: float

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before trusting it."""
        idle = [] if (self.year.pv_kw > self.year.load_kw).any() else [IDLE_BATTERY]
        left_out = [NO_FLEXIBLE_LOADS] * bool(self.settings.flexible_loads)
        return [*self.year.warnings, *timeout_warnings(self.outcomes), *left_out, *idle]


def study_ageing(settings: Settings, year: Year, dask_address: str | None = None) -> AgeingStudy:
    """The base is the site's own curve, which by default is the paper's (Table 3)."""
    year = without_gaps(year)
    plant = slack_plant(plant_of(settings), year)
    if not (battery := battery_of(plant)):
        raise InputError("The site has no battery to age. Add a [battery] table to its file.")
    curves = {BASE: battery.ageing.calendar, **PAPER_CURVES}
    batteries = [
        replace(battery, ageing=replace(battery.ageing, calendar=curve))
        for curve in curves.values()
    ]
    horizons = [Horizon.of(with_battery(plant, each), year) for each in (*batteries, None)]
    *outcomes, without = run_all(run_horizon, horizons, label="Ageing", dask_address=dask_address)
    by_name = dict(zip(curves, outcomes, strict=True))
    return AgeingStudy(settings, plant, year, curves, by_name, without.cost.total)
