"""Checks between plans, so that neither a failing disk nor a meter file waits for the next one."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from scheduler.core.errors import InputError
from scheduler.core.notice import Notice
from scheduler.core.timegrid import FAR_PAST, whole_second
from scheduler.forecast.forecast_set import ForecastRequest, completed
from scheduler.planning.departures import Replan
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.record.run import Run
from scheduler.record.state_dir import StateDir
from scheduler.settings.file_source import FileSource
from scheduler.settings.quantities import quantities
from scheduler.settings.sources import InfluxSource, NinjaSource
from scheduler.sources.feeds import LiveFeeds

_SHARE_OF_THE_TIME = 0.02  # that a check may take, however large the record or the files
_FILE_CODES = ("source-down", "source-stopped", "suspect-data", "forecast-gap")
_FILE_CHANGED = "a data file has failed, stopped or been mended"

_Findings = frozenset[tuple[str, str, bool]]


@dataclass
class _Pace:
    """When a check is due again."""

    every: timedelta
    _done_at: datetime | None = None
    _took: timedelta = timedelta(0)
    _began: float = 0.0

    def begin(self, now: datetime) -> bool:
        """Whether it is due."""
        pause = max(self.every, self._took / _SHARE_OF_THE_TIME)
        self._began = time.thread_time()
        return self._done_at is None or abs(now - self._done_at) >= pause

    def done(self, now: datetime) -> None:
        self._done_at, self._took = now, timedelta(seconds=time.thread_time() - self._began)


@dataclass
class RecordCheck:
    """Finds a full disk or a damaged page before a trip needs the record."""

    _pace: _Pace = field(default_factory=lambda: _Pace(timedelta(seconds=5)))

    def __call__(self, site: StateDir, now: datetime) -> None:
        """Raises RecordError."""
        site.check_disk()
        if self._pace.begin(now):
            with site.existing(verify=True):
                self._pace.done(now)


@dataclass
class FileCheck:
    """Judges the site's data files as a plan would, and calls for one if that has changed."""

    replan: Replan | None = None
    grown_at: datetime = FAR_PAST
    """When a history file was last found to have newer rows."""
    _ends: dict[str, datetime] = field(default_factory=dict)
    _pace: _Pace = field(default_factory=lambda: _Pace(timedelta(seconds=20)))
    _found: _Findings | None = None

    def __call__(self, record: Record, feeds: LiveFeeds, now: datetime) -> None:
        part = record.plans.covering(now)
        if not (part and self._pace.begin(now)):
            return
        notices, settings, ends = _judge_files(record, feeds, part.run, now)
        self._pace.done(now)
        if any(end > self._ends.get(name, end) for name, end in ends.items()):
            self.grown_at = now
        self._ends |= ends
        found, known = (_findings(each, settings) for each in (notices, part.run.notices))
        if found not in (self._found, known):  # each finding calls for one plan at most
            if any(degrades for *_, degrades in found - known):
                with record.db.transaction():
                    record.mark_stale(whole_second(now), part.until, _FILE_CHANGED, now)
            self.replan = Replan(_FILE_CHANGED, now, record.plans.newest_id())
        self._found = found


def _judge_files(
    record: Record, feeds: LiveFeeds, run: Run, now: datetime
) -> tuple[list[Notice], set[str], dict[str, datetime]]:
    """What a plan would say of the sources that are files, their settings, and where each
    history among them ends.
    """
    named = quantities(record.settings)
    settings = {
        f"{table}.{name}"
        for name, each in named.items()
        for table, source in (("history", each.history), ("forecast", each.forecast))
        if isinstance(source, FileSource)
    }
    # A history elsewhere is read only to judge a forecast file by, and then not over the network.
    names = [
        name
        for name, each in named.items()
        if f"history.{name}" in settings
        or (
            f"forecast.{name}" in settings
            and not isinstance(each.history, InfluxSource | NinjaSource)
        )
    ]
    feeds = replace(feeds, keeps_copies=False)
    inputs = Inputs(record.settings, feeds, record.forecast_archive, now, unattended=True)
    try:
        histories = inputs.histories(now, names=names) if names else {}
    except InputError as error:  # there is no copy either
        return (
            [Notice("source-down", str(error), degrades=True, subject=each) for each in settings],
            settings,
            {},
        )
    request = ForecastRequest(run.problem.grid, run.end)
    days = record.settings.reserve.window_days
    for name, history in histories.items():
        if f"forecast.{name}" in settings and (forecast := inputs.outside(history, request)):
            inputs.notices += completed(
                forecast, history, request.whole_steps, request, days
            ).notices
    judged = {setting for setting in settings if setting.partition(".")[2] in histories}
    ends = {n: h.metered.end for n, h in histories.items() if f"history.{n}" in settings}
    return inputs.notices, judged, ends


def _findings(notices: Iterable[Notice], settings: set[str]) -> _Findings:
    return frozenset(
        (notice.subject, notice.code, notice.degrades)
        for notice in notices
        if notice.code in _FILE_CODES and notice.subject in settings
    )
