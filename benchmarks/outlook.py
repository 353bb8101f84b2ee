"""The table of docs/outlook.md: how long `outlook` takes, and how near a full backtest it comes.

The backtest is of the newest past year, less its first weeks where the data has none before it.
"""

import argparse
import time
from datetime import UTC, date, datetime, timedelta

from sites import SITES, period_of

from scheduler.analysis.backtest.policies import run_policy
from scheduler.analysis.outlook.outlook import case_of
from scheduler.analysis.outlook.past_years import past_years
from scheduler.analysis.outlook.simulation import coming_years
from scheduler.cli.logs import configure_logs
from scheduler.record.state_dir import StateDir

WARM_UP = timedelta(days=30)


def simulated(settings):
    site = StateDir.of(settings, None)
    now = datetime.now(UTC)
    began = time.perf_counter()
    with site.reading() as record:
        past = past_years(record, site.feeds(keeps_copies=False), now.date(), now)
        (year,) = coming_years([case_of(record, past, now)], now)
    return year, time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", nargs="+", choices=list(SITES), default=list(SITES))
    parser.add_argument("--backtest", action="store_true", help="it takes up to hours a site")
    args = parser.parse_args()
    configure_logs()
    for name in args.sites:
        settings = SITES[name]()
        year, seconds = simulated(settings)
        fuel = "fuel_litres" if "fuel_litres" in year.daily else "diesel_kwh"
        first, last = map(date.fromisoformat, year.years[0])
        if len(year.years) == 1:
            first += min(WARM_UP, (last - first) / 3)
        last = min(last, year.first - timedelta(days=1))
        days = (last - first).days + 1
        modelled = year.ahead(fuel, first, days)[0].sum()
        cells = [name, f"{seconds:.0f} s", f"{year.sampled_days} days", f"{modelled:,.0f}"]
        if args.backtest:
            true = run_policy("scheduler", period_of(settings, first, last)).cost.valued[fuel]
            cells += [f"{true:,.0f}", f"{modelled / true - 1:+.1%}"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
