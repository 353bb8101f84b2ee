"""Forecast error, reserve coverage and the guard's false alarms, with no look at the future."""

import argparse
import tempfile
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
from sites import changed

from scheduler.core.clock import wall_hours
from scheduler.core.timegrid import DAY, HOUR, Grid, day_start
from scheduler.forecast.forecast_set import ForecastRequest
from scheduler.guard.history import history_notices
from scheduler.planning.inputs import Inputs
from scheduler.record.record import Record
from scheduler.settings.loading import load_settings
from scheduler.settings.quantities import quantities
from scheduler.settings.sources import ForecastTable
from scheduler.sources.cache import Cache
from scheduler.sources.feeds import Delivery, LiveFeeds, Request

SEASONS = {
    "Dec-Feb": (12, 1, 2),
    "Mar-May": (3, 4, 5),
    "Jun-Aug": (6, 7, 8),
    "Sep-Nov": (9, 10, 11),
}


@dataclass
class Replay:
    """A site's histories, as they stood at each time."""

    settings: object
    sources: dict = field(default_factory=dict)

    def __post_init__(self):
        now = datetime.now(UTC)
        with tempfile.TemporaryDirectory() as folder:
            feeds = LiveFeeds(self.settings, Cache(Path(folder)))
            for name, quantity in quantities(self.settings).items():
                request = Request(f"history.{name}", quantity.history, now - 5000 * DAY, now, now)
                self.sources[request.setting] = feeds.read(request).series
        self.archive = Record.in_memory(self.settings).forecast_archive

    def series(self, request):
        return Delivery(self.sources[request.setting].before(request.now), request.now)


def issues(settings, year, replanned):
    """When each forecast is made, and the hours that it is judged on."""
    for number in range(2, 364):
        start = day_start(date(year, 1, 1) + number * DAY, settings.site.zone)
        if replanned:
            yield from ((at, Grid(at, HOUR, 3)) for at in Grid(start, 3 * HOUR, 8).times())
        else:
            yield start - 6 * HOUR, Grid(start, HOUR, 24)


def measure(replay, year, replanned):
    """Columns with a value for each hour; the share of plans with an alarm; CPU seconds a plan."""
    settings, rows, alarms, seconds = replay.settings, [], [], []
    for now, judged in issues(settings, year, replanned):
        grid, began = Grid(judged.start, HOUR, 36), time.process_time()
        inputs = Inputs(settings, replay, replay.archive, now)
        found = inputs.forecasts(ForecastRequest(grid, judged.end))
        seconds.append(time.process_time() - began)
        alarms.append([n for s in inputs.screenings.values() for n in history_notices(s, now)])
        row = {
            name: replay.sources[f"history.{name}"].means(grid.start, HOUR, grid.count) - kw
            for name, kw in {"load": found.load_kw, **found.available_kw}.items()
        }
        row |= {"up_kw": found.reserve.up_kw, "down_kw": found.reserve.down_kw}
        row |= {"hour": wall_hours(grid, settings.site.zone) % 24, "lead": np.arange(grid.count)}
        row["month"] = [(judged.start + 12 * HOUR).month] * grid.count
        rows.append({name: np.array(values)[: judged.count] for name, values in row.items()})
    columns = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return columns, np.mean([bool(notices) for notices in alarms]), np.median(seconds)


def report(replay, year, replanned):
    settings = replay.settings
    columns, alarms, seconds = measure(replay, year, replanned)
    print(f"{settings.site.name} {year}: alarms {alarms:.1%}, {1000 * seconds:.1f} ms a plan")
    names, first = list(quantities(settings)), columns["lead"] == 0
    for name in names:
        error_kw = np.abs(columns[name])
        print(f"  {name}: error {error_kw.mean():.1f} kW, first hour {error_kw[first].mean():.1f}")
    net_kw = columns["load"] - sum(columns[name] for name in names[1:])
    fall_kw = -net_kw if settings.reserve.method == "ramp" else -columns["load"]
    for side, error_kw in (("up", net_kw), ("down", fall_kw)):
        enough = error_kw <= columns[f"{side}_kw"] + 1e-3
        worst = min(enough[columns["hour"] == hour].mean() for hour in range(24))
        seasons = " ".join(
            f"{season} {enough[np.isin(columns['month'], months)].mean():.1%}"
            for season, months in SEASONS.items()
        )
        months = [enough[columns["month"] == month].mean() for month in range(1, 13)]
        print(
            f"  {side}: {columns[f'{side}_kw'].mean():.0f} kW, enough {enough.mean():.1%}, worst "
            f"hour {worst:.1%}; {seasons}"
        )
        print("    by month:", " ".join(f"{100 * share:.0f}" for share in months))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("year", type=int)
    parser.add_argument("sites", type=Path, nargs="+")
    parser.add_argument("--method", default="forecast-error")
    parser.add_argument("--confidence", type=float, default=0.95)
    parser.add_argument("--country", help="for public holidays, such as ES or ES-CN")
    parser.add_argument("--replanned", action="store_true", help="every 3 hours, not a day ahead")
    options = parser.parse_args()
    country, _, subdivision = (options.country or "").partition("-")
    for path in options.sites:
        settings = changed(
            load_settings(path).model_copy(update={"forecast": ForecastTable()}),
            reserve={"method": options.method, "confidence": options.confidence},
            site={"country": country or None, "subdivision": subdivision or None},
        )
        report(Replay(settings), options.year, options.replanned)


if __name__ == "__main__":
    main()
