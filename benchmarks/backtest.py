"""The backtest of 2017 on the benchmark island, and the runs that chose the defaults."""

import json
import tempfile
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

from island import arguments, changed, with_defaults

from scheduler.cli.logs import configure_logs
from scheduler.integrations.cache import Cache
from scheduler.integrations.feeds import LiveFeeds
from scheduler.planning import cycle
from scheduler.studies.backtest.findings import present_backtest
from scheduler.studies.backtest.period import load_period
from scheduler.studies.backtest.policies import run_policy
from scheduler.studies.backtest.results import chosen_policies, policy_figures, run_backtest
from scheduler.studies.workers import run_all

DISCOUNT = cycle.SOLAR_DISCOUNT_PER_HOUR
VARIANTS = {
    "the defaults": {},
    "no solar discount": {"discount": 0.0},
    "re-plans on drift only": {"plan": {"replan_hours": 0}},
    "re-plans every 6 hours": {"plan": {"replan_hours": 6}},
    "re-plans every hour": {"plan": {"replan_hours": 1}},
    "no re-plan on drift": {"plan": {"replan_soc_drift": 1.0}},
    "no look-ahead": {"plan": {"lookahead_hours": 0}},
    "24 hours of look-ahead": {"plan": {"lookahead_hours": 24}},
    "final SoC 0.2": {"battery": {"final_soc": 0.2}},
    "final SoC 0.8": {"battery": {"final_soc": 0.8}},
}


def period_of(settings, first, last):
    with tempfile.TemporaryDirectory() as folder:
        feeds = LiveFeeds(settings, Cache(Path(folder)), keeps_copies=False)
        return load_period(settings, feeds, first, last, datetime.now(UTC))


def variant(settings, name):
    tables = dict(VARIANTS[name])
    cycle.SOLAR_DISCOUNT_PER_HOUR = tables.pop("discount", DISCOUNT)
    settings = changed(settings, **tables)
    periods = [period_of(settings, date(2017, m, 6), date(2017, m, 10)) for m in (2, 5, 8, 11)]
    runs = [policy_figures(run_policy("scheduler", period), period) for period in periods]
    keys = ("cost", "curtailed_kwh", "unplanned_starts", "unserved_kwh", "plans")
    return {key: round(sum(run[key] for run in runs)) for key in keys}


def main():
    parser = arguments(__doc__)
    parser.add_argument("--defaults", action="store_true", help="vary them, on 20 days")
    parser.add_argument("--policies")
    parser.add_argument("--output", type=Path, help="where to write the report")
    args = parser.parse_args()
    configure_logs()
    settings = with_defaults(args.site)
    if args.defaults:
        results = run_all(partial(variant, settings), list(VARIANTS), label="Variants")
        for name, result in zip(VARIANTS, results, strict=True):
            print(f"{name:26} {result['cost'] / results[0]['cost'] - 1:+.2%} {result}")
        return
    period = period_of(settings, date(2017, 1, 1), date(2017, 12, 31))
    result = present_backtest(run_backtest(period, chosen_policies(args.policies)))
    result.print()
    print(json.dumps(result.document["policies"]))
    if args.output:
        args.output.write_text(result.html(), encoding="utf-8")


if __name__ == "__main__":
    main()
