"""`status` and `window list` for an operator at a terminal."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.document import Document
from scheduler.core.timegrid import local_text
from scheduler.settings.operation import SiteTable
from scheduler.views.plan_summary import units_text
from scheduler.views.terminal.console import console, print_facts, print_table, print_warnings


def print_status(status: Document, site: SiteTable) -> None:
    """Now and next, the facts, the units, the windows and the warnings."""
    zone = site.zone
    left = {each["unit"]: f"{each['hours_left']:z,.0f}" for each in status.get("services", ())}
    begun = [window for window in status["windows"] if window["from"] <= status["time"]]
    out = {window["target"] for window in begun if window["kind"] == "out"}
    opening = [(line["label"], line["text"]) for line in status["now_and_next"]]
    print_facts(opening)
    console().print()
    print_facts([*_facts(status, zone), *_fuel_facts(status.get("fuel"), site)])
    console().print()
    print_table(
        ("Unit", "Running", "Hours", "Starts", *["Hours to service"] * bool(left)),
        (
            (
                name,
                "out" if name in out else "yes" if unit["running"] else "",
                f"{unit['running_hours']:,.1f}",
                str(unit["starts"]),
                *[left.get(name, "")] * bool(left),
            )
            for name, unit in status["state"]["units"].items()
        ),
    )
    if status["windows"]:
        console().print()
        print_windows(status["windows"], zone)
    of_plan = (status["plan"] or status["last_run"] or {}).get("warnings", [])
    said = {text for _, text in opening}
    print_warnings(w for w in dict.fromkeys([*of_plan, *status["warnings"]]) if w not in said)


def print_windows(windows: list[Document], zone: ZoneInfo) -> None:
    """A row for each window."""
    rows = [
        (
            str(window["id"]),
            window["target"],
            window["kind"] + (f" to {window['limit_kw']:g} kW" if window["limit_kw"] else ""),
            _local(window["from"], zone),
            _local(window["to"], zone) if window["to"] else "until ended",
            window["note"],
        )
        for window in windows
    ]
    if rows:
        print_table(("Window", "Of", "Is", "From", "To", "Note"), rows, left=range(6))
    else:
        console().print("There are no windows.")


def _facts(status: Document, zone: ZoneInfo) -> Iterator[tuple[str, str]]:
    plan = status["plan"]
    last = status["last_run"]
    state = status["state"]
    yield "Site", f"{status['site']}, at {_local(status['time'], zone)}"
    if plan:
        reach = f"{status['hours_covered']:.1f} hours, until {_local(plan['end'], zone)}"
        yield "Planned", f"{reach} ({plan['status']})"
    else:
        yield "Planned", "NO PLAN covers now. Start `serve`, or use `run-now --from now`."
    if last:
        period = f"{_local(last['start'], zone)} to {_local(last['end'], zone)}"
        yield "Last run", f"{last['run_id']}, for {period} ({last['status']})"
    yield "State at", _local(state["time"], zone)
    if "soc" in state:
        origin = state["origin"]
        yield "Charge", f"{state['soc_usable']:.0%} ({origin['soc']})"
        cycles = f"{state['full_cycles']:.1f} full cycles"
        yield "Health", f"{state['soh']:.1%} ({origin['soh']}), {cycles}"
    several = sum("soc" in asset for asset in state["assets"].values()) > 1
    for name, asset in state["assets"].items():
        if (text := _asset_text(asset)) and (several or asset["out"] or "soc" not in asset):
            yield name, text
    if coverage := status["coverage_30d"]:
        shares = f"{coverage['up']:.1%} upward and {coverage['down']:.1%} downward"
        yield "Reserve", f"was enough {shares} in the last 30 days ({coverage['steps']} steps)"
    yield "Backlog", _backlog_text(status["backlog"])
    for correction in status["corrections"]:
        yield "Corrected", _correction_text(correction, zone)


def _fuel_facts(fuel: Document | None, site: SiteTable) -> Iterator[tuple[str, str]]:
    if fuel:
        dipped = _local(fuel["dipped_at"], site.zone)
        yield "Fuel", f"about {site.fuel(fuel['stock_litres'])}, from the reading of {dipped}"


def _asset_text(asset: Document) -> str:
    phrases = {
        "soc_usable": "charge {:.0%}",
        "soh": "health {:.1%}",
        "delivered_kwh": "{:,.0f} kWh delivered today",
    }
    facts = [phrase.format(asset[key]) for key, phrase in phrases.items() if key in asset]
    return ", ".join(["OUT"] * asset["out"] + facts)


def _backlog_text(backlog: Document) -> str:
    if not (backlog["pending"] or backlog["refused"]):
        return "nothing is waiting for InfluxDB"
    counts = f"{backlog['pending']} batches waiting for InfluxDB, {backlog['refused']} refused."
    return f"{counts} {backlog['error'] or ''} `publish` sends them."


def _correction_text(correction: Document, zone: ZoneInfo) -> str:
    changes = [
        f"{name} {signal} {value:g}".removeprefix("battery ")
        for name, signals in correction["signals"].items()
        for signal, value in signals.items()
        if signal != "running"
    ]
    if correction["running"] is not None:
        changes.append(f"running {units_text(correction['running'])}")
    note = f" ({correction['note']})" if correction["note"] else ""
    return f"{_local(correction['at'], zone)}: {', '.join(changes)}{note}"


def _local(utc: str, zone: ZoneInfo) -> str:
    return local_text(datetime.fromisoformat(utc), zone)
