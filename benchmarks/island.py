"""What the benchmarks share: the benchmark island's site file, as given or with changes."""

import argparse
import os
import resource
import statistics
from pathlib import Path

from scheduler.settings.loading import load_settings
from scheduler.settings.operation import PlanTable
from scheduler.settings.sources import ForecastTable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("site", type=Path, help="the benchmark island's site file")
    return parser


def changed(settings, **tables):
    updates = {name: getattr(settings, name).model_copy(update=v) for name, v in tables.items()}
    return settings.model_copy(update=updates)


def with_defaults(site):
    """The island's plant and history, with forecasts from history and all else at its default."""
    settings = load_settings(site)
    settings = changed(settings, reserve={"method": "forecast-error"}, battery={"final_soc": None})
    return settings.model_copy(update={"plan": PlanTable(), "forecast": ForecastTable()})


def peak_mb(who=resource.RUSAGE_SELF):
    return resource.getrusage(who).ru_maxrss / 1024


def spread(seconds):
    return f"median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s"
