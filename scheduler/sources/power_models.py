"""From weather to the power of an array or a wind farm."""

import numpy as np

from scheduler.assets.renewable.settings import PvTable, WindTable
from scheduler.core.series import Floats

_HEAT_LOSS = 25.0 + 6.84  # W/m² for each degree above the air: Faiman's model, in a 1 m/s breeze
_POWER_PER_C = -0.004  # crystalline silicon
_SHEAR = 1 / 7
# A generic turbine, as shares of its rating, up to the cut-out.
_SPEEDS = (3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 25)
_SHARES = (0, 0.04, 0.09, 0.17, 0.28, 0.43, 0.61, 0.79, 0.92, 0.98, 1, 1)


def array_kw(table: PvTable, irradiance: Floats, air_c: Floats) -> Floats:
    """AC power from the irradiance on the panels' plane in W/m², as PVWatts has it."""
    cell_c = air_c + irradiance / _HEAT_LOSS
    dc_share = irradiance / 1000 * (1 + _POWER_PER_C * (cell_c - 25))
    return table.peak_kw * np.clip(dc_share * (1 - table.system_loss), 0.0, 1.0)


def at_hub(table: WindTable, speed: Floats, height_m: float) -> Floats:
    """The wind speed at the hub, from that at another height."""
    hub: Floats = speed * (table.hub_height_m / height_m) ** _SHEAR
    return hub


def turbine_kw(table: WindTable, speed: Floats) -> Floats:
    """The farm's power at a speed in m/s; none beyond the curve's ends.

    A curve for one turbine of several is multiplied by their number.
    """
    speeds = np.array(_SPEEDS, dtype=float)
    kw = np.array(_SHARES) * table.rated_kw
    if table.power_curve:
        speeds, kw = np.array(table.power_curve).T
        kw = kw * max(1, round(table.rated_kw / kw.max())) if kw.any() else kw
    farm_kw: Floats = np.interp(speed, speeds, kw, left=0.0, right=0.0).clip(0.0, table.rated_kw)
    return farm_kw
