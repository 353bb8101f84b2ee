"""`outlook` from end to end. No lock is taken and nothing is stored."""

from dataclasses import replace
from datetime import date, datetime
from math import inf
from pathlib import Path

from scheduler.analysis.changes import Changes
from scheduler.analysis.outlook.outlook import Outlook, case_of, month_starts
from scheduler.analysis.outlook.past_years import for_changed_plant, past_years
from scheduler.analysis.outlook.presentation import present_outlook
from scheduler.analysis.outlook.simulation import coming_years
from scheduler.core.errors import InputError
from scheduler.planning.fuel_stock import FuelStock
from scheduler.record.record import Record
from scheduler.record.state_dir import StateDir
from scheduler.views.presentation import Presentation


def study_outlook(
    site: StateDir,
    config: Path | None,
    period: tuple[date, int],
    changes: Changes,
    capital: float | None,
    now: datetime,
) -> Presentation:
    """`period` is the first day and the number of months."""
    starts = month_starts(*period)
    if capital is not None and not (changes.edits_settings and 0 <= capital < inf):
        raise InputError("--capital is what a change costs. Give 0 or more, with --set or --with.")
    supposed = changes.settings(config) if changes.edits_settings else None
    with site.reading() as record:
        records = [record]
        pasts = [past_years(record, site.feeds(keeps_copies=False), starts[0], now)]
        if supposed:
            feeds = replace(site, settings=supposed).feeds(keeps_copies=False)
            records.append(Record(record.db, supposed))
            pasts.append(for_changed_plant(pasts[0], record, supposed, feeds, now))
        cases = [case_of(*pair, now) for pair in zip(records, pasts, strict=True)]
        years = coming_years(cases, now)
        stock = FuelStock.of(record, years[0], now)
        base, *changed = (
            Outlook(*pair, starts, now, stock) for pair in zip(records, years, strict=True)
        )
        return present_outlook(base, next(iter(changed), None), changes.phrases, capital)
