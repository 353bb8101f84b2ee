"""Fitted values as lines for the site file, and the battery that those lines give."""

from collections.abc import Mapping, Sequence
from datetime import date

from pydantic import ValidationError

from scheduler.assets.battery.physics import Battery
from scheduler.assets.battery.settings import BatteryTable
from scheduler.core.document import Document
from scheduler.core.errors import InputError
from scheduler.core.notice import as_notices
from scheduler.settings.schema import Settings
from scheduler.settings.validation_errors import validation_errors
from scheduler.views.notices import notice_fields
from scheduler.views.page.html_page import Block, Paragraph
from scheduler.views.presentation import Presentation

Pairs = list[tuple[float, float]]
Values = Mapping[str, float | Pairs]

_ANY_BATTERY = {"power_kw": 1, "energy_kwh": 1, "commissioned": date(2000, 1, 1)}


def rounded(value: float) -> float:
    """To five significant figures."""
    return float(f"{value:.5g}")


def lines_to_paste(values: Values) -> str:
    """The values as TOML."""
    lines = ["# Under [battery] in the site file:"]
    for key, value in values.items():
        if isinstance(value, list):
            lines += [f"{key} = [", *(f"  [{x}, {y}]," for x, y in value), "]"]
        else:
            lines.append(f"{key} = {value}")
    return "\n".join(lines)


def battery_with(values: Values, settings: Settings, source: str) -> Battery:
    """Built as plans build it, so a fit's error is that of the very curve which they will use."""
    try:
        return BatteryTable.model_validate({**_ANY_BATTERY, **values}).battery(settings.site.zone)
    except ValidationError as error:
        fault = ": ".join(next(iter(validation_errors(error))))
    except InputError as error:
        fault = str(error)
    raise InputError(
        f"The fit to {source} is one that a site file would refuse ({fault.rstrip('.')}). "
        "Check the columns and their units."
    )


def present_fit(
    title: str,
    source: str,
    values: Values,
    notes: Sequence[str],
    blocks: Sequence[Block],
    details: Document,
    rows: Sequence[Document],
) -> Presentation:
    """A fit's result, ending with the lines to paste."""
    lines = lines_to_paste(values)
    document = {
        "settings": values,
        "toml": lines,
        **details,
        **notice_fields(as_notices("remark", notes)),
    }
    paste = Paragraph(lines, "Lines to paste", verbatim=True)
    return Presentation(title, f"from {source}", document, rows, [*blocks, paste])
