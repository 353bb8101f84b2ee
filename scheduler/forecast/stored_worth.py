"""What stored energy is worth, by how often this site's sun and wind have made it needless.

Charge is stranded when power to spare begins, and goes on until the batteries are full: they would
have filled anyway, so what they held saved no fuel. Net load has steps on its last axis.
"""

import numpy as np

from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid
from scheduler.forecast.rolling import Mask

PAST_DAYS = 30
"""How many days tell what charge is worth at the end of a plan."""
_FEWEST_DAYS = 20
_WEIGHT = 2.0  # of the chance of stranding; above 1, since a plan also overrates what it foresees
_CHANCE_PER_HOUR = 0.005  # of anything else that makes a later saving vanish
_LEAST_DISCOUNT = 0.2


def discounts(paths_kw: Floats, grid: Grid, room_kwh: float) -> tuple[float, ...]:
    """For each step, the weight of its costs: it falls with each chance that charge is stranded.

    `paths_kw` has a row for each way in which the net load may go. Empty if too few are known.
    """
    paths_kw = paths_kw[np.isfinite(paths_kw).mean(axis=1) > 0.5]
    if len(paths_kw) < _FEWEST_DAYS:
        return ()
    is_stranded = stranded(paths_kw, grid.step_hours, room_kwh)
    begins = is_stranded[:, 1:] & ~is_stranded[:, :-1]
    chances = begins.mean(axis=0) + _CHANCE_PER_HOUR * grid.step_hours
    weights = np.exp(-_WEIGHT * np.cumsum(np.append(0.0, chances)))
    return tuple(weights.clip(min=_LEAST_DISCOUNT).round(4).tolist())


def final_worth(past: PowerSeries, grid: Grid, room_kwh: float) -> float | None:
    """The share of recent days on which charge was not stranded at the hour that the plan ends."""
    is_stranded = stranded(past.kw, past.step / HOUR, room_kwh)
    same_hour = slice((grid.end - past.start) % DAY // past.step, None, DAY // past.step)
    days = is_stranded[same_hour][np.isfinite(past.kw[same_hour])]
    return round(1 - float(days.mean()), 4) if len(days) >= _FEWEST_DAYS else None


def stranded(net_load_kw: Floats, step_hours: float, room_kwh: float) -> Mask:
    """The steps from which power to spare fills that much room before any of it is used up."""
    net_load_kw = np.nan_to_num(net_load_kw)
    is_stranded = np.zeros(net_load_kw.shape, dtype=bool)
    to_come_kwh = np.zeros(net_load_kw.shape[:-1])
    for t in reversed(range(net_load_kw.shape[-1])):
        to_come_kwh = np.clip(to_come_kwh - step_hours * net_load_kw[..., t], 0.0, room_kwh)
        is_stranded[..., t] = to_come_kwh >= room_kwh
    return is_stranded
