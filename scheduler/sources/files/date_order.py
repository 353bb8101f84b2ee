"""Settles day against month from the dates themselves, or says that they do not show it."""

import re

import numpy as np

from scheduler.core.errors import InputError
from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.shapes import Texts
from scheduler.sources.files.stamps import Stamps, parse_stamps
from scheduler.sources.files.table import TextTable
from scheduler.sources.wording import quoted


def read_stamps(table: TextTable, cells: Texts, order: str | None) -> tuple[Stamps, str | None]:
    """The stamps of a column, and the date order if it mattered and is known."""
    stamps = parse_stamps(cells, order or "DMY")
    if not stamps.order_matters.any():
        return stamps, None
    row = int(stamps.order_matters.argmax())
    readings = {order: stamps} if order else {"DMY": stamps, "MDY": parse_stamps(cells, "MDY")}
    if not order and not re.search(r"\d{4}", cells[row]):
        readings["YMD"] = parse_stamps(cells, "YMD")
    orders = [order] if order else _likely_orders(readings, cells[row])
    best = readings[orders[0]]
    _refuse_half_converted(table, cells, best, row)
    if len(orders) == 1:
        return best, orders[0]
    if all(np.array_equal(best.clock, readings[o].clock, equal_nan=True) for o in orders):
        return best, None
    if (stated := _stated_order(table)) in orders:
        return readings[stated], stated
    problem = f"the dates, such as {quoted(cells[row])}, do not show which number is the day."
    raise AmbiguityError(f"{table.place(row)}: {problem}", "date_order", orders)


def _stated_order(table: TextTable) -> str:
    """The order of a format in the header, such as dd/mm/yyyy; empty if there is none."""
    stated = re.search(r"\b(dd|mm|yy)y*\W(dd|mm)\W(dd|yy)", " ".join(table.names), re.IGNORECASE)
    return "".join(part[0] for part in stated.groups()).upper() if stated else ""


def _likely_orders(readings: dict[str, Stamps], example: str) -> list[str]:
    valid = {order: int(np.isfinite(stamps.clock).sum()) for order, stamps in readings.items()}
    most = max(valid.values())
    spans = {o: _span(stamps) for o, stamps in readings.items() if valid[o] == most}
    # One mistyped date must not decide for an order that scatters all the others.
    tightest = min(spans.values())
    spans |= {
        order: _span(stamps)
        for order, stamps in readings.items()
        if most - 2 <= valid[order] < most and 0 < 10 * _span(stamps) < tightest
    }
    if "YMD" in spans and len(spans) > 1:
        year_last = min(span for order, span in spans.items() if order != "YMD")
        if spans["YMD"] > year_last or (spans["YMD"] == year_last and "-" not in example[:3]):
            del spans["YMD"]
    if "DMY" in spans and re.match(r"\d+\.", example):  # nobody puts the month first with dots
        spans.pop("MDY", None)
    return list(spans)


def _span(stamps: Stamps) -> float:
    known = stamps.clock[np.isfinite(stamps.clock)]
    return float(np.ptp(known)) if known.size else 0.0


def _refuse_half_converted(table: TextTable, cells: Texts, stamps: Stamps, row: int) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    dated = np.isfinite(stamps.clock)
    as_text = stamps.order_matters[dated]
    if table.separator is not None or as_text.all():
        return
    days = stamps.clock[dated].astype("datetime64[s]").astype("datetime64[D]")
    past_twelfth = days - days.astype("datetime64[M]") >= np.timedelta64(12, "D")
    if np.array_equal(as_text, past_twelfth):
        raise InputError(
            f"{table.place(row)}: dates after the 12th, such as {quoted(cells[row])}, are text and "
            "the others are not, so the spreadsheet has swapped their day and month. "
            "Use the original export."
        )
