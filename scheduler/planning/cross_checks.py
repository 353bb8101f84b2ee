"""Signals that the plant's other meters belie. Each is taken on the safe side."""

from collections.abc import Collection, Iterator
from datetime import datetime

from scheduler.core.notice import Notice
from scheduler.core.timegrid import HOUR
from scheduler.forecast.readings import LASTS
from scheduler.guard.screening import kw_text
from scheduler.guard.telemetry import Sample, Telemetry
from scheduler.plant.asset import Conditions
from scheduler.plant.plant import Plant
from scheduler.plant.schedule import Step
from scheduler.plant.storage import Storage, StorageState
from scheduler.plant.windows import Window

_OVERLOADED = 1.02  # of the ratings: more than a meter's error
_SIZEABLE = 0.1  # of a rating


def forget_stop(telemetry: Telemetry, name: str) -> None:
    """Take a unit to be as it was ordered, whatever was read of it."""
    for key in ((name, "running"), (name, "starting")):
        telemetry.samples.pop(key, None)
        telemetry.changed_at.pop(key, None)


def disregard_dead_bus(plant: Plant, telemetry: Telemetry) -> None:
    """It is a blackout, or a gateway that writes zeros. Neither is a reason to order a stop."""
    available = telemetry.of("available")
    none_is_available = not any(flag.value for flag in available.values())
    for name in plant.units:
        forget_stop(telemetry, name)
    for name in available if none_is_available and len(available) > 1 else ():
        del telemetry.samples[name, "available"]


def doubt_stops(
    plant: Plant, telemetry: Telemetry, step: Step, flagged_stopped: Collection[str]
) -> None:
    """A unit whose power meter alone says that it has stopped may still be carrying load."""
    for name in set(step.running) - set(flagged_stopped):
        running = telemetry.samples.get((name, "running"))
        stopped_at = telemetry.changed_at.get((name, "running"))
        if (
            running
            and not running.value
            and stopped_at
            and not _is_relieved(plant, telemetry, name, stopped_at)
        ):
            forget_stop(telemetry, name)
            text = (
                f"The meter of {name} reads no power, but nothing else has taken up its load. It "
                "is taken to be running. Check its meter or, if it has stopped, report it."
            )
            telemetry.notices.append(Notice("telemetry", text, degrades=True, subject=name))


def _is_relieved(plant: Plant, telemetry: Telemetry, name: str, stopped_at: datetime) -> bool:
    """Whether the others took up most of a unit's load, or the load fell. Unless all that could
    have done so has a meter, it is enough that the stop has lasted.
    """
    powers = telemetry.powers

    def rise_kw(meter: str) -> float:
        earlier = [sample for sample in powers[meter] if sample.at < stopped_at - LASTS / 4]
        return powers[meter][-1].value - (earlier or powers[meter])[-1].value

    others = [asset for asset in plant.assets if asset.name in powers and asset.name != name]
    taken_up_kw = sum(asset.sign * rise_kw(asset.name) for asset in others)
    taken_up_kw -= rise_kw("load") if "load" in powers else 0.0
    if taken_up_kw >= -rise_kw(name) / 2:
        return True
    all_metered = {*plant.units, *(store.name for store in plant.storage)} <= powers.keys()
    return not all_metered and powers[name][-1].at - stopped_at >= LASTS


def storage_limits(
    plant: Plant, telemetry: Telemetry, step: Step | None, now: datetime
) -> Iterator[tuple[Window, Notice]]:
    """What a battery cannot be relied on for in the coming hour, each with the reason."""
    for store in plant.storage:
        name = store.name
        if signals := telemetry.fallen_charges.get(name):
            soh = telemetry.samples.get((name, "soh"), Sample(now, 1.0)).value
            state = store.observed(StorageState(0.0, soh), signals)
            _, kw = store.range_kw(state, Conditions(now, now + HOUR))
            if kw < store.ratings_kw[1]:
                yield _derated(store, kw, now, "its charge may be as low as its BMS now says")
        if step and name in step.assets and _fails_to_give(plant, telemetry, store, step, now):
            kw = max(0.0, telemetry.powers[name][-1].value)
            yield _derated(store, kw, now, "the engines carry what it should give. Check it")


def _derated(store: Storage, kw: float, now: datetime, why: str) -> tuple[Window, Notice]:
    window = Window(store.name, "derated", now, now + HOUR, kw, "output")
    text = f"{store.name} is counted on for only {kw_text(kw)}: {why}."
    return window, Notice("storage-doubted", text, subject=store.name)


def _fails_to_give(
    plant: Plant, telemetry: Telemetry, store: Storage, step: Step, now: datetime
) -> bool:
    """Whether it is idle beside overloaded engines, or has left them a fixed order for a while."""
    if not (own := telemetry.powers.get(store.name)):
        return False
    units_kw = {name: kw[-1].value for name, kw in telemetry.powers.items() if name in plant.units}
    loaded = [
        plant.units[n] for n, kw in units_kw.items() if kw > _SIZEABLE * plant.units[n].rated_kw
    ]
    sizeable_kw = _SIZEABLE * store.ratings_kw[1]
    if not loaded or own[-1].value >= sizeable_kw / 2:
        return False
    if sum(units_kw.values()) > _OVERLOADED * sum(unit.rated_kw for unit in loaded):
        return True
    ordered_kw = step.assets[store.name].power_kw
    is_ordered = step.policy.battery_mode == "fixed" and ordered_kw >= sizeable_kw
    gave_at = max([step.start, *(sample.at for sample in own if sample.value >= sizeable_kw / 2)])
    has_lasted = now - gave_at >= 3 * LASTS
    return is_ordered and has_lasted and sum(units_kw.values()) >= step.unit_kw + ordered_kw / 2
