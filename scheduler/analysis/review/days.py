"""Each local day's review, from the record and the meters. Its names are promised to programs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from scheduler.analysis.engine_log import read_logs
from scheduler.analysis.review.metered import EngineMeters, metered
from scheduler.analysis.review.operation import FIGURES, Operation, figures_of, stored_kwh
from scheduler.analysis.review.replay import PastStep, Simulation, stretches
from scheduler.analysis.savings import SOURCES, sources_of_saving
from scheduler.assets.renewable.physics import SolarArray, WindFarm
from scheduler.core.document import Document
from scheduler.core.errors import InputError
from scheduler.core.timegrid import DAY, HOUR, day_start, local_day, utc_text
from scheduler.forecast.forecast import History
from scheduler.planning.inputs import Inputs
from scheduler.plant.asset import Figures, figure
from scheduler.plant.schedule import Step
from scheduler.plant.totals import added, totals_of
from scheduler.record.record import Record
from scheduler.record.reviews import DayReview
from scheduler.record.run import Run
from scheduler.simulation.period_cost import MEASURES
from scheduler.simulation.rules import Rule
from scheduler.sources.feeds import SeriesFeeds

_AFTERWARDS = "Some of these plans were made after their time, so the plant never followed them."
_NO_RULE = "This fleet has too many line-ups to simulate the rules, so no saving is given."
_UNMETERED = (
    "In a trial only the engines' meters say what they did, and not all were read throughout. Give "
    "every unit's power a point and leave `serve` running, or give each a [history.UNIT]."
)
AGAINST_RULES = {
    "load_following": FIGURES,
    "saving": MEASURES,
    "start_stop": FIGURES,
    "saving_against_start_stop": MEASURES,
    "saving_from": SOURCES,
}
"""What a review says of the rules, with the figures of each."""
IN_A_TRIAL = {
    "followed": FIGURES,
    "saving_if_followed": MEASURES,
    "saving_if_followed_from": SOURCES,
}
"""What it has besides if plans were only advice, or were made after a log of the engines."""


def planned_days(record: Record, first: date, last: date, now: datetime) -> list[date]:
    """The days from `first` to `last` that have begun and have a plan."""
    zone = record.settings.site.zone
    slots = record.plans.slots(day_start(first, zone), min(day_start(last + DAY, zone), now))
    days = set()
    for slot in slots:
        day = max(first, local_day(slot.start, zone))
        while day <= last and day_start(day, zone) < min(slot.until, now):
            days.add(day)
            day += DAY
    return sorted(days)


def review_days(
    record: Record, feeds: SeriesFeeds, days: Sequence[date], now: datetime
) -> Iterator[DayReview]:
    """The review of each of these days, as far as it is over.

    The simulations run on from the start of each month, so a day's figures are the same whatever
    period is asked for.
    """
    if not days:
        return
    zone = record.settings.site.zone
    first = days[0].replace(day=1)
    inputs = Inputs(record.settings, feeds, record.forecast_archive, now)
    until = min(now, day_start(days[-1] + DAY, zone))
    histories = inputs.histories(until, since=day_start(first, zone))
    logs = read_logs(record.settings, feeds, day_start(first, zone) - HOUR, until, now)
    meters = EngineMeters(logs, record.metered)
    for _, month in groupby(
        planned_days(record, first, days[-1], now), lambda d: (d.year, d.month)
    ):
        simulations = Simulation(), Simulation(Rule()), Simulation(record.settings.station)
        for day in month:
            start = day_start(day, zone)
            end = min(now, day_start(day + DAY, zone))
            steps = [
                (part.run, step)
                for part in record.plans.active(start, end)
                for step in part.steps
                if start <= step.start and step.end <= end
            ]
            review = (
                _Day(record, histories, meters, steps, *simulations).review() if steps else None
            )
            if review and day in days:
                yield {"date": day.isoformat(), **review}


@dataclass(frozen=True)
class _Day:
    record: Record
    histories: Mapping[str, History]
    meters: EngineMeters
    steps: Sequence[tuple[Run, Step]]
    followed: Simulation
    rule: Simulation
    station: Simulation

    def review(self) -> Document:
        """All figures are of the steps that were metered, so that they compare; if none was, the
        planned ones are of the whole day.
        """
        bookings = self.record.windows.between(self.steps[0][1].start, self.steps[-1][1].end)
        windows = [booking.window for booking in bookings]
        found = (PastStep.metered(run, step, self.histories, windows) for run, step in self.steps)
        past = [step for step in found if step]
        compared = [(step.run, step.planned) for step in past] or self.steps
        parts = [self._outcomes(stretch) for stretch in stretches(past)]
        bases = {part["basis"] for part in parts}
        is_trial = any(run.advisory for run, _ in self.steps)
        is_trial |= "metered" in bases and not any(step.was_followed for step in past)
        groups = AGAINST_RULES | (IN_A_TRIAL if is_trial else {})

        def total(name: str, keys: Sequence[str]) -> Figures:
            return added(part[name] for part in parts) if parts else dict.fromkeys(keys)

        return {
            "hours": sum(step.planned.hours for step in past),
            "hours_planned": sum(step.hours for _, step in self.steps),
            "planned": added(_planned_figures(run, step) for run, step in compared),
            "actual": {**total("actual", FIGURES), "basis": one_basis(bases)},
            **{name: total(name, keys) for name, keys in groups.items()},
            "forecast": _forecast_errors(past),
            "coverage": _coverage(past),
            "warnings": self._warnings(past, parts),
            "steps": [step for part in parts for step in part["steps"]],
        }

    def _outcomes(self, stretch: Sequence[PastStep]) -> Document:
        followed = self.followed.run(stretch)
        log = self.meters.log(stretch)
        read = metered(stretch, log, followed) if log else None
        # In a trial the plant did not follow the plans, so only its meters say what it did.
        actual = read or (None if stretch[0].run.advisory else followed)
        rule: Operation | None
        station: Operation | None
        try:
            rule = self.rule.run(stretch)
            station = self.station.run(stretch)
        except InputError:
            rule = station = None
        operations = {"actual": actual, "load_following": rule, "start_stop": station}
        unknown_kw = [None] * len(stretch)
        diesel_kw = (each.diesel_kw if each else unknown_kw for each in operations.values())
        return {
            "basis": "metered" if read else "simulated" if actual else None,
            **{
                n: each.figures if each else dict.fromkeys(FIGURES)
                for n, each in operations.items()
            },
            "followed": followed.figures,
            "saving": _saving(actual, rule),
            "saving_against_start_stop": _saving(actual, station),
            "saving_from": _sources(actual, station),
            "saving_if_followed": _saving(followed, actual),
            "saving_if_followed_from": _sources(followed, actual),
            "steps": list(map(_step_document, stretch, *diesel_kw)),
        }

    def _warnings(self, past: Sequence[PastStep], parts: Sequence[Document]) -> list[str]:
        warnings = [_AFTERWARDS] * any(run.created_at >= step.end for run, step in self.steps)
        warnings += [_NO_RULE] * any(part["load_following"]["cost"] is None for part in parts)
        if self.record.settings.unit_histories:
            warnings += self.meters.warnings(past)
        else:
            warnings += [_UNMETERED] * any(part["basis"] is None for part in parts)
        made_up = [f"history.{n}" for n, h in self.histories.items() if not h.quantity.is_metered]
        unreal = (
            f"No meter is behind {', '.join(made_up)}, so these are not the real plant's figures."
        )
        return warnings + [unreal] * bool(past and made_up)


def _saving(ours: Operation | None, baseline: Operation | None) -> Figures:
    return ours.cost.saving_against(baseline.cost) if ours and baseline else dict.fromkeys(MEASURES)


def _sources(ours: Operation | None, baseline: Operation | None) -> Figures:
    if not (ours and baseline):
        return dict.fromkeys(SOURCES)
    return sources_of_saving(ours.cost, baseline.cost)


def _planned_figures(run: Run, step: Step) -> Figures:
    return figures_of(step.cost, totals_of([step], run.problem.plant), stored_kwh([step]))


def one_basis(bases: set[str | None]) -> str | None:
    """How the engines' part is known: `metered`, `simulated`, `mixed`, or not at all."""
    return None if None in bases else "mixed" if len(bases) > 1 else next(iter(bases), None)


def _forecast_errors(past: Sequence[PastStep]) -> Figures:
    """Mean absolute errors. The load's bias is above zero if it was higher than forecast."""
    load_kw = [step.actual.load_kw - step.planned.load_kw for step in past]
    errors = {"load_mae_kw": _mean(past, np.abs(load_kw)), "load_bias_kw": _mean(past, load_kw)}
    for kind in (SolarArray, WindFarm):
        has_any = any(step.run.problem.plant.of(kind) for step in past)
        kw = [abs(_source_error_kw(step, kind.kind)) for step in past]
        errors[f"{kind.kind}_mae_kw"] = _mean(past, kw) if has_any else None
    return errors


def _coverage(past: Sequence[PastStep]) -> Figures:
    """The share of the time in which the forecast's error was within the reserve sized for it."""
    up = []
    down = []
    for step in past:
        load_kw = step.actual.load_kw - step.planned.load_kw
        net_kw = load_kw - _source_error_kw(step)
        covered = step.expected.covers(0, load_kw, net_kw)
        up.append(covered[0])
        down.append(covered[1])
    return {"up": _mean(past, up), "down": _mean(past, down)}


def _source_error_kw(step: PastStep, kind: str | None = None) -> float:
    """What the sun, the wind or both could have given, less their forecast."""
    return sum(
        kw - figure(step.planned.assets[name], "available_kw")
        for name, kw in step.actual.available_kw.items()
        if kind in (None, step.run.problem.plant.by_name[name].kind)
    )


def _mean(past: Sequence[PastStep], values: ArrayLike) -> float | None:
    weights = [step.planned.hours for step in past]
    return float(np.average(np.asarray(values, float), weights=weights)) if past else None


def _step_document(
    step: PastStep, diesel_kw: float | None, rule_kw: float | None, station_kw: float | None
) -> Document:
    planned = step.planned
    renewable_kw = sum(step.actual.available_kw.values())
    powers = {
        "load_kw": step.actual.load_kw,
        "planned_load_kw": planned.load_kw,
        "renewable_kw": renewable_kw,
        "planned_renewable_kw": renewable_kw - _source_error_kw(step),
        "diesel_kw": diesel_kw,
        "planned_diesel_kw": planned.total("diesel_kw"),
        "load_following_diesel_kw": rule_kw,
        "start_stop_diesel_kw": station_kw,
    }
    times = {"time": utc_text(planned.start), "end": utc_text(planned.end)}
    return times | {name: kw and round(kw, 1) for name, kw in powers.items()}
