"""Something that the operator should know. `views/notices.py` has the cure for each code."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Code = Literal[
    "load-shed",
    "surplus",
    "reserve-up-short",
    "reserve-down-short",
    "too-few-units",
    "one-converter",
    "asset-short",
    "stale",
    "spare-short",
    "room-short",
    "unit-kept",
    "setpoint-cut",
    "unit-out",
    "unit-manual",
    "window-unknown",
    "minimum-run-cut",
    "bms-limit",
    "storage-doubted",
    "state-guessed",
    "charge-outside-limits",
    "telemetry",
    "load-unconfirmed",
    "load-fallen",
    "source-down",
    "source-stopped",
    "suspect-data",
    "data-in-future",
    "data-note",
    "forecast-gap",
    "history-old",
    "history-short",
    "reserve-estimated",
    "confidence-too-high",
    "setting-doubtful",
    "could-save",
    "settings-refused",
    "solver-stopped",
    "planning-slow",
    "fuel-short",
    "fuel-note",
    "service-due",
    "battery-life",
    "record-fails",
    "unwatched",
    "remark",
]
"""These are promised to programs: add to them, never change them."""


@dataclass(frozen=True)
class Notice:
    """A warning or remark that goes with a plan or another result."""

    code: Code
    text: str
    degrades: bool = False
    """Whether the plan is less than it should be, rather than only worth a remark."""
    subject: str = ""
    """The equipment or the setting that it is about, if there is one."""


def as_notices(code: Code, texts: Iterable[str], subject: str = "") -> tuple[Notice, ...]:
    """A notice for each sentence. None of them degrades a plan."""
    return tuple(Notice(code, text, subject=subject) for text in texts)


def said_once(notices: Iterable[Notice]) -> list[Notice]:
    """Of those with the same text, only the first. Like ones on several histories are joined."""
    alike: dict[object, list[Notice]] = {}
    for notice in notices:
        key: object = notice.text
        if notice.code in ("history-short", "history-old") and notice.subject:
            key = notice.degrades, re.sub(r"\d+ days?", "", notice.text.replace(notice.subject, ""))
        alike.setdefault(key, []).append(notice)
    return [_as_one(*group) for group in alike.values()]


def _as_one(first: Notice, *others: Notice) -> Notice:
    subjects = dict.fromkeys(each.subject for each in others if each.text != first.text)
    more = ", ".join(subject for subject in subjects if subject != first.subject)
    return replace(first, text=f"{first.text} The same goes for {more}.") if more else first
