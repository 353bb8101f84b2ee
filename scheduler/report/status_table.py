"""`status` and `window list` for an operator at a terminal."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from scheduler.core.timegrid import local_text
from scheduler.report.plan_document import Document
from scheduler.report.plan_summary import units_text
from scheduler.report.terminal import console, print_facts, print_table, print_warnings


def print_status(status: Document, zone: ZoneInfo) -> None:
    print_facts(_facts(status, zone))
    console().print()
    print_table(
        ("Unit", "Running", "Hours", "Starts"),
        (
            (
                name,
                "yes" if unit["running"] else "",
                f"{unit['running_hours']:,.1f}",
                str(unit["starts"]),
            )
            for name, unit in status["state"]["units"].items()
        ),
    )
    if status["windows"]:
        console().print()
        print_windows(status["windows"], zone)
    print_warnings((status["plan"] or status["last_run"] or {}).get("warnings", []))


def print_windows(windows: list[Document], zone: ZoneInfo) -> None:
    rows = [
        (
            str(window["id"]),
            window["target"],
            window["kind"] + (f" to {window['limit_kw']:g} kW" if window["limit_kw"] else ""),
            _local(window["from"], zone),
            _local(window["to"], zone),
            window["note"],
        )
        for window in windows
    ]
    if rows:
        print_table(("Window", "Of", "Is", "From", "To", "Note"), rows, left=range(6))
    else:
        console().print("There are no windows.")


def _facts(status: Document, zone: ZoneInfo) -> Iterator[tuple[str, str]]:
    plan, last, state = status["plan"], status["last_run"], status["state"]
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
        yield (
            "Charge",
            f"{state['soc']:.1%} ({origin['soc']}); a BMS shows {state['soc_usable']:.1%}",
        )
        yield (
            "Health",
            f"{state['soh']:.2%} ({origin['soh']}), {state['full_cycles']:.1f} full cycles",
        )
    if coverage := status["coverage_30d"]:
        shares = f"{coverage['up']:.1%} upward and {coverage['down']:.1%} downward"
        yield "Reserve", f"was enough {shares} in the last 30 days ({coverage['steps']} steps)"
    yield "Backlog", _backlog_text(status["backlog"])
    for correction in status["corrections"]:
        yield "Corrected", _correction_text(correction, zone)


def _backlog_text(backlog: Document) -> str:
    if not (backlog["pending"] or backlog["refused"]):
        return "nothing is waiting for InfluxDB"
    counts = f"{backlog['pending']} batches waiting for InfluxDB, {backlog['refused']} refused."
    return f"{counts} {backlog['error'] or ''} `publish` sends them."


def _correction_text(correction: Document, zone: ZoneInfo) -> str:
    keys = [key for key in ("soc", "soc_usable", "soh") if correction[key] is not None]
    changes = [f"{key} {correction[key]:g}" for key in keys]
    if correction["running"] is not None:
        changes.append(f"running {units_text(correction['running'])}")
    note = f" ({correction['note']})" if correction["note"] else ""
    return f"{_local(correction['at'], zone)}: {', '.join(changes)}{note}"


def _local(utc: str, zone: ZoneInfo) -> str:
    return local_text(datetime.fromisoformat(utc), zone)
