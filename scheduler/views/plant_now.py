"""What the plant reports at this moment, beside what it is told."""

from collections.abc import Mapping

from scheduler.core.observation import engine_state
from scheduler.plant.schedule import Step
from scheduler.settings.operation import SiteTable
from scheduler.settings.signals import FREQUENCY, FUEL_STOCK, LOAD
from scheduler.views.flows import kw_text
from scheduler.views.page.html_page import Table


def plant_now(
    readings: Mapping[str, float], step: Step, site: SiteTable, *, is_advice: bool = False
) -> Table:
    """A row for the load, and for each asset that is read and is not simply at rest."""
    rows = (
        [["Load", kw_text(step.load_kw), kw_text(readings[LOAD]), ""]] if LOAD in readings else []
    )
    if FREQUENCY in readings:
        rows.append(["Frequency", "", "", f"{readings[FREQUENCY]:.1f} Hz"])
    if FUEL_STOCK in readings:
        rows.append(["Fuel", "", "", site.fuel(readings[FUEL_STOCK])])
    by_asset: dict[str, dict[str, float]] = {}
    for key, value in readings.items():
        name, _, signal = key.rpartition(".")
        by_asset.setdefault(name, {})[signal] = value
    for name, signals in by_asset.items():
        told = step.assets.get(name)
        state = _state(signals, is_told=name in step.running and not is_advice)
        if name and (told or state or signals.get("power_kw")):
            measured = kw_text(signals["power_kw"]) if "power_kw" in signals else ""
            rows.append([name, kw_text(told.power_kw) if told else "off", measured, state])
    explanation = "Power in kW, when this page was made. Units at rest are left out."
    headers = ["", "Advised" if is_advice else "Planned", "Measured", "Reports"]
    return Table(headers, rows, "The plant now", explanation, left=(0, 3))


def _state(signals: Mapping[str, float], *, is_told: bool) -> str:
    state = engine_state(signals.get("state"))
    is_missing = is_told and signals.get("running") == 0 and state != "starting"
    words = {
        "TRIPPED" if state == "tripped" else f"{state}": state and (is_told or state != "stopped"),
        "running": signals.get("running") and not state,
        "NOT RUNNING": is_missing,
        "NOT AVAILABLE": signals.get("available") == 0,
        "in manual": signals.get("auto") == 0,
        "curtailed": signals.get("curtailed"),
        f"BMS at {signals.get('soc', 0):.1%}": "soc" in signals,
    }
    return ", ".join(word for word, holds in words.items() if holds)
