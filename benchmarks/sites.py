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


def with_auto_start(settings):
    """With `reserve.auto_start`, if the site says how long its engines take to start."""
    is_known = all(group.start_minutes for group in settings.generators)
    return changed(settings, reserve={"auto_start": is_known and bool(settings.battery)})


def without_forecasts(settings):
    return settings.model_copy(update={"forecast": ForecastTable()})


def chevak():
    """With each engine's logged power, which is in columns 40 to 42."""
    settings = shared("chevak")
    load = settings.history.load
    logs = {f"g{n}": load.model_copy(update={"column": str(39 + n)}) for n in (1, 2, 3)}
    return changed(settings, history=logs)


def shared(name):
    return load_settings(DATA / "sites" / f"{name}.toml")


def example(name):
    return load_settings(ROOT / "configs" / f"{name}.toml")


SITES = {
    "island": island,
    "sunny island": sunny_island,
    "El Hierro wind": lambda: shared("el_hierro_wind"),
    "El Hierro wind, 10 minutes": lambda: shared("el_hierro_wind_10min"),
    "forecast wind": lambda: shared("forecast_wind"),
    "forecast solar": lambda: shared("forecast_solar"),
    "Ouessant": lambda: shared("ouessant"),
    "Ouessant solar": lambda: shared("ouessant_solar"),
    "Chevak": chevak,
    "slow, one group": lambda: shared("slow_one_group"),
    "slow, N-1": lambda: shared("slow_n_minus_1"),
    "slow, six engines": lambda: shared("slow_six_engines"),
    "demo": lambda: example("demo"),
    "village": lambda: example("village"),
    "homestead": lambda: example("homestead"),
    "wind island": lambda: example("wind_island"),
}


def period_of(settings, first, last):
    """The site's history from the day `first` to the end of `last`, for a backtest."""
    with tempfile.TemporaryDirectory() as folder:
        feeds = LiveFeeds(settings, Cache(Path(folder)), keeps_copies=False)
        return load_period(settings, feeds, first, last, datetime.now(UTC))
