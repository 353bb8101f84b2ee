"""The stretch of history to replay: what really happened, and what could be known of it."""

from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np

from scheduler.analysis.backtest.as_run import engine_log
from scheduler.analysis.engine_log import EngineLog, read_logs
from scheduler.analysis.gaps import MOST_FILLED, finest_step, from_nearest_day
from scheduler.core.errors import InputError
from scheduler.core.notice import Notice
from scheduler.core.observation import Observation
from scheduler.core.series import Floats, PowerSeries
from scheduler.core.timegrid import DAY, HOUR, Grid, day_start, local_day
from scheduler.forecast.from_history import history_needed
from scheduler.forecast.readings import Readings
from scheduler.guard.meters import Meters
from scheduler.guard.telemetry import MAX_AGE, Sample
from scheduler.planning.inputs import Inputs
from scheduler.plant.plant import Plant
from scheduler.record.record import Record
from scheduler.settings.quantities import quantities
from scheduler.settings.schema import Settings
from scheduler.settings.signals import curtailment_source
from scheduler.settings.sources import FromHistory, OpenMeteoSource
from scheduler.simulation.plant import Actual
from scheduler.sources.feeds import Delivery, Feeds, Request, Source

_MOST_DAYS = 3660
_BEYOND_THE_END = 16 * DAY  # the longest horizon and look-ahead


@dataclass(frozen=True, eq=False)
class Period:
    """The days of a backtest, with the true load and weather of each step."""

    settings: Settings
    grid: Grid
    load_kw: Floats
    available_kw: dict[str, Floats]
    measured: np.typing.NDArray[np.bool_]
    """False for steps that the history lacks, which borrow another day's values."""
    sources: dict[str, PowerSeries]
    """Each source's data, by the table that names it."""
    warnings: tuple[str, ...]
    fine_kw: dict[str, Floats]
    """The load and each source, a row a step, in as many parts as the data allows."""
    engine_log: EngineLog | InputError
    """What the engines really did, or why that is not known."""

    @property
    def parts(self) -> int:
        """How many parts each step is simulated in."""
        return int(self.fine_kw["load"].shape[1])

    def actuals(self, index: int) -> list[Actual]:
        """What really happened in a step, part by part."""
        parts = {name: kw[index].tolist() for name, kw in self.fine_kw.items()}
        load_kw = parts.pop("load")
        grid = Grid(self.grid.time(index), self.grid.step / self.parts, self.parts)
        return [
            Actual(*grid.period(k), kw, {name: each[k] for name, each in parts.items()})
            for k, kw in enumerate(load_kw)
        ]

    def readings(self, plant: Plant, now: datetime) -> Readings | None:
        """What meters of the load and of uncurtailed sun and wind would have shown by then."""
        part = self.grid.step / self.parts
        ended = (now - self.grid.start) // part
        lately = range(max(0, ended - 2 * HOUR // part), ended)
        samples = {
            name: [Sample(self.grid.start + (k + 0.5) * part, kw.flat[k]) for k in lately]
            for name, kw in self.fine_kw.items()
        }
        meters = Meters(plant, samples, self.available_kw, {}, (), MAX_AGE, now)
        return meters.readings() if lately else None


@dataclass
class ReplayFeeds:
    """The sources as they stood at the simulated time, and the simulated plant's telemetry."""

    sources: dict[str, PowerSeries]
    observations: list[Observation] = field(default_factory=list)

    def series(self, request: Request) -> Delivery:
        """A history up to the simulated time, or a whole forecast."""
        series = self.sources[request.setting]
        is_history = request.setting.startswith("history")
        return Delivery(series.before(request.now) if is_history else series, request.now)

    def telemetry(self, now: datetime) -> tuple[list[Observation], list[Notice]]:
        """The simulated plant's state."""
        return self.observations, []


def load_period(settings: Settings, feeds: Feeds, first: date, last: date, now: datetime) -> Period:
    """From the start of the local day `first` to the end of `last`."""
    if not 0 <= (last - first).days < _MOST_DAYS:
        raise InputError("--to must be on or after --from, and less than ten years after it.")
    if settings.plan.horizon_hours < 24:
        raise InputError("A backtest plans whole days. Set plan.horizon_hours to 24 or more.")
    zone = settings.site.zone
    warnings: list[str] = []
    grid = Grid.spanning(day_start(first, zone), day_start(last + DAY, zone), settings.plan.step)
    sources = _read_sources(settings, feeds, grid, now, warnings)
    settings = _without_absent_weather(settings, sources, grid, warnings)
    histories = (series for setting, series in sources.items() if setting.startswith("history"))
    parts = grid.step // finest_step(histories, grid.step)
    actual = _actual_kw(settings, sources, Grid(grid.start, grid.step / parts, grid.count * parts))
    measured = np.isfinite(np.sum(list(actual.values()), axis=0)).reshape(-1, parts).all(axis=1)
    if not measured.all():
        warnings.append(
            f"The history lacks {(~measured).sum()} of {grid.count} steps. They take the values "
            "of the nearest day that has them, and are left out of coverage and forecast error."
        )
    fine_kw = {
        name: from_nearest_day(values, DAY // grid.step * parts).reshape(-1, parts)
        for name, values in actual.items()
    }
    kw = {name: values.mean(axis=1) for name, values in fine_kw.items()}
    load_kw = kw.pop("load")
    log = _engine_log(settings, feeds, grid, now, warnings)
    said = tuple(dict.fromkeys(warnings))
    return Period(settings, grid, load_kw, kw, measured, sources, said, fine_kw, log)


def _engine_log(
    settings: Settings, feeds: Feeds, grid: Grid, now: datetime, warnings: list[str]
) -> EngineLog | InputError:
    logs = read_logs(settings, feeds, grid.start - grid.step, grid.end, now)
    warnings += logs.warnings
    step = finest_step(logs.by_unit.values(), grid.step)
    try:
        log, gaps = engine_log(settings, logs, Grid.spanning(grid.start, grid.end, step))
    except InputError as error:
        warnings += [str(error)] * bool(settings.unit_histories)
        return error
    warnings += gaps
    return log


def _read_sources(
    settings: Settings, feeds: Feeds, grid: Grid, now: datetime, warnings: list[str]
) -> dict[str, PowerSeries]:
    start = grid.start - history_needed(settings.reserve.window_days)
    sources = {}
    wanted: dict[str, Source | FromHistory | None] = {}
    for name, quantity in quantities(settings).items():
        wanted |= {f"history.{name}": quantity.history, f"forecast.{name}": quantity.forecast}
    wanted["history.curtailment"] = curtailment_source(settings)
    for setting, source in wanted.items():
        if source and not isinstance(source, FromHistory):
            end = grid.end if source.source == "ninja" else grid.end + _BEYOND_THE_END
            delivery = feeds.series(Request(setting, source, start, end, now, past_only=True))
            sources[setting] = delivery.series
            warnings += [notice.text for notice in delivery.notices]
    if any(quantity.forecast == quantity.history for quantity in quantities(settings).values()):
        warnings.append(
            "A forecast comes from the same data as the history, so it is perfect. Remove the "
            "[forecast] tables to see what forecasts from history would have done."
        )
    return sources


def _without_absent_weather(
    settings: Settings, sources: dict[str, PowerSeries], grid: Grid, warnings: list[str]
) -> Settings:
    """Open-Meteo's past forecasts are replayed where they cover most of the period."""
    absent = {}
    for name, quantity in quantities(settings).items():
        if isinstance(quantity.forecast, OpenMeteoSource):
            kw = sources[f"forecast.{name}"].means(grid.start, grid.step, grid.count)
            if np.isnan(kw).mean() > 0.5:
                absent[name] = FromHistory()
                warnings.append(
                    f"Open-Meteo's past forecasts are not at hand; {quantity.label} is forecast "
                    "from history."
                )
    return settings.model_copy(update={"forecast": settings.forecast.model_copy(update=absent)})


def _actual_kw(
    settings: Settings, sources: dict[str, PowerSeries], grid: Grid
) -> dict[str, Floats]:
    inputs = Inputs(
        settings, ReplayFeeds(sources), Record.in_memory(settings).forecast_archive, grid.end
    )
    actual = {}
    for name, series in inputs.history(grid.end, since=grid.start).items():
        actual[name] = kw = series.means(grid.start, grid.step, grid.count)
        by_time_of_day = np.arange(grid.count) % (DAY // grid.step)
        never_known = set(by_time_of_day) - set(by_time_of_day[np.isfinite(kw)])
        if np.isnan(kw).mean() > MOST_FILLED or never_known:
            whole = sources[f"history.{name}"]
            zone = settings.site.zone
            raise InputError(
                f"history.{name} lacks {np.isnan(kw).mean():.0%} of the period. It runs from "
                f"{local_day(whole.start, zone)} to {local_day(whole.end - whole.step, zone)}; "
                "choose --from and --to among the days that it has."
            )
    return actual
