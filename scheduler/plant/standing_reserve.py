"""Standing reserve: resting units that the controller starts by itself, with `reserve.auto_start`.

Such a unit gives nothing until it has started, so it counts only for the power that batteries can
give meanwhile. That is beyond their own reserve, since it need not last `duration_hours`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scheduler.plant.asset import Contribution, ReserveRules

Kw = Any
"""A power, or an array of powers."""


def bridged_kw(bridging_kw: Kw, standing_kw: float, rules: ReserveRules) -> Kw:
    """What resting units of that rating add. The charge for bridging is lost to other reserve."""
    return np.minimum(bridging_kw, (1 - rules.bridge_hours / rules.duration_hours) * standing_kw)


def lost_with_battery_kw(own_kw: Kw, all_kw: Kw, standing_kw: float, rules: ReserveRules) -> Kw:
    """How much of that goes with one battery's bridging power, if its failure is covered."""
    left_kw = bridged_kw(all_kw - own_kw, standing_kw, rules)
    return (bridged_kw(all_kw, standing_kw, rules) - left_kw) * rules.n_minus_1_batteries


def upward_reserve_kw(
    parts: Sequence[Contribution], standing_kw: float, rules: ReserveRules
) -> tuple[float, float]:
    """What a step holds in all, and the most of it that a covered failure would take."""
    up_kw = sum(part.up_kw for part in parts)
    at_risk_kw = [part.at_risk_kw for part in parts]
    if standing_kw:
        bridging_kw = sum(part.bridging_kw for part in parts)
        up_kw += bridged_kw(bridging_kw, standing_kw, rules)
        at_risk_kw = [
            kw + lost_with_battery_kw(part.bridging_kw, bridging_kw, standing_kw, rules)
            for kw, part in zip(at_risk_kw, parts, strict=True)
        ]
    return float(up_kw), float(max(at_risk_kw, default=0.0))
