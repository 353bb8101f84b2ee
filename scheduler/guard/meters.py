"""Sets the plant's power meters against each other, and says how far each can be believed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from scheduler.core.notice import Notice
from scheduler.core.series import Floats
from scheduler.forecast.readings import HOLD, LASTS, Readings
from scheduler.forecast.rolling import Mask
from scheduler.guard.screening import kw_text
from scheduler.guard.telemetry import Sample
from scheduler.plant.asset import AnyAsset
from scheduler.plant.plant import Plant
from scheduler.plant.unit import GeneratingUnit

OLDEST_USEFUL = timedelta(minutes=35)
_LAGS = timedelta(minutes=2)
_AGREEMENT = 0.15  # of the load: line losses and the station's own use lie between the meters
_NEXT_TO_NOTHING = 0.05  # of the load that is expected
_LEAST_LOAD = 0.003  # of the units' ratings


@dataclass(frozen=True, eq=False)
class Meters:
    """The samples of the load and of each asset's power, laid on common times."""

    plant: Plant
    samples: Mapping[str, Sequence[Sample]]
    """By the asset's name, or `load`; oldest first. There must be some."""
    sources: Collection[str]
    """The names of the arrays, wind farms and the like."""
    expected_kw: Mapping[str, float]
    """What the plan in force has for the load and each asset; empty if there is none."""
    held_back: Collection[str]
    """The sources whose reading is only a lower bound."""
    max_age: timedelta
    now: datetime
    lost: Collection[str] = ()
    """The meters that no longer report. Their samples say only what has been."""

    def readings(self) -> Readings | None:
        """What a plan may start from. It is nothing once the newest sample is old."""
        age_seconds = self.now.timestamp() - self._seconds[-1]
        if age_seconds > max(OLDEST_USEFUL, self.max_age).total_seconds():
            return None
        load_kw = self._load_meter_kw
        sum_kw = self._sum_kw
        other_kw = np.where(self._agree | np.isnan(sum_kw), load_kw, sum_kw)
        low_kw = {"load": np.fmin(load_kw, other_kw)}
        high_kw = {"load": np.fmax(load_kw, other_kw)}
        for name in self.sources:
            low_kw[name] = self._kw[name].clip(min=0)
            high_kw[name] = low_kw[name] + (np.inf if name in self.held_back else 0.0)
        delivered_kw = sum(np.nan_to_num(low_kw[name]) for name in self.sources)
        oldest = min(own[0].at for own in self.samples.values()).timestamp()
        return Readings(
            now=self.now,
            seconds=self._seconds,
            low_kw={name: self._while_live(kw) for name, kw in low_kw.items()},
            high_kw={name: self._while_live(kw) for name, kw in high_kw.items()},
            carried_kw=self._while_live(self._carried_kw),
            least_load_kw=self._while_live(self._carried_kw + delivered_kw),
            carried_is_metered=not self._unmetered(self._dispatched),
            load_is_confirmed=bool(self._agree[-1]),
            spans_hold=self._seconds[-1] - oldest >= 0.95 * HOLD.total_seconds(),
            are_current=age_seconds <= self.max_age.total_seconds() and not self._all_are_lost,
        )

    def power_kw(self) -> dict[str, float]:
        """Each meter's present value. With no meter of its own, the load is the others' sum."""
        oldest = self.now - self.max_age
        newest = {name: own[-1] for name, own in self.samples.items() if name not in self._ended}
        kw = {name: sample.value for name, sample in newest.items() if sample.at >= oldest}
        if kw and "load" not in kw and np.isfinite(self._sum_kw[-1]):
            kw["load"] = max(0.0, float(self._sum_kw[-1]))
        return kw

    @property
    def bus_is_dead(self) -> bool:
        """Whether the load reads next to nothing, and no other meter says otherwise."""
        return bool(self._is_dead[-1]) and "load" in self.power_kw()

    def notices(self) -> list[Notice]:
        """What is amiss at present."""
        if "load" not in self.power_kw():
            return []
        load_kw = self._kw["load"]
        sum_kw = self._sum_kw
        if self.bus_is_dead:
            text = (
                "The load reads next to nothing. Unless this is a blackout, check its meter. "
                "The plan expects the load to come back."
            )
            return [Notice("telemetry", text, degrades=True)]
        compared = f"The load's meter reads {kw_text(load_kw[-1])}, but the plant's other meters"
        safe_side = "Until they agree, there is reserve for the higher figure."
        if self._has_lasted(self._is_nothing(load_kw)):
            text = f"{compared} show power. Check it. Until then they stand in for it."
            return [Notice("telemetry", text, degrades=True)]
        if self._has_lasted(~self._agree & (load_kw > sum_kw)):
            text = f"{compared} add up to {kw_text(sum_kw[-1])}. Run `check`. {safe_side}"
            return [Notice("telemetry", text, degrades=True)]
        if self._has_lasted(~self._agree & (load_kw < sum_kw)):
            cure = "Unless a load that the site file lacks takes the rest, run `check`."
            text = f"{compared} add up to {kw_text(sum_kw[-1])}. {cure} {safe_side}"
            return [Notice("telemetry", text)]
        return []

    @property
    def _all_are_lost(self) -> bool:
        return all(name in self.lost for name in self.samples)

    @cached_property
    def _ended(self) -> set[str]:
        """Those that are lost, and a load that lags far behind the units', as a history may."""
        ended = set(self.lost)
        units_at = [own[-1].at for name, own in self.samples.items() if name in self.plant.units]
        if (
            "load" in self.samples
            and units_at
            and self.samples["load"][-1].at < max(units_at) - _LAGS
        ):
            ended.add("load")
        return ended

    @cached_property
    def _seconds(self) -> Floats:
        """The last sample's time in each minute of `HOLD`, and the last one before `LASTS`."""
        times = np.unique(np.concatenate([seconds for seconds, _ in self._traces.values()]))
        times = times[times > times[-1] - HOLD.total_seconds()]
        ends_minute = np.diff(times // 60, append=np.inf) > 0
        settled = times[times <= (self.now - LASTS).timestamp()][-1:]
        seconds: Floats = np.union1d(times[ends_minute], settled)
        return seconds

    @cached_property
    def _traces(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            name: (np.array([s.at.timestamp() for s in own]), np.array([s.value for s in own]))
            for name, own in self.samples.items()
        }

    @cached_property
    def _kw(self) -> dict[str, Floats]:
        """Each meter's last sample at each of the times; NaN if it has no recent one."""
        kw = dict.fromkeys(("load", *self.plant.by_name), np.full(len(self._seconds), np.nan))
        for name, (seconds, values) in self._traces.items():
            last = np.searchsorted(seconds, self._seconds, "right") - 1
            holds = (last >= 0) & (self._seconds - seconds[last] <= self.max_age.total_seconds())
            if name in self._ended and not self._all_are_lost:
                holds &= self._seconds <= seconds[-1]
            kw[name] = np.where(holds, values[last], np.nan)
        return kw

    @cached_property
    def _dispatched(self) -> list[AnyAsset]:
        return [asset for asset in self.plant.assets if asset.name not in self.sources]

    def _unmetered(self, assets: Sequence[AnyAsset]) -> list[AnyAsset]:
        """Those with no reading, less all that is expected to be at nothing and is no battery."""
        return [
            asset
            for asset in assets
            if np.isnan(self._kw[asset.name][-1])
            and not (
                (asset.sign < 0 or isinstance(asset, GeneratingUnit) or asset.name in self.sources)
                and self.expected_kw.get(asset.name) == 0
            )
        ]

    def _supply_kw(self, assets: Sequence[AnyAsset], unmetered_kw: Mapping[str, float]) -> Floats:
        """What those assets put into the bus. NaN if no unit is metered."""
        total_kw = np.zeros(len(self._seconds))
        for asset in assets:
            kw = self._kw[asset.name]
            stand_in_kw = unmetered_kw.get(asset.name, 0.0)
            total_kw += asset.sign * (stand_in_kw if np.isnan(kw[-1]) else kw)
        is_read = any(np.isfinite(self._kw[name][-1]) for name in self.plant.units)
        return total_kw if is_read else np.nan * total_kw

    @cached_property
    def _carried_kw(self) -> Floats:
        """A load or a battery with no meter may be taking all that it can."""
        may_take = (
            a for a in self._unmetered(self._dispatched) if not isinstance(a, GeneratingUnit)
        )
        return self._supply_kw(self._dispatched, {a.name: -a.sign * a.rated_kw for a in may_take})

    @cached_property
    def _sum_kw(self) -> Floats:
        """The load as the sum of all other meters; NaN unless everything has one."""
        sum_kw = self._supply_kw(self.plant.assets, {})
        return np.nan * sum_kw if self._unmetered(self.plant.assets) else sum_kw

    @cached_property
    def _load_meter_kw(self) -> Floats:
        kw = self._kw["load"]
        return np.where(self._is_nothing(kw), np.nan, kw)

    @cached_property
    def _agree(self) -> Mask:
        """Whether the other meters bear out the load's. What has none is taken to be as planned."""
        load_kw = self._load_meter_kw
        others_kw = self._supply_kw(self.plant.assets, self.expected_kw)
        agree: Mask = np.abs(load_kw - others_kw) <= _AGREEMENT * load_kw
        return agree

    @cached_property
    def _is_dead(self) -> Mask:
        reads_nothing = self._is_nothing(np.fmax(self._kw["load"], self._sum_kw))
        engines_kw = self._supply_kw(list(self.plant.units.values()), {})
        dead: Mask = reads_nothing & (np.isnan(engines_kw) | self._is_nothing(engines_kw))
        return dead

    def _is_nothing(self, kw: Floats) -> Mask:
        """No load is too little where the plan expects none, as on a grid that stops at night."""
        least_kw = _LEAST_LOAD * self.plant.unit_capacity_kw
        expected_kw = self.expected_kw.get("load", least_kw / _NEXT_TO_NOTHING)
        nothing: Mask = (kw < _NEXT_TO_NOTHING * expected_kw) & (expected_kw > least_kw)
        return nothing

    def _while_live(self, kw: Floats) -> Floats:
        """A dead bus says nothing of what the island needs, or of what the weather offers."""
        return np.where(self._is_dead, np.nan, kw)

    def _has_lasted(self, holds: Mask) -> bool:
        """Whether it has been so for `LASTS`, or since the first sample. Polls are not in step."""
        earlier = np.flatnonzero(self._seconds <= (self.now - LASTS).timestamp())
        return bool(holds[earlier[-1] if earlier.size else 0 :].all())
