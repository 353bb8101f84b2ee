"""The baseline `as-run`: the engines' own log over a backtest's period."""

import numpy as np

from scheduler.analysis.engine_log import EngineLog, LoggedPowers, UnitLog, running_log
from scheduler.analysis.gaps import MOST_FILLED, from_nearest_day
from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY, Grid
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings


def engine_log(settings: Settings, logs: LoggedPowers, grid: Grid) -> tuple[EngineLog, list[str]]:
    """Every unit's log on the grid, and what to say of its gaps. Raises InputError without one."""
    units = plant_of(settings).units
    powers = logs.by_unit
    if lacking := [name for name in units if name not in settings.unit_histories]:
        raise InputError(
            f"`as-run` needs the logged power of every unit. Add [history.{lacking[0]}]"
            f"{f' and {len(lacking) - 1} more' * (len(lacking) > 1)}, with its source."
        )
    log = {}
    warnings = []
    hours = np.full(grid.count, grid.step_hours)
    for name, unit in units.items():
        setting = f"history.{settings.unit_histories[name]}"
        if name not in powers:
            why = " ".join(text for text in logs.warnings if text.startswith(f"{setting} "))
            raise InputError(f"`as-run` cannot be given without {setting}. {why}".strip())
        running = running_log(unit, powers[name])
        kw, share = (s.means(grid.start, grid.step, grid.count) for s in (powers[name], running))
        missing = np.isnan(kw).mean()
        kw, share = (from_nearest_day(values, DAY // grid.step) for values in (kw, share))
        if missing > MOST_FILLED or np.isnan(kw).any():
            raise InputError(
                f"`as-run` cannot be given, since {setting} lacks {missing:.0%} of the period. "
                "Choose days that it has. A unit at rest must be logged as 0, not left blank."
            )
        if missing:
            warnings.append(f"{setting} lacks {missing:.1%} of the period. Other days fill that.")
        before = running.means(grid.start - grid.step, grid.step, 1)[0]
        log[name] = UnitLog(unit, hours, kw, share, (share[0] if np.isnan(before) else before) > 0)
    return log, warnings
