"""The plants that benchmarks run on: those in the data folder, and those in configs/."""

import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from scheduler.analysis.backtest.period import load_period
from scheduler.settings.loading import load_settings
from scheduler.settings.operation import PlanTable
from scheduler.settings.sources import ForecastTable
from scheduler.sources.cache import Cache
from scheduler.sources.feeds import LiveFeeds

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MICROGRID_TEST_DATA", ROOT.parent / "shared" / "data"))


def changed(settings, **tables):
    """The settings with some keys replaced. A list of tables gets the change in each."""

    def copy(table, update):
        if isinstance(table, list):
            return [copy(each, update) for each in table]
        return table.model_copy(update=update)

    return copy(settings, {name: copy(getattr(settings, name), v) for name, v in tables.items()})


def with_defaults(site):
    """The island's plant and history, with forecasts from history and all else at its default."""
    settings = load_settings(site)
    settings = changed(settings, reserve={"method": "forecast-error"}, battery={"final_soc": None})
    return settings.model_copy(update={"plan": PlanTable(), "forecast": ForecastTable()})


def island():
    return with_defaults(DATA / "island" / "site.toml")


def sunny_island():
    """The benchmark island with three times the PV and a 15 MW, 50 MWh battery."""
    settings = changed(
        island(), pv={"peak_kw": 30000}, battery={"power_kw": 15000, "energy_kwh": 50000}
    )
    return changed(settings, history={"pv": settings.history.pv.model_copy(update={"scale": 3})})


def counting_pv(settings):
    return changed(settings, reserve={"pv_counts_down": True})


SITES = {
    "island": island,
    "island, pv_counts_down": lambda: counting_pv(island()),
    "sunny island": sunny_island,
    "El Hierro wind": lambda: load_settings(DATA / "sites" / "el_hierro_wind.toml"),
    "Ouessant": lambda: load_settings(DATA / "sites" / "ouessant.toml"),
    "Ouessant solar": lambda: load_settings(DATA / "sites" / "ouessant_solar.toml"),
    "Ouessant solar, pv_counts_down": lambda: counting_pv(SITES["Ouessant solar"]()),
    "demo": lambda: load_settings(ROOT / "configs" / "demo.toml"),
    "village": lambda: load_settings(ROOT / "configs" / "village.toml"),
    "homestead": lambda: load_settings(ROOT / "configs" / "homestead.toml"),
    "wind island": lambda: load_settings(ROOT / "configs" / "wind_island.toml"),
}


def period_of(settings, first, last):
    """The site's history from the day `first` to the end of `last`, for a backtest."""
    with tempfile.TemporaryDirectory() as folder:
        feeds = LiveFeeds(settings, Cache(Path(folder)), keeps_copies=False)
        return load_period(settings, feeds, first, last, datetime.now(UTC))
