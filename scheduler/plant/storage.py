"""Storage: an asset with a charge, which gives power or takes it. The battery is one."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np

from scheduler.plant.asset import Asset, AssetStep, Conditions, Figures, ReserveRules, figure
from scheduler.plant.response import Response, WhenShort, WhenSpare
from scheduler.plant.standing_reserve import Kw, bridged_kw, lost_with_battery_kw

# Fade moves the window's edge past a resting battery; that little is not worth a word.
SOC_SLIP = 1e-3
# This near its upper limit, a battery has had a full charge. It is not a round number, so that
# rounding cannot decide whether 94% of a limit of 95% is full.
FULL_WITHIN_SOC = 0.01 + 1e-9
LEAST_SOH = 0.3  # anything lower is a slip of the finger, or of a gateway


@dataclass(frozen=True, slots=True)
class StorageState:
    """Charge and health as shares of rated energy, with the totals behind the health."""

    soc: float
    soh: float = 1.0
    calendar_fade: float = 0.0
    cycle_fade: float = 0.0
    full_cycles: float = 0.0
    hours_since_full: float = 0.0

    @classmethod
    def at_end_of(cls, step: AssetStep) -> "StorageState":
        """The state that a planned step leaves."""
        return cls(*(figure(step, name) for name in _STATE_FIELDS))

    @property
    def soc_usable(self) -> float:
        """The state of charge as a BMS shows it: a share of what the battery still holds."""
        return usable_from_soc(self.soc, self.soh)

    @property
    def figures(self) -> Figures:
        """The state under the names that JSON and InfluxDB give it."""
        return {name: getattr(self, name) for name in (*_STATE_FIELDS, "soc_usable")}


_STATE_FIELDS = [each.name for each in fields(StorageState)]


def soc_from_usable(soc_usable: float, soh: float) -> float:
    """A BMS's state of charge as a share of rated energy."""
    return (1 - soh) / 2 + soc_usable * soh


def usable_from_soc(soc: float, soh: float) -> float:
    """A share of rated energy as a BMS would show it."""
    return min(1.0, max(0.0, (soc - (1 - soh) / 2) / soh))


@dataclass(frozen=True)
class Storage(Asset[StorageState]):
    """Positive power discharges. The converter's power is the asset's, less `resting_kw`."""

    intake_label = "Charging"
    state_type = StorageState

    energy_kwh: float

    @property
    @abstractmethod
    def ratings_kw(self) -> tuple[float, float]:
        """The most that it ever charges and discharges."""

    @property
    @abstractmethod
    def least_power_kw(self) -> float:
        """The least that its converter is run for, unless it holds the grid alone."""

    @property
    @abstractmethod
    def drawn_per_kwh_out(self) -> float:
        """Stored energy used for each kWh delivered, at full power."""

    @property
    @abstractmethod
    def wear_per_kwh(self) -> float:
        """What drawing a kWh and putting it back costs in health."""

    @abstractmethod
    def soc_limits(self, soh: float) -> tuple[float, float]:
        """The lowest and highest state of charge allowed."""

    @abstractmethod
    def limits_kw(self, step: Conditions) -> tuple[float, float]:
        """The most that the converter can charge and discharge under a step's windows."""

    @abstractmethod
    def resting_kw(self, step: Conditions) -> float:
        """Its power with the converter off."""

    @abstractmethod
    def range_kw(
        self, state: StorageState, step: Conditions, floor: float = 0.0
    ) -> tuple[float, float]:
        """The most charging (negative) and discharging that its converter can keep up in a step."""

    @abstractmethod
    def reserve_at_kw(
        self, state: StorageState, kw: Kw, step: Conditions, rules: ReserveRules
    ) -> tuple[Kw, Kw]:
        """Its reserve, up and down, if its converter held that power through the step."""

    @property
    def title(self) -> str:
        """How a sentence about it begins."""
        return f"The {self.kind}" if self.name == self.kind else f"The {self.kind} {self.name}"

    def response(
        self, state: StorageState, ordered: AssetStep, step: Conditions, storage_follows: bool
    ) -> Response:
        resting_kw = self.resting_kw(step)
        lowest_kw, highest_kw = (resting_kw + kw for kw in self.range_kw(state, step))
        when_short: dict[int, float] = {WhenShort.STORAGE: highest_kw}
        when_spare: dict[int, float] = {WhenSpare.STORAGE: lowest_kw}
        if storage_follows:
            floor = ordered.figures.get("soc_floor") or 0.0
            highest_kw = resting_kw + self.range_kw(state, step, floor)[1]
            when_short[WhenShort.FOLLOWING_STORAGE] = highest_kw
            when_spare[WhenSpare.FOLLOWING_STORAGE] = lowest_kw
        ordered_kw = min(max(ordered.power_kw, lowest_kw), highest_kw)
        return Response(ordered_kw, when_short, when_spare, resting_kw, self.least_power_kw)

    def owed_kwh(self, state: StorageState, at: datetime) -> float:
        return -state.soc * self.energy_kwh / self.drawn_per_kwh_out


class StorageTogether:
    """A plant's storage in one step, as one converter. Each gives the same share of its range."""

    def __init__(
        self,
        stores: Sequence[Storage],
        state: Mapping[str, StorageState],
        conditions: Mapping[str, Conditions],
    ) -> None:
        self._stores = [(store, state[store.name], conditions[store.name]) for store in stores]
        self._ranges_kw = [store.range_kw(own, step) for store, own, step in self._stores]
        self.lowest_kw = sum(lowest_kw for lowest_kw, _ in self._ranges_kw)
        self.highest_kw = sum(highest_kw for _, highest_kw in self._ranges_kw)
        self.resting_kw = sum(store.resting_kw(step) for store, _, step in self._stores)
        self.least_power_kw = sum(store.least_power_kw for store in stores)

    def shares_kw(self, kw: Kw) -> list[Kw]:
        """Each converter's part of a power."""
        of_charging = np.minimum(kw, 0.0) / (self.lowest_kw or 1.0)
        of_discharging = np.maximum(kw, 0.0) / (self.highest_kw or 1.0)
        return [of_charging * low + of_discharging * high for low, high in self._ranges_kw]

    def reserve_kw(self, kw: Kw, rules: ReserveRules, standing_kw: float) -> tuple[Kw, Kw, Kw]:
        """At that power: reserve up, reserve down, and what a covered failure would take."""
        up_kw = down_kw = at_risk_kw = 0.0 * kw
        reach_kw = []
        bridging_kw = []
        for (store, state, step), own_kw in zip(self._stores, self.shares_kw(kw), strict=True):
            own_up_kw, own_down_kw = store.reserve_at_kw(state, own_kw, step, rules)
            briefly_kw, _ = store.reserve_at_kw(state, own_kw, step, rules.while_bridging)
            up_kw = up_kw + own_up_kw
            down_kw = down_kw + own_down_kw
            reach_kw.append(own_kw + own_up_kw)
            bridging_kw.append(briefly_kw - own_up_kw)
        all_kw = sum(bridging_kw)
        if rules.n_minus_1_batteries:
            for own_reach_kw, own_kw in zip(reach_kw, bridging_kw, strict=True):
                lost_kw = lost_with_battery_kw(own_kw, all_kw, standing_kw, rules)
                at_risk_kw = np.maximum(at_risk_kw, own_reach_kw + lost_kw)
        return up_kw + bridged_kw(all_kw, standing_kw, rules), down_kw, at_risk_kw


def energy_shares(batteries: Sequence[Storage]) -> list[tuple[Storage, float]]:
    """Each battery with its share of the rated energy."""
    whole_kwh = sum(battery.energy_kwh for battery in batteries)
    return [(battery, battery.energy_kwh / whole_kwh) for battery in batteries]


def combined_state(
    batteries: Sequence[Storage], state: Mapping[str, StorageState]
) -> StorageState | None:
    """The batteries' states as one, weighted by rated energy. None if there is no battery."""
    weights = [(state[each.name], share) for each, share in energy_shares(batteries)]
    if not weights:
        return None
    return StorageState(*(sum(getattr(s, name) * w for s, w in weights) for name in _STATE_FIELDS))


def battery_at_end(
    batteries: Sequence[Storage], step: Mapping[str, AssetStep]
) -> StorageState | None:
    """The batteries as one, at the end of a planned step."""
    return combined_state(
        batteries, {b.name: StorageState.at_end_of(step[b.name]) for b in batteries}
    )
