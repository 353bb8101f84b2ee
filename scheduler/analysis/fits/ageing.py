"""Both kinds of ageing, from whichever tests are given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from scheduler.analysis.fits.calendar_fit import CalendarFit, fit_calendar
from scheduler.analysis.fits.cycle_fit import CycleFit
from scheduler.analysis.fits.cycle_tests import CYCLE, read_cycle_test
from scheduler.analysis.fits.measurements import Measurements
from scheduler.analysis.fits.pasting import Pairs, battery_with
from scheduler.assets.battery.curves import PAPER_AGEING
from scheduler.assets.battery.settings import BatteryTable
from scheduler.core.curve import Curve
from scheduler.core.errors import InputError
from scheduler.settings.schema import Settings

_CYCLED_ABOUT_SOC = 0.5


@dataclass(frozen=True)
class AgeingFit:
    """Calendar and cycle ageing as fitted. Either is None if no file tested it."""

    paths: Sequence[Path]
    calendar: CalendarFit | None
    cycle: CycleFit | None
    notes: list[str]

    @property
    def values(self) -> dict[str, float | Pairs]:
        """The settings for `[battery]`, by key."""
        values: dict[str, float | Pairs] = {}
        if self.calendar:
            values["calendar_ageing"] = self.calendar.pairs
        if self.cycle:
            values["cycle_ageing"] = self.cycle.per_full_cycle
        return values


def fit_ageing(
    paths: Sequence[Path], settings: Settings, temperature_c: float | None = None
) -> AgeingFit:
    """Fit calendar ageing to the storage tests among the files, and cycle ageing to the rest."""
    paths = list({path.resolve(): path for path in paths}.values())
    files = [Measurements(path) for path in paths]
    stored = [file for file in files if file.find(CYCLE) is None]
    if temperature_c is not None and not stored:
        raise InputError("--temperature-c chooses among storage tests. Add one, or leave it out.")
    calendar = fit_calendar(stored, settings, temperature_c) if stored else None

    end_of_life_soh = BatteryTable.model_fields["end_of_life_soh"].default
    if settings.battery:
        end_of_life_soh = settings.battery[0].end_of_life_soh
    tests = [
        read_cycle_test(file, index, end_of_life_soh)
        for file in files
        if (index := file.find(CYCLE)) is not None
    ]
    curve, source = (calendar.curve, "the storage fit") if calendar else _known_calendar(settings)
    cycle = CycleFit(tests, curve.at(_CYCLED_ABOUT_SOC), source) if tests else None

    notes = [note for part in (calendar, cycle, *files) if part for note in part.notes]
    fit = AgeingFit(paths, calendar, cycle, notes)
    battery_with(fit.values, settings, ", ".join(map(str, paths)))  # refuses what would not load
    return fit


def _known_calendar(settings: Settings) -> tuple[Curve, str]:
    if settings.battery and settings.battery[0].calendar_ageing:
        return settings.battery[0].battery(
            settings.site.zone
        ).ageing.calendar, "the site's calendar_ageing"
    return PAPER_AGEING.calendar, "the paper's LFP cell"
