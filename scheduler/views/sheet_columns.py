"""What a run sheet says: a row for each hour, and for each start or stop."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial

from scheduler.plant.asset import OFF, figure
from scheduler.plant.schedule import Step
from scheduler.plant.storage import usable_from_soc
from scheduler.views.flows import VISIBLE_KW, kw_text
from scheduler.views.orders import Order, orders_of, orders_text
from scheduler.views.plan_summary import units_text
from scheduler.views.plan_view import PlanView

Steps = Sequence[Step]
"""Those of one row: at most an hour, with no start or stop within it."""

TEXT_COLUMNS = 4


def sheet_columns(view: PlanView) -> list[tuple[str, list[str]]]:
    """Each heading with its cells, less any column of figures that would be empty."""
    orders: dict[datetime, list[Order]] = {}
    for order in orders_of(view):
        orders.setdefault(order.at, []).append(order)
    rows: list[list[Step]] = []
    why = []
    for run, step in view.runs_and_steps:
        on_the_hour = not step.start.astimezone(view.zone).minute
        if not rows or on_the_hour or step.start in orders or step.start == run.start:
            rows.append([])
            why.append(", ".join(dict.fromkeys(r.label for r in view.reasons(run, step).values())))
        rows[-1].append(step)
    changes = len({step.start.astimezone(view.zone).utcoffset() for step in view.steps}) > 1
    clock = "%H:%M %Z" if changes else "%H:%M"
    columns = [
        ("Time", [f"{row[0].start.astimezone(view.zone):{clock}}" for row in rows]),
        ("Do", [orders_text(orders.get(row[0].start, [])) for row in rows]),
        ("Running", [units_text(list(row[0].running)) for row in rows]),
        ("Why", why),
        *((header, list(map(cell, rows))) for header, cell in _figures(view)),
    ]
    return [column for n, column in enumerate(columns) if n < TEXT_COLUMNS or any(column[1])]


def _figures(view: PlanView) -> Iterator[tuple[str, Callable[[Steps], str]]]:
    problem = view.runs_and_steps[-1][0].problem
    yield "Load", _mean(lambda step: step.load_kw)
    yield "SHED", _mean(lambda step: step.unserved_kw)
    yield "Diesel", _mean(lambda step: step.total("diesel_kw"))
    sources = problem.available_kw
    delivered = _mean(lambda step: sum(step.assets.get(name, OFF).power_kw for name in sources))
    yield view.renewables_label, delivered
    yield "Cap", lambda steps: _cap(steps) if delivered(steps) or _is_curtailed(steps) else ""
    for asset in problem.dispatchable:
        if asset.is_switched or asset.sign > 0:
            yield asset.name, _own_power(asset.name)
    for battery in problem.plant.storage:
        yield (
            "Battery" if battery.name == battery.kind else battery.name,
            _own_power(battery.name, "0"),
        )
        yield "Mode", partial(_mode, battery.name)
        yield "Charge", partial(_charge, battery.name)


def _mean(kw: Callable[[Step], float], none: str = "") -> Callable[[Steps], str]:
    def cell(steps: Steps) -> str:
        mean_kw = sum(kw(step) * step.hours for step in steps) / sum(step.hours for step in steps)
        return kw_text(mean_kw) if abs(mean_kw) >= VISIBLE_KW else none

    return cell


def _own_power(name: str, none: str = "") -> Callable[[Steps], str]:
    return _mean(lambda step: step.assets.get(name, OFF).power_kw, none)


def _is_curtailed(steps: Steps) -> bool:
    return any(step.total("curtailed_kw") for step in steps)


def _cap(steps: Steps) -> str:
    caps_kw = [kw for step in steps if (kw := step.policy.renewable_cap_kw) is not None]
    return kw_text(min(caps_kw)) if caps_kw else ""


def _mode(name: str, steps: Steps) -> str:
    """That of most of the row."""
    following = [
        s.assets[name] for s in steps if s.policy.battery_mode == "follow" and name in s.assets
    ]
    if 2 * len(following) <= len(steps):
        return "fixed" * (name in steps[0].assets)
    floor = usable_from_soc(figure(following[-1], "soc_floor"), figure(following[-1], "soh"))
    return f"follow {floor:.0%}"


def _charge(name: str, steps: Steps) -> str:
    assets = steps[-1].assets
    return f"{figure(assets[name], 'soc_usable'):.0%}" if name in assets else ""
