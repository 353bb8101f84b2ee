"""Which of the plant's reports to believe, whatever source they came from.

Each signal's recent samples are judged against physics. Nothing is remembered between calls, so
the daemon, `run-now` and `check` reach the same verdict on the same samples.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise, takewhile
from math import inf, isfinite
from typing import NamedTuple

from scheduler.core.notice import Notice
from scheduler.core.observation import CHARGE_SIGNALS, Observation
from scheduler.core.timegrid import FAR_PAST, HOUR

CLOCK_SKEW = timedelta(minutes=1)
MAX_AGE = timedelta(minutes=15)  # unless `[telemetry]` sets another
MOST_SHARE = 1.05  # a BMS may report a little over full
_LEAST_SOH = 0.3
_SHARES = (*CHARGE_SIGNALS, "soh")
_FLAGS = ("running", "available", "auto", "curtailed")
_LIMITS = ("charge_limit_kw", "discharge_limit_kw")
_OVERLOAD = 1.5  # power beyond this many ratings is no reading
_SHARE_NOISE = 0.03  # rounding, and the small corrections that a BMS makes all the time
_NO_GLITCH = timedelta(seconds=5)
_PERSISTS = timedelta(minutes=5)
# A level that is left this often within so many samples is one of two, and either may be true.
_DEPARTURES = 3
_AMONG_SAMPLES = 8
_SAMPLES_THAT_SETTLE = 3
_FUTURE_SAMPLES_OF_A_WRONG_CLOCK = 3
# A charge is frozen if it stays the same this long while this share of the battery goes through.
_FROZEN_BY_METER = timedelta(minutes=30), 0.05
_FROZEN_BY_PLAN = timedelta(hours=3), 0.2
# Before that it is still used, since the battery may really rest; but the plan is not `ok`.
_SUSPECT_BY_PLAN = timedelta(minutes=10), 0.08

_LABELS = {
    "soc": "state of charge (SoC)",
    "soc_usable": "state of charge (SoC)",
    "soh": "state of health (SoH)",
    "running": "running signal",
    "available": "availability",
    "auto": "auto signal",
    "state": "state",
    "run_hours": "hour counter",
    "frequency_hz": "frequency",
    "fuel_stock_litres": "fuel stock",
    "curtailed": "curtailment signal",
    "power_kw": "power",
    "charge_limit_kw": "charge limit",
    "discharge_limit_kw": "discharge limit",
}


class Sample(NamedTuple):
    """One value of one signal."""

    at: datetime
    value: float


@dataclass(frozen=True)
class Rating:
    """The most power that an asset passes and, if it is a store, the energy that it holds."""

    power_kw: float
    energy_kwh: float | None = None


@dataclass
class Telemetry:
    """The newest believable value of each signal, and why any other was set aside."""

    samples: dict[tuple[str, str], Sample] = field(default_factory=dict)
    """By asset and signal."""
    powers: dict[str, list[Sample]] = field(default_factory=dict)
    """All sound samples of the load's power and each asset's, oldest first. Some may be old."""
    changed_at: dict[tuple[str, str], datetime] = field(default_factory=dict)
    """When each signal took its present value, if it was seen to have another before."""
    fallen_charges: dict[str, dict[str, float]] = field(default_factory=dict)
    """By battery, the signals of a charge that has jumped down and is not believed yet."""
    notices: list[Notice] = field(default_factory=list)

    def of(self, signal: str) -> dict[str, Sample]:
        """One signal's sample for each asset that has it."""
        return {name: sample for (name, key), sample in self.samples.items() if key == signal}

    @property
    def newest_at(self) -> datetime:
        """The time of the newest sample of any signal."""
        newest = [*self.samples.values(), *(own[-1] for own in self.powers.values())]
        return max((sample.at for sample in newest), default=FAR_PAST)

    @property
    def observations(self) -> list[Observation]:
        """Oldest first. Health is dated with the charge: it hardly moves, and scales the charge."""
        charged_at = {name: s.at for key in CHARGE_SIGNALS for name, s in self.of(key).items()}
        grouped: dict[datetime, dict[str, dict[str, float]]] = defaultdict(dict)
        for (name, signal), (at, value) in self.samples.items():
            dated = charged_at.get(name, at) if signal == "soh" else at
            grouped[dated].setdefault(name, {})[signal] = value
        return [Observation(at, grouped[at]) for at in sorted(grouped)]


@dataclass(frozen=True)
class TelemetryGuard:
    """Judges the samples of the assets in `ratings`, and passes by all others."""

    ratings: Mapping[str, Rating]
    max_age: timedelta
    planned_kwh: Callable[[str, datetime, datetime], float] = lambda *_: 0.0
    """The energy that the plans put through a battery in a period, either way."""

    def judge(self, observations: Iterable[Observation], now: datetime) -> Telemetry:
        """What may be believed at `now`."""
        series = self._by_signal(observations)
        telemetry = Telemetry()
        findings: dict[tuple[str, str, bool, bool], list[str]] = defaultdict(list)
        for (name, signal), samples in series.items():
            past = [Sample(min(at, now), v) for at, v in samples if at <= now + CLOCK_SKEW]
            sound, fault = self._sound(name, signal, past)
            standstill, frozen = self._standstill(name, signal, sound, series)
            unusable = standstill if frozen else None
            if signal == "power_kw":  # its source says when it has stopped
                telemetry.powers |= {name: sound} if sound else {}
            else:
                unusable = self._too_old(sound, now) or unusable
            if standstill and not unusable:
                findings[signal, standstill, False, True].append(name)
            if future := len(samples) - len(past):
                why = "has samples dated in the future; check the clock of what sends it"
                current = past and now - past[-1].at <= 2 * CLOCK_SKEW
                grave = future >= _FUTURE_SAMPLES_OF_A_WRONG_CLOCK or not current
                findings[signal, why, not past, grave].append(name)
            if why_not := fault or unusable:
                lost = bool(unusable or not sound)
                lone = len(sound) < 2 or sound[-1].at - sound[-2].at > self.max_age
                findings[signal, why_not, lost, lost or lone].append(name)
            if sound and not unusable and signal != "power_kw":
                telemetry.samples[name, signal] = sound[-1]
                if (since := _steady_since(sound)) > sound[0].at:
                    telemetry.changed_at[name, signal] = since
                if signal in CHARGE_SIGNALS and (
                    level := self._fallen(name, signal, past, sound[-1])
                ):
                    telemetry.fallen_charges[name] = {signal: level}
        telemetry.notices = [_notice(names, *finding) for finding, names in findings.items()]
        return telemetry

    def _by_signal(
        self, observations: Iterable[Observation]
    ) -> dict[tuple[str, str], list[Sample]]:
        series: dict[tuple[str, str], list[Sample]] = defaultdict(list)
        for observation in sorted(observations, key=lambda observation: observation.at):
            for name, signals in observation.signals.items():
                for signal, value in signals.items():
                    if name in self.ratings and signal in _LABELS:
                        series[name, signal].append(Sample(observation.at, float(value)))
        return dict(series)

    def _sound(
        self, name: str, signal: str, samples: list[Sample]
    ) -> tuple[list[Sample], str | None]:
        """The samples that physics allows, and what is wrong with the newest if it is not one."""
        rating = self.ratings[name]
        faults = [_out_of_range(signal, value, rating) for _, value in samples]
        if signal in _SHARES:
            # The first value in range after one that was not may be so by chance.
            faults = [own or before for before, own in pairwise([None, *faults])]
        sound = [
            Sample(at, _tidied(signal, value))
            for (at, value), fault in zip(samples, faults, strict=True)
            if not fault
        ]
        fault = faults[-1] if faults else None
        if signal not in _SHARES or not sound:
            return sound, fault
        energy_kwh = rating.energy_kwh if signal in CHARGE_SIGNALS else None
        most_per_hour = _OVERLOAD * rating.power_kw / (energy_kwh or inf)
        believed = _without_jumps(sound, most_per_hour)
        while contested := _interleaved_until(sound, believed):
            (one, other) = sound[contested - 2 : contested]
            sound = sound[contested:]
            if len(sound) < _SAMPLES_THAT_SETTLE:
                return [], (
                    f"alternates between {one.value:.0%} and {other.value:.0%}; check that only "
                    "one device sends it, and whether its clock was put back"
                )
            believed = _without_jumps(sound, most_per_hour)
        if believed[-1] != sound[-1]:
            fault = fault or _jump_text(believed[-1], sound[-1], rating, energy_kwh)
        return believed, fault

    def _fallen(
        self, name: str, signal: str, samples: list[Sample], believed: Sample
    ) -> float | None:
        """The level since the believed one, if that is plausible, lower and no single glitch."""
        later = [sample for sample in samples if sample.at > believed.at]
        if not later or later[-1].at - later[0].at < _NO_GLITCH:
            return None
        if any(_out_of_range(signal, value, self.ratings[name]) for _, value in later):
            return None
        level = max(value for _, value in later)
        return level if level < believed.value else None

    def _too_old(self, sound: list[Sample], now: datetime) -> str | None:
        if not sound or now - sound[-1].at <= self.max_age:
            return None
        return f"is {_duration_text(now - sound[-1].at)} old"

    def _standstill(
        self,
        name: str,
        signal: str,
        sound: list[Sample],
        series: Mapping[tuple[str, str], list[Sample]],
    ) -> tuple[str | None, bool]:
        """What is odd about a charge that does not move, and whether it is surely frozen."""
        energy_kwh = self.ratings[name].energy_kwh
        if signal not in CHARGE_SIGNALS or not (sound and energy_kwh):
            return None, False
        since = _steady_since(sound)
        (until, value) = sound[-1]
        if until - since < _SUSPECT_BY_PLAN[0]:
            return None, False
        power, _ = self._sound(name, "power_kw", series.get((name, "power_kw"), []))
        pairs = list(pairwise(sample for sample in power if since <= sample.at <= until))
        if pairs:
            kwh = abs(sum(a.value * ((b.at - a.at) / HOUR) for a, b in pairs))
        else:
            kwh = self.planned_kwh(name, since, until)
        least_time, least_share = _FROZEN_BY_METER if pairs else _FROZEN_BY_PLAN
        frozen = until - since >= least_time and kwh >= least_share * energy_kwh
        if not frozen and kwh < _SUSPECT_BY_PLAN[1] * energy_kwh:
            return None, False
        return (
            f"has {'been frozen' if frozen else 'stayed'} at {value:.1%} for "
            f"{_duration_text(until - since)}, in which {kwh:,.0f} kWh "
            f"{'went' if pairs else 'should have gone'} through the battery; check the link to "
            "the BMS, and that the battery is in service"
        ), frozen


def _out_of_range(signal: str, value: float, rating: Rating) -> str | None:
    if signal in _SHARES and MOST_SHARE < value <= 100 * MOST_SHARE:
        return f"is {value:g}, which looks like percent; check its unit or scale"
    if signal in _SHARES:
        # A BMS's zero is what a gateway writes when it has lost the BMS.
        least = {"soh": _LEAST_SOH, "soc_usable": 0.0}.get(signal, -1e-9)
        plausible = least < value <= MOST_SHARE
    elif signal == "power_kw":
        plausible = abs(value) <= _OVERLOAD * rating.power_kw
    else:
        plausible = isfinite(value) and (value >= 0 or signal not in _LIMITS)
    return None if plausible else f"is {value:g}, which is not plausible"


def _tidied(signal: str, value: float) -> float:
    if signal in _FLAGS:
        return float(value > 0)
    return min(value, 1.0) if signal in _SHARES else value


def _without_jumps(samples: list[Sample], most_per_hour: float) -> list[Sample]:
    """A level that could not have been reached is believed only once it persists."""

    def follows(earlier: Sample, later: Sample) -> bool:
        reach = _SHARE_NOISE + most_per_hour * ((later.at - earlier.at) / HOUR)
        return abs(later.value - earlier.value) <= reach

    believed = samples[:1]
    rival: list[Sample] = []
    for sample in samples[1:]:
        if follows(believed[-1], sample):
            believed.append(sample)
            rival = []
            continue
        rival = [*rival, sample] if rival and follows(rival[-1], sample) else [sample]
        lasted = sample.at - rival[0].at
        persists = lasted >= (_PERSISTS if len(rival) > 2 else 2 * _PERSISTS)
        if persists or len(believed) == 1 < len(rival):  # or the oldest sample was the odd one
            believed += rival
            rival = []
    return believed


def _interleaved_until(samples: list[Sample], believed: list[Sample]) -> int:
    """How many samples to drop so that no two series are left interleaved; 0 if none are.

    What a fast clock dated ahead falls due among the true samples once the clock is put right.
    Both series are smooth, so the one that was believed is merely the one that came first.
    """
    kept = set(believed)
    departures = [
        index
        for index, (before, sample) in enumerate(pairwise(samples), 1)
        if before in kept and sample not in kept
    ]
    bursts = zip(departures, departures[_DEPARTURES - 1 :], strict=False)
    return max((last + 1 for first, last in bursts if last - first < _AMONG_SAMPLES), default=0)


def _jump_text(before: Sample, after: Sample, rating: Rating, energy_kwh: float | None) -> str:
    text = (
        f"jumped from {before.value:.0%} to {after.value:.0%} in "
        f"{_duration_text(after.at - before.at)}"
    )
    if energy_kwh:
        kwh = abs(after.value - before.value) * energy_kwh
        text += f", which would be {kwh:,.0f} kWh through {rating.power_kw:,.0f} kW"
    return f"{text}; it is believed if it stays there for {_duration_text(_PERSISTS)}"


def _steady_since(samples: list[Sample]) -> datetime:
    *_, oldest = takewhile(lambda sample: sample.value == samples[-1].value, reversed(samples))
    return oldest.at


def _notice(names: list[str], signal: str, why: str, lost: bool, grave: bool) -> Notice:
    subject = ", ".join(names)
    instead = "Its last sound value is used."
    if lost:
        instead = "The plan starts from the expected value instead."
    text = f"Telemetry for {subject}: the {_LABELS[signal]} {why}. {instead}"
    return Notice("telemetry", text, degrades=lost or grave, subject=subject)


def _duration_text(length: timedelta) -> str:
    seconds = length.total_seconds()
    if seconds >= 7200:
        return f"{seconds / 3600:.0f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds >= 120 else f"{seconds:.0f} seconds"
