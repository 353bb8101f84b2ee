"""`check` for an operator at a terminal."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import local_text
from scheduler.report.plan_document import Document
from scheduler.report.plan_summary import units_text
from scheduler.report.terminal import console, print_facts, print_warnings


def print_check(check: Document) -> None:
    print_facts(_facts(check))
    print_warnings(check["warnings"])
    if not check["errors"]:
        doubts = " Look at the warnings before trusting a plan." if check["warnings"] else ""
        console().print(f"No errors.{doubts}")


def _facts(check: Document) -> Iterator[tuple[str, str]]:
    plant, zone = check["plant"], ZoneInfo(check["timezone"])
    yield "Site", f"{check['site']} ({check['timezone']})"
    yield "Diesels", f"{units_text(plant['units'])}: {plant['diesel_kw']:,.0f} kW in all"
    yield "PV", f"{plant['pv_kw']:,.0f} kW" if plant["pv_kw"] else "none"
    if plant["wind_kw"]:
        yield "Wind", f"{plant['wind_kw']:,.0f} kW"
    battery = (
        plant["battery_kw"] and f"{plant['battery_kw']:,.0f} kW, {plant['battery_kwh']:,.0f} kWh"
    )
    yield "Battery", battery or "none"
    for table in ("history", "forecast"):
        for name, source in check[table].items():
            yield f"{table}.{name}", _source_text(source, zone)
            yield from (("", note) for note in source.get("notes", []))
    influxdb = check["influxdb"]
    if influxdb:
        yield "InfluxDB", f"{influxdb['url']} {'answers' if influxdb['reachable'] else 'FAILED'}"
    else:
        yield "InfluxDB", "not set, so plans are stored but not published"
    if check["telemetry"]:
        yield "Telemetry", ", ".join(f"{key} {value}" for key, value in check["telemetry"].items())
    yield "Record", check["record"]


def _source_text(source: Document, zone: ZoneInfo) -> str:
    if source["source"] == "history":
        return "made from the history"
    if "start" not in source:
        return f"{source['source']}: FAILED"
    start, end = (local_text(datetime.fromisoformat(source[key]), zone) for key in ("start", "end"))
    return (
        f"{source['source']}: {start} to {end}, mean {source['mean_kw']:,.1f} kW, "
        f"peak {source['peak_kw']:,.1f} kW, {source['missing_share']:.1%} missing"
    )
