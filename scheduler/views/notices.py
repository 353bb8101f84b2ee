"""Notices as each interface gives them, with what to do about them in its own terms."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from scheduler.core.document import Document
from scheduler.core.notice import Code, Notice

Interface = Literal["page", "terminal", "paper"]

_COMMAND = re.compile(r"`(window|state set|run-now)\b.*`")


@dataclass(frozen=True)
class Cure:
    """What to do. An interface with no words of its own (None) gives the general ones."""

    general: str
    page: str | None = None
    terminal: str | None = None
    paper: str | None = None


def _in_text(general: str, page: str = "") -> Cure:
    """A cure that the notice's own text gives, though perhaps only as a command."""
    return Cure(general, page, terminal="", paper="")


_ATTEND = Cure(
    "Return any equipment that is out to service, if you can. If not, attend the plant at"
    " those times, and put off large loads."
)
CURES: dict[Code, Cure] = {
    "load-shed": Cure(
        "Return any equipment that is out to service, if you can. If not, warn customers and "
        "be ready to shed load at those times."
    ),
    "surplus": Cure(
        "Switch on more load at those times, or end any must-run window that covers them."
    ),
    "reserve-up-short": _ATTEND,
    "reserve-down-short": Cure(
        "Be ready to cut sun or wind, or to stop a unit, if the load falls at those times."
    ),
    "too-few-units": _ATTEND,
    "one-converter": _in_text("Set reserve.n_minus_1_batteries, or accept that risk."),
    "could-save": _in_text("Change that setting if the plant allows it, and try it by `backtest`."),
    "asset-short": Cure(
        "Return any equipment that is out to service, or ask less of what falls short."
    ),
    "stale": _in_text(
        "Have it planned again.", "Wait for the new plan, and then load this page again."
    ),
    "spare-short": _in_text("Keep every engine running, and start another if need be."),
    "room-short": _in_text("Be ready to add load, or to stop a unit."),
    "setpoint-cut": _in_text("Let the controller make up the rest until the new plan comes."),
    "unit-out": _in_text(
        "When it is repaired, end its window.",
        "To end that sooner, or to keep it off, go to Report or book.",
    ),
    "unit-manual": _in_text("Put it in auto, when that is safe."),
    "window-unknown": _in_text(
        "Remove the window, and add it again if the asset was renamed.",
        "Remove that window under Report or book.",
    ),
    "storage-doubted": _in_text("Check the battery and its BMS."),
    "state-guessed": _in_text(
        "Check the plant, and correct its state.",
        "Check the plant, and correct its state under Report or book.",
    ),
    "telemetry": Cure(
        "Check the meter or signal, and the link to it.",
        terminal="`check` reads every point, and names the likely mistake.",
    ),
    "load-unconfirmed": _in_text("If the load has not changed, check its meter."),
    "source-down": Cure(
        "Restore the file or the service, or correct its setting.",
        page="Restore the file or the service.",
        terminal="Restore the file or the service. `check` tries every source.",
    ),
    "source-stopped": _in_text("Check the meter, and whatever logs or copies its data."),
    "suspect-data": _in_text("Check the meter and the unit of its data."),
    "data-in-future": _in_text("Check its time zone, the logger's clock and this computer's."),
    "forecast-gap": Cure("Supply a forecast that covers the whole plan."),
    "history-old": Cure("Add newer data to the history."),
    "history-short": _in_text("Add earlier data to the history, or wait for a month of it."),
    "confidence-too-high": _in_text("Lower reserve.confidence, or add reserve.floor_up_kw."),
    "setting-doubtful": _in_text("Check that setting in the site file."),
    "settings-refused": _in_text("Correct the site file."),
    "solver-stopped": Cure("Raise solver.time_limit_seconds or solver.gap."),
    "planning-slow": _in_text(
        "Raise solver.gap, lower solver.time_limit_seconds, or look for a slow source."
    ),
    "fuel-short": Cure(
        "Dip the tank to be sure. Then bring a delivery forward, or order more.",
        terminal="`outlook` says how much to order.",
    ),
    "service-due": Cure(
        "Service it, and then put that on record.",
        "When it is done, say so under Report or book.",
        "When it is done, use `state set --serviced`.",
    ),
    "record-fails": _in_text("Free or mend the disk, or restore the record from a backup."),
    "unwatched": _in_text("Check the scheduler's disk and log, and restart it."),
}
"""A code that is not here calls for nothing."""


def cures(notices: Iterable[Notice], interface: Interface) -> list[str]:
    """What to do about them, each said once."""
    found = (CURES[notice.code] for notice in notices if notice.code in CURES)
    own_words = ((getattr(cure, interface), cure.general) for cure in found)
    texts = (general if own is None else own for own, general in own_words)
    return list(dict.fromkeys(filter(None, texts)))


def text_for(notice: Notice, interface: Interface) -> str:
    """Its text. Where the page has a cure in its own words, it is spared the command's."""
    if interface != "page" or not (notice.code in CURES and CURES[notice.code].page):
        return notice.text
    first, *others = re.split(r"(?<=\.) ", notice.text)
    return " ".join([first, *(each for each in others if not _COMMAND.search(each))])


def remark(notice: Notice, interface: Interface) -> str:
    """The text of one that degrades nothing, with any words of the interface's own."""
    own_words = getattr(CURES.get(notice.code), interface, None)
    return " ".join(filter(None, (text_for(notice, interface), own_words)))


def notice_fields(notices: Iterable[Notice]) -> Document:
    """`warnings` and `notices`, for any document. These names are promised."""
    documents = [
        {
            "code": notice.code,
            "severity": "degraded" if notice.degrades else "warning",
            "subject": notice.subject or None,
            "text": notice.text,
            "cure": CURES[notice.code].general if notice.code in CURES else None,
        }
        for notice in notices
    ]
    return {"warnings": [each["text"] for each in documents], "notices": documents}
