"""Day-ahead forecast error and reserve coverage over 2017, with no look at the future."""

from datetime import date
from functools import partial

import numpy as np
from backtest import period_of
from island import arguments, changed, with_defaults

from scheduler.cli.logs import configure_logs
from scheduler.core.timegrid import DAY
from scheduler.studies.backtest.expectations import day_ahead
from scheduler.studies.workers import run_all

RESERVES = [
    ("forecast-error", 0.9),
    ("forecast-error", 0.95),
    ("forecast-error", 0.99),
    ("ramp", 0.95),
]


def year(settings):
    return period_of(settings, date(2017, 1, 1), date(2017, 12, 31))


def expected(settings, reserve):
    method, confidence = reserve
    return day_ahead(year(changed(settings, reserve={"method": method, "confidence": confidence})))


def main():
    configure_logs()
    settings = with_defaults(arguments(__doc__).parse_args().site)
    period, results = year(settings), run_all(partial(expected, settings), RESERVES, label="Years")
    errors, grid = results[0].errors(period), period.grid
    for name, actual_kw, days in (("load", period.load_kw, 7), ("pv", period.pv_kw, 1)):
        earlier_kw = period.sources[f"history.{name}"].means(
            grid.start - days * DAY, grid.step, grid.count
        )
        naive, ours = np.abs(actual_kw - earlier_kw).mean(), errors[f"{name}_mae_kw"]
        print(f"{name}: {ours:.1f} kW, {1 - ours / naive:.1%} below the naive {naive:.1f} kW")
    for (method, confidence), result in zip(RESERVES, results, strict=True):
        shares = ", ".join(f"{key} {share:.1%}" for key, share in result.coverage(period).items())
        means = f"{result.reserve_up_kw.mean():.0f} kW up, {result.reserve_down_kw.mean():.0f} down"
        print(f"{method} at {confidence}: {shares}; mean {means}")


if __name__ == "__main__":
    main()
