"""Decides which zone a file's times are in, from the settings, the file's words and the site."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.core.series import Floats
from scheduler.settings.file_source import fixed_zone_name
from scheduler.sources.files.errors import AmbiguityError
from scheduler.sources.files.layouts.conventions import NEM12, NINJA_DOWNLOAD
from scheduler.sources.files.local_time import localise
from scheduler.sources.files.source_file import SourceFile
from scheduler.sources.wording import quoted

# Zones whose abbreviations are understood anywhere. CST, IST, BST and AST mean several things,
# so they are understood only at a site that uses them.
_ABBREVIATED = (
    "Europe/Lisbon", "Europe/Brussels", "Europe/Athens", "America/New_York", "America/Denver",
    "America/Los_Angeles", "America/Anchorage", "America/St_Johns", "Pacific/Honolulu",
    "Australia/Sydney", "Australia/Adelaide", "Australia/Perth", "Pacific/Auckland", "Asia/Tokyo",
    "Asia/Seoul", "Asia/Hong_Kong", "Africa/Johannesburg", "Africa/Nairobi", "Etc/UTC",
)  # fmt: skip
_OFF_THE_MARKET = ("Australia/Perth", "Australia/Darwin", "Australia/Eucla")
_OTHER_SPELLINGS = {"MEZ": "CET", "MESZ": "CEST"}
_SUMMER = re.compile(r"DST|DT|SUMMER.*|SOMMERZEIT")
_STANDARD = re.compile(r"STD|ST|LST|WINTER.*")
_LOCAL = re.compile(r"local|site|plant|^LT$", re.IGNORECASE)
_UTC = (
    r"(?:utc|gmt)(?:\s?(?P<sign>[-+\u2212])\s?(?P<hours>1[0-4]|0?\d)"
    r"(?::?(?P<minutes>[0-5]\d)|[.,](?P<fraction>0|5|75))?)?"
)
_UTC_IN_NAME = re.compile(
    rf"{_UTC}\W*$|^(utc|gmt)[ _]?[a-z]|(?<![^\W_])(utc|gmt)(?=[\W_]+[a-z])(?!.offset)",
    re.IGNORECASE,
)
_UTC_IN_TITLE = re.compile(rf"{_UTC}\s*(?:[,.;]|$| local)", re.IGNORECASE)
_WINDOWS_NAME = re.compile(rf"\({_UTC}\) \w", re.IGNORECASE)
_ZONE_TITLE = re.compile(
    r"\b(?:(?P<labelled>time[ _]?zone|tz)|time(?:stamp)?s?(?: are)?(?: in)?)\b"
    r"[^\w(]+(?P<zone>\S.*)",
    re.IGNORECASE,
)
_ZONE_COLUMN = re.compile(r"time[ _]?zone|tz|zone", re.IGNORECASE)
_ZONE_KEY = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}")
_ABBREVIATION = re.compile(r"(?<![A-Za-z])(?:[A-Z]{1,3}[SD]T|[CEW]ET|MES?Z|HKT|EAT)(?![A-Za-z])")
_AMERICAN = re.compile(
    r"(?<!western )(?<!an )\b(?P<region>eastern|central|mountain|pacific) "
    r"(?:(?P<season>standard|daylight) )?time",
    re.IGNORECASE,
)
_ABOUT_THE_EXPORT = re.compile(r"(created|generated|printed|exported)\b.*\d:\d\d", re.IGNORECASE)
_STANDARD_TIME = re.compile(r"^\W*(local )?(standard|winter) time|\bLST\b", re.IGNORECASE)


@dataclass(frozen=True)
class ZoneChoice:
    """The zone of the times that carry no offset."""

    zone: tzinfo
    words: str
    """Which zone it is and why, for `check`."""
    warning: str | None = None


def choose_zone(file: SourceFile, clock: Floats) -> ZoneChoice:
    """The zone for these readings of the file's clock."""
    usual, kind = file.conventions.zone, file.conventions.kind
    if usual and kind == NINJA_DOWNLOAD and file.source.time_column in (None, "time"):
        return ZoneChoice(usual, f"in {usual}, as in every file of its kind")
    statements = _statements(file)
    stated = next(filter(None, (_exact_zone(*pair) for pair in statements)), None)
    if chosen := file.source.timezone:
        differs = stated and str(stated) != chosen
        remark = f" although the file says {stated}" if differs else ""
        return ZoneChoice(ZoneInfo(chosen), f"in {chosen}, as set{remark}")
    if stated:
        return ZoneChoice(stated, f"in {stated}, as the file says")
    if usual and kind == NEM12 and file.site_zone.key in _OFF_THE_MARKET:
        raise _ask(file, f"{kind} may be on market time or local time", usual, file.site_zone)
    if usual:
        return ZoneChoice(usual, f"in {usual}, as is usual in {kind}")
    if file.times.typical_year or any(_STANDARD_TIME.search(text) for text, _ in statements):
        standard = timezone(_seasons(file.site_zone, clock)[0][1])
        return ZoneChoice(standard, f"in {standard}, the site's zone without summer time")
    loose = (_loosely_named(file, text, clock) for text, _ in statements)
    return next(filter(None, loose), None) or _unknown_zone(file)


def offset_of_suffix(file: SourceFile, suffix: str, clock: Floats) -> float:
    """The UTC offset, in seconds, of times that end in a word such as DST or EST.

    NaN if the word says no more than that they are on the zone's own clock.
    """
    zone = choose_zone(file, clock).zone
    (standard_name, standard), (summer_name, summer) = _seasons(zone, clock)
    if _LOCAL.search(suffix):
        return np.nan
    if suffix == standard_name or _STANDARD.fullmatch(suffix):
        return standard.total_seconds()
    if summer != standard and (suffix == summer_name or _SUMMER.fullmatch(suffix)):
        return summer.total_seconds()
    if known := _abbreviated(file, suffix, clock):
        return known[1].total_seconds()
    if file.source.timezone:
        return np.nan
    problem = f"the times end in {suffix}, which {zone} does not use"
    raise _ask(file, problem, ZoneInfo("Europe/London"), ZoneInfo("America/Chicago"))


def _statements(file: SourceFile) -> list[tuple[str, bool]]:
    """Each text that may name the zone, and whether it is a column's name."""
    table = file.table
    names = [table.names[i] for i in file.times.used]
    found = [(_abbreviate(name), True) for name in names]
    found += [(key, False) for key in _ZONE_KEY.findall(file.times.cells[0])]
    for column, name in enumerate(table.names):
        if _ZONE_COLUMN.fullmatch(name) and len(set(table.sample(column).tolist())) == 1:
            found.append((table.sample(column)[0], False))
    is_local = "local" in names[-1].lower()
    for match in filter(None, map(_ZONE_TITLE.search, table.header.titles)):
        if not (is_local and _UTC_IN_TITLE.match(match["zone"].lstrip("("))):
            found.append((_abbreviate(match["zone"]), False))
    titles = (title for title in table.header.titles if not _ABOUT_THE_EXPORT.search(title))
    return found + [(key, False) for title in titles for key in _ZONE_KEY.findall(title)]


def _abbreviate(text: str) -> str:
    """With "Eastern Daylight Time" or "time_edt" as EDT, and a bare "(+10:00)" as UTC+10:00."""

    def letters(match: re.Match[str]) -> str:
        seasons = match["season"][0] if match["season"] else "SD"
        return "/".join(f"{match['region'][0]}{season}T" for season in seasons).upper()

    text = re.sub(r"(?<=_)([cmp][sd]t|edt|est|ces?t|ae[sd]t)$", lambda m: m[0].upper(), text)
    return _AMERICAN.sub(letters, re.sub(r"(^|\()(?=[-+]\d\d:?\d\d\)?$)", r"\1UTC", text))


def _loosely_named(file: SourceFile, text: str, clock: Floats) -> ZoneChoice | None:
    """CET may mean UTC+1 all year, or the clocks of central Europe with their summer time."""
    words = [word for word in _ABBREVIATION.findall(text) if word != "DST"]
    if windows := _WINDOWS_NAME.match(text):
        fixed = _fixed_zone(windows)
        if fixed.utcoffset(None) == _seasons(file.site_zone, clock)[0][1]:
            return _site_zone(file)
        raise _ask(file, f"the zone {quoted(text)} may have summer time", fixed)
    known = _abbreviated(file, words[0], clock) if words else None
    if not known:
        if words and re.fullmatch(r"[A-Z][SD]T", words[0]):
            raise _ask(file, f"several zones are called {words[0]}", ZoneInfo("America/Chicago"))
        return None
    region, fixed = known[0], timezone(known[1])
    utc, _ = localise(clock, region, marks_ends=False)
    if len(words) == 1 and np.isnan(utc).any():
        return ZoneChoice(fixed, f"in {fixed}, as the file says {words[0]}")
    agree = np.unique(clock - utc).tolist() == [known[1].total_seconds()]
    on_clock, elapsed = np.abs(np.diff([clock, utc]))
    runs_through_spring = ((on_clock - elapsed == 3600) & (elapsed <= 3600)).any()
    if agree or len(words) > 1 or runs_through_spring:
        return ZoneChoice(region, f"in {region}, as the file says {'/'.join(words)}")
    problem = f"{words[0]} may or may not include summer time"
    if _seasons(region, clock) != _seasons(file.site_zone, clock):
        raise _ask(file, problem, fixed, region)
    cure = f'Set {file.setting}.timezone = "{file.site_zone}" or "{_key(fixed)}".'
    return _site_zone(file, f"{file.table.path.name}: {problem}; it is taken to. {cure}")


def _abbreviated(file: SourceFile, word: str, clock: Floats) -> tuple[ZoneInfo, timedelta] | None:
    for zone in (file.site_zone, *map(ZoneInfo, _ABBREVIATED)):
        offset = dict(_seasons(zone, clock)).get(_OTHER_SPELLINGS.get(word, word))
        if offset is not None:
            return zone, offset
    return None


def _unknown_zone(file: SourceFile) -> ZoneChoice:
    for match in filter(None, map(_ZONE_TITLE.search, file.table.header.titles)):
        if match["labelled"] and not _LOCAL.search(match["zone"]):
            doubt = f"names the zone {quoted(match['zone'])}, but is read in {file.site_zone}"
            cure = f"Set {file.setting}.timezone to say which is right."
            return _site_zone(file, f"{file.table.path.name} {doubt}. {cure}")
    return _site_zone(file)


def _site_zone(file: SourceFile, warning: str | None = None) -> ZoneChoice:
    return ZoneChoice(file.site_zone, f"in {file.site_zone}, the site's zone", warning)


def _ask(file: SourceFile, problem: str, *zones: tzinfo) -> AmbiguityError:
    advice = "Any other zone's name will do, if that is the clock which wrote the file."
    return AmbiguityError(f"{file.table.path}: {problem}.", "timezone", map(_key, zones), advice)


def _key(zone: tzinfo) -> str:
    if isinstance(zone, ZoneInfo):
        return zone.key
    hours = (zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
    odd = {5.5: "Asia/Kolkata", 9.5: "Australia/Darwin", -3.5: "America/St_Johns"}
    return odd.get(hours) or fixed_zone_name(round(hours))


def _exact_zone(text: str, is_name: bool) -> tzinfo | None:
    for key in _ZONE_KEY.findall(text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(key)
    if is_name:
        match = _UTC_IN_NAME.search(text)
    else:
        match = _UTC_IN_TITLE.match(re.sub(r"^\((.*)\)$", r"\1", text))
    return _fixed_zone(match) if match else None


def _fixed_zone(match: re.Match[str]) -> tzinfo:
    hours = float(f"{match['hours'] or 0}.{match['fraction'] or 0}")
    offset = timedelta(hours=hours, minutes=int(match["minutes"] or 0))
    return timezone(offset if match["sign"] == "+" else -offset)


def _seasons(zone: tzinfo, clock: Floats) -> list[tuple[str | None, timedelta]]:
    """The abbreviation and offset of standard time, then of summer time, in the data's year."""
    year = 1970 + int(np.median(clock) // (365.25 * 86_400))
    days = (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
    seasons = [(day.tzname(), day.utcoffset() or timedelta()) for day in days]
    return sorted(seasons, key=lambda season: season[1])
