"""An outlook for programs. These names are promised: add to them, never change them."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from scheduler.analysis.outlook.battery_life import MOST_YEARS, YEAR, BatteryLife
from scheduler.analysis.outlook.outlook import Outlook
from scheduler.core.document import Document
from scheduler.core.notice import Notice, as_notices, said_once
from scheduler.core.timegrid import DAY, FAR_FUTURE, utc_text
from scheduler.planning.fuel_outlook import BAD_YEAR_MARGIN
from scheduler.planning.plausibility import size_warnings
from scheduler.planning.services import service_notices
from scheduler.record.coming_year import YEAR_DAYS
from scheduler.views.notices import notice_fields
from scheduler.views.upkeep import FUEL_KEYS, day_text, fuel_document

_SHED_WORTH_SAYING = 1e-3  # of the load


def outlook_document(
    base: Outlook, changed: Outlook | None, changes: list[str], capital: float | None
) -> Document:
    """With `changed`, also that plant's figures, and what it would save."""
    site = base.record.settings.site
    document = {
        "site": site.name,
        "currency": site.currency,
        "from": day_text(base.first),
        "to": day_text(base.starts[-1] - DAY),
        "made_at": utc_text(base.year.made_at),
        "sampled_days": base.year.sampled_days,
        "bad_year_margin": BAD_YEAR_MARGIN,
        **_plant_document(base),
    }
    if not changed:
        return document
    before, after = (_yearly(each) for each in (base, changed))
    saving = before["cost"] - after["cost"]
    knows_litres = None not in (before["fuel_litres"], after["fuel_litres"])
    return document | {
        "changes": changes,
        "changed": _plant_document(changed),
        "saving_per_year": saving,
        "litres_saved_per_year": before["fuel_litres"] - after["fuel_litres"]
        if knows_litres
        else None,
        "capital": capital,
        "payback_years": capital / saving if capital is not None and saving > 0 else None,
    }


def _plant_document(outlook: Outlook) -> Document:
    fuel = outlook.fuel
    years = outlook.year.years
    return {
        "years": [
            {"from": first, "to": last, **_yearly(outlook, slice(row, row + 1))}
            for row, (first, last) in enumerate(years)
        ],
        "months": [
            {"month": f"{first:%Y-%m}", **_period(outlook, first, end)}
            for first, end in pairwise(outlook.starts)
        ],
        "totals": _period(outlook, outlook.first, outlook.starts[-1]),
        "fuel": fuel_document(fuel) if fuel else dict.fromkeys(FUEL_KEYS),
        "services": [
            {"unit": service.unit, "due": day_text(due), "hours_left": service.hours_left}
            for service, due in outlook.services
        ],
        "batteries": {name: _battery(life) for name, life in outlook.batteries.items()},
        **notice_fields(said_once(_notices(outlook))),
    }


def _period(outlook: Outlook, first: date, end: date, rows: slice = slice(None)) -> Document:
    """The mean of the past years; `_low` and `_high` are the best of them, and a bad year."""
    skipped = (first - outlook.first).days
    figures: Document = {"days": (end - first).days}
    figures |= dict.fromkeys(("fuel_litres", "fuel_litres_low", "fuel_litres_high"))
    for name in ("fuel_litres", "diesel_kwh", "cost", "wear_cost", "unserved_kwh"):
        if name == "fuel_litres" and name not in outlook.year.daily:
            continue
        sums = outlook.daily(name, (end - outlook.first).days)[rows, skipped:].sum(axis=1)
        sums = sums if name == "cost" else sums.clip(min=0.0)  # only cost has credits
        figures[name] = float(sums.mean())
        if name in ("fuel_litres", "diesel_kwh", "cost"):
            figures[f"{name}_low"] = float(sums.min())
            figures[f"{name}_high"] = float(sums.max() + BAD_YEAR_MARGIN * abs(sums.max()))
    lives = outlook.batteries.values()
    held_kwh = sum(life.soh_on(end) * life.table.energy_kwh for life in lives)
    figures["soh"] = held_kwh / sum(life.table.energy_kwh for life in lives) if lives else None
    return figures


def _yearly(outlook: Outlook, rows: slice = slice(None)) -> Document:
    whole = _period(outlook, outlook.first, outlook.first + YEAR_DAYS * DAY, rows)
    return {name: whole[name] for name in ("fuel_litres", "diesel_kwh", "cost")}


def _battery(life: BatteryLife) -> Document:
    ends = life.warranty_ends
    last = max(life.end_of_life or date.max, ends or date.min)
    days = (life.first + round(years * YEAR) * DAY for years in range(MOST_YEARS))
    return {
        "soh": life.state.soh,
        "fade_from": "model" if life.measured_per_day is None else "measured",
        "full_cycles_per_year": life.cycles_per_day * YEAR,
        "years": [
            {"date": day_text(day), "soh": life.soh_on(day)}
            for day in days
            if (day - last).days < YEAR
        ],
        "end_of_life": day_text(life.end_of_life),
        "warranty_ends": day_text(ends),
        "warranty_met": not life.warranty_faults() if ends and ends >= life.first else None,
    }


def _notices(outlook: Outlook) -> Iterator[Notice]:
    settings = outlook.record.settings
    if fuel := outlook.fuel:
        yield from fuel.warnings()
        yield from fuel.remarks()
    yield from service_notices([service for service, _ in outlook.services])
    for name, life in outlook.batteries.items():
        if faults := life.warranty_faults():
            ends = life.warranty_ends
            text = f"When the warranty of {name} ends, on {ends}, {' and '.join(faults)}."
            yield Notice("battery-life", text, subject=name)
    shed_kwh, load_kwh = (outlook.daily(n, YEAR_DAYS).mean() for n in ("unserved_kwh", "load_kwh"))
    if shed_kwh > _SHED_WORTH_SAYING * load_kwh:
        text = (
            f"About {shed_kwh * YEAR_DAYS:,.0f} kWh of load a year would be shed. Neither the fuel "
            "nor the cost includes that load."
        )
        yield Notice("load-shed", text)
    for window in (each for each in outlook.windows if each.end == FAR_FUTURE):
        text = f"The window of {window.target} ({window.kind}) has no end, so it holds throughout."
        yield Notice("remark", text, subject=window.target)
    for table in (each for each in settings.battery if not each.replacement_cost_per_kwh):
        text = (
            f"The wear of {table.name} is in no cost or saving. Set its replacement_cost_per_kwh."
        )
        yield Notice("battery-life", text, subject=table.name)
    if outlook.start < outlook.now - DAY:
        text = f"{outlook.first} is past. The tank, hours and health are taken as they are now."
        yield Notice("remark", text)
    yield from size_warnings(settings)
    yield from as_notices("data-note", outlook.year.notes)
