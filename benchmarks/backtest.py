"""The tables of docs/backtest.md: what the scheduler saves against a start-stop controller.

Settings are the defaults, with `reserve.auto_start` wherever a site gives `start_minutes`. The
defaults were chosen on 2016, and for the forecast sites on the time before November 2012.
"""

import argparse
from dataclasses import dataclass
from datetime import date

from sites import SITES, changed, counting_pv, period_of, with_auto_start, without_forecasts

from scheduler.analysis.backtest.policies import run_policy
from scheduler.analysis.backtest.results import policy_figures
from scheduler.analysis.workers import run_all
from scheduler.cli.logs import configure_logs
from scheduler.core.timegrid import DAY

VARIANTS = {
    "lean start-stop": (
        "start-stop",
        lambda settings: changed(settings, station={"reserve_renewable_share": 0.3}),
    ),
    "scheduler, no auto_start": (
        "scheduler",
        lambda settings: changed(settings, reserve={"auto_start": False}),
    ),
    "scheduler, pv_counts_down": ("scheduler", counting_pv),
    "scheduler, no weather forecast": ("scheduler", without_forecasts),
}
WIND_WEEKS = [date(2017, month, 6) for month in (1, 4, 7, 10)]
FORECAST_DAYS = {
    "forecast wind": [date(2013, month, 4) for month in (1, 3, 7, 10)],
    "forecast solar": [date(2012, 11, 4), date(2012, 12, 4), date(2013, 2, 4), date(2013, 4, 4)],
}
SEASONS = {
    "forecast wind": [date(2013, month, 16) for month in (2, 4, 8, 11)],
    "forecast solar": [date(2012, 11, 16), date(2013, 2, 16), date(2013, 4, 16)],
    "Chevak": [date(2017, 12, 3)],
}


@dataclass(frozen=True)
class Task:
    site: str
    first: date
    days: int
    policy: str


def figures(task):
    policy, change = VARIANTS.get(task.policy, (task.policy, lambda settings: settings))
    settings = change(with_auto_start(SITES[task.site]()))
    if task.site.startswith("slow"):  # their data is hourly
        settings = changed(settings, plan={"replan_hours": 1})
    period = period_of(settings, task.first, task.first + (task.days - 1) * DAY)
    outcome = run_policy(policy, period)
    valued = outcome.cost.valued
    fuel = valued["diesel_kwh"] if valued["fuel_litres"] is None else valued["fuel_litres"]
    return policy_figures(outcome, period) | {"fuel": fuel}


def run(site, starts, days, policies):
    """By policy, its figures in each period."""
    tasks = [Task(site, first, days, policy) for policy in policies for first in starts]
    results = dict(zip(tasks, run_all(figures, tasks, label=site), strict=True))
    return {p: [results[Task(site, first, days, p)] for first in starts] for p in policies}


def total(runs, key):
    return sum(each[key] or 0.0 for each in runs)


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def coverage(runs):
    return f"{total(runs, 'coverage_up') / len(runs):.1%}" if runs[0]["coverage_up"] else ""


def compare(site, starts, days, policies):
    results = run(site, starts, days, [*policies, "start-stop", "perfect-foresight"])
    station = total(results["start-stop"], "cost")
    gap = station - total(results["perfect-foresight"], "cost")
    row(site, "Cost", "By period", "Fuel", "Starts", "Unserved kWh", "Gap closed", "Covered")
    for policy, runs in results.items():
        row(
            policy,
            f"{total(runs, 'cost'):,.0f}",
            "; ".join(f"{each['cost']:,.0f}" for each in runs),
            *(f"{total(runs, key):,.0f}" for key in ("fuel", "starts", "unserved_kwh")),
            f"{(station - total(runs, 'cost')) / gap:.0%}" if gap > 1 else "",
            coverage(runs),
        )


def seasons(sites, days):
    row("Site", "Fuel", "By season", "Cost", "By season", "Unserved kWh", "Covered")
    for site in sites:
        year = 2016 if site.startswith(("Ouessant", "slow")) else 2017
        starts = SEASONS.get(site, [date(year, month, 16) for month in (2, 4, 8, 11)])
        length = 1 if site.startswith(("slow", "village")) else days
        results = run(site, starts, length, ["scheduler", "start-stop"])
        ours, station = results.values()
        cells = []
        for key in ("fuel", "cost"):
            # Of the whole, since a windy or sunny season may burn next to nothing.
            mean = abs(total(station, key)) / len(starts)
            changes = [(a[key] - b[key]) / mean for a, b in zip(ours, station, strict=True)]
            cells.append(f"**{sum(changes) / len(changes):+z.1%}**")
            cells.append(", ".join(f"{change:+z.1%}" for change in changes))
        unserved = f"{total(ours, 'unserved_kwh'):.0f} to {total(station, 'unserved_kwh'):.0f}"
        row(site, *cells, unserved, coverage(ours))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["wind", "forecasts", "log", "seasons"])
    parser.add_argument("--sites", nargs="+", choices=list(SITES), default=list(SITES))
    parser.add_argument("--days", type=int, default=3, help="in each season")
    args = parser.parse_args()
    configure_logs()
    if args.only in (None, "wind"):
        policies = ["scheduler", "scheduler, no auto_start", "lean start-stop"]
        compare("El Hierro wind, 10 minutes", WIND_WEEKS, 7, policies)
    if args.only in (None, "forecasts"):
        for site, starts in FORECAST_DAYS.items():
            policies = ["scheduler", "scheduler, no weather forecast", "scheduler, pv_counts_down"]
            compare(site, starts, 10, policies)
    if args.only in (None, "log"):
        compare("Chevak", SEASONS["Chevak"], 5, ["scheduler", "as-run"])
    if args.only in (None, "seasons"):
        seasons(args.sites, args.days)


if __name__ == "__main__":
    main()
