"""`check` for an operator at a terminal."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.document import Document
from scheduler.core.timegrid import local_text
from scheduler.views.plan_summary import units_text
from scheduler.views.terminal.console import console, print_facts, print_warnings
from scheduler.views.terminal.link_table import print_points, print_register_map

_BARS = "▁▂▃▄▅▆▇█"
_PLAIN_BARS = "_.:-=+*#"
# None known, some, most, all.
_SHADES = "·░▒█"
_PLAIN_SHADES = ".-+#"


def print_check(check: Document) -> None:
    """Print what `check` understood, with a picture of each source, and its warnings."""
    print_facts(_facts(check))
    if check.get("points"):
        print_points(check["points"])
    if check.get("register_map"):
        print_register_map(check["register_map"])
    print_warnings(check["warnings"])
    if not check["errors"]:
        advice = " Look at the warnings before trusting a plan." if check["warnings"] else ""
        console().print(f"No errors.{advice}")


def _facts(check: Document) -> Iterator[tuple[str, str]]:
    plant = check["plant"]
    zone = ZoneInfo(check["timezone"])
    yield "Site", f"{check['site']} ({check['timezone']})"
    yield "Diesels", f"{units_text(plant['units'])}: {plant['diesel_kw']:,.0f} kW in all"
    yield from _equipment(plant["assets"])
    for table in ("history", "forecast"):
        for name, source in check[table].items():
            yield f"{table}.{name}", _source_text(source, zone)
            if "average_day_kw" in source:
                yield from _average_day(source["average_day_kw"])
                yield from _gaps(source, zone)
            yield from (("", note) for note in source.get("notes", []))
    influxdb = check["influxdb"]
    if influxdb:
        yield "InfluxDB", f"{influxdb['url']} {'answers' if influxdb['reachable'] else 'FAILED'}"
    else:
        yield "InfluxDB", "not set, so plans are stored but not published"
    if check["telemetry"]:
        yield "Telemetry", ", ".join(f"{key} {value}" for key, value in check["telemetry"].items())
    yield "Record", check["record"]


def _equipment(assets: Document) -> Iterator[tuple[str, str]]:
    """A row for each asset."""
    kinds = [asset["kind"] for asset in assets.values()]
    for kind in dict.fromkeys(kinds):
        heading = "PV" if kind == "pv" else kind.replace("_", " ").capitalize()
        texts = [
            asset["text"] if name == kind else f"{name}: {asset['text']}"
            for name, asset in assets.items()
            if asset["kind"] == kind
        ]
        yield from ((heading, text) for text in texts)


def _source_text(source: Document, zone: ZoneInfo) -> str:
    if source["source"] == "history":
        return "made from the history"
    if "start" not in source:
        return f"{source['source']}{'' if 'notes' in source else ': FAILED'}"
    start, end = (local_text(datetime.fromisoformat(source[key]), zone) for key in ("start", "end"))
    return (
        f"{source['source']}: {start} to {end}, mean {source['mean_kw']:,.1f} kW, "
        f"peak {source['peak_kw']:,.1f} kW, {source['missing_share']:.1%} missing"
    )


def _average_day(kw: list[float | None]) -> Iterator[tuple[str, str]]:
    """Two characters an hour, in local time, from the lowest hour up to the highest."""
    known = {hour: value for hour, value in enumerate(kw) if value is not None}
    if not known:
        return
    low = min(known, key=known.__getitem__)
    high = max(known, key=known.__getitem__)
    floor = known[low]
    bars = _drawable(_BARS, _PLAIN_BARS)
    per_kw = (len(bars) - 1) / (known[high] - floor or 1)
    yield (
        "  average day",
        "".join(
            "??" if value is None else 2 * bars[round((value - floor) * per_kw)] for value in kw
        ),
    )
    yield "", "".join(f"{hour:02}h".ljust(6) for hour in range(0, 24, 3))
    yield "", f"{known[low]:,.1f} kW at {low:02}:00 to {known[high]:,.1f} kW at {high:02}:00"


def _gaps(source: Document, zone: ZoneInfo) -> Iterator[tuple[str, str]]:
    """The whole period from left to right, paler where more is missing."""
    if not source["gap_count"]:
        yield "  gaps", "none"
        return
    shades = _drawable(_SHADES, _PLAIN_SHADES)
    yield (
        "  gaps",
        "".join(
            shades[(share > 0) + (share > 0.5) + (share == 1)] for share in source["known_shares"]
        ),
    )
    longest = source["longest_gaps"][0]
    start, end = (
        local_text(datetime.fromisoformat(longest[key]), zone) for key in ("start", "end")
    )
    yield "", f"{source['gap_count']:,} in all; the longest from {start} to {end}"


def _drawable(characters: str, plain: str) -> str:
    return characters if console().encoding.startswith("utf") else plain
