"""The tables of docs/backtest.md: every site and policy in each season, and the named periods.

Defaults were chosen on 2016. Ouessant has no other year, so it is reported on other days of it.
"""

import argparse
from datetime import date

from sites import SITES, period_of

from scheduler.analysis.backtest.policies import POLICIES, run_policy
from scheduler.analysis.backtest.results import policy_figures
from scheduler.analysis.workers import run_all
from scheduler.cli.logs import configure_logs
from scheduler.core.timegrid import DAY

MAIN = ("scheduler", "load-following", "perfect-foresight")
SEASON_MONTHS = (2, 4, 8, 11)
NAMED = {
    "Ouessant solar, 1-14 April 2016": ("Ouessant solar", date(2016, 4, 1), 14),
    "The same with pv_counts_down": ("Ouessant solar, pv_counts_down", date(2016, 4, 1), 14),
    "Sunny island, 10-15 March 2017": ("sunny island", date(2017, 3, 10), 6),
}
YEAR = {"The benchmark island, 2017": ("island", date(2017, 1, 1), 365)}


def figures(task):
    site, first, days, policy = task
    period = period_of(SITES[site](), first, first + (days - 1) * DAY)
    outcome = run_policy(policy, period)
    return policy_figures(outcome, period) | outcome.expectations.coverage(period)


def run(tasks):
    return dict(zip(tasks, run_all(figures, tasks, label="Backtests"), strict=True))


def seasons(sites, days):
    def starts(site):
        return [date(2016 if "Ouessant" in site else 2017, month, 16) for month in SEASON_MONTHS]

    others = [policy for policy in POLICIES if policy != "load-following"]
    print("| Site |", " | ".join([*others, "By season", "Covered", "Unserved"]), "|")
    for site in sites:
        results = run([(site, first, days, p) for p in POLICIES for first in starts(site)])
        by = {p: [results[site, first, days, p] for first in starts(site)] for p in POLICIES}
        cost = {policy: sum(each["cost"] for each in runs) for policy, runs in by.items()}
        ours, rule = by["scheduler"], by["load-following"]
        cells = [f"{cost[policy] / cost['load-following'] - 1:+.1%}" for policy in others]
        pairs = zip(ours, rule, strict=True)
        cells.append(
            ", ".join(f"{(a['cost'] - b['cost']) / abs(b['cost']):+.1%}" for a, b in pairs)
        )
        cells.append(f"{sum(each['up'] for each in ours) / len(ours):.1%}")
        cells.append(f"{sum(each['unserved_kwh'] for each in ours):.0f} kWh")
        print(f"| {site} |", " | ".join(cells), "|", flush=True)


def named(periods):
    results = run([(*period, policy) for policy in MAIN for period in periods.values()])
    keys = ("cost", "diesel_kwh", "curtailed_kwh", "starts", "unplanned_starts", "unserved_kwh")
    for title, period in periods.items():
        for policy in MAIN:
            result = results[(*period, policy)]
            cells = [f"{key} {result[key]:,.0f}" for key in keys]
            cells += [f"{key} {result[key]:.1%}" for key in ("up", "worst_hour_up", "down")]
            print(f"{title}, {policy}:", ", ".join(cells), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["seasons", "named", "year"])
    parser.add_argument("--sites", nargs="+", choices=list(SITES), default=list(SITES))
    parser.add_argument("--days", type=int, default=4, help="in each season")
    args = parser.parse_args()
    configure_logs()
    if args.only in (None, "seasons"):
        seasons(args.sites, args.days)
    if args.only in (None, "named"):
        named(NAMED)
    if args.only in (None, "year"):
        named(YEAR)


if __name__ == "__main__":
    main()
