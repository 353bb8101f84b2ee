from datetime import timedelta

import numpy as np
import pytest

from scheduler.analysis import workers
from tests.sites import utc


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    """Starting workers would take longer than these studies; test_workers.py covers them."""
    monkeypatch.setattr(workers, "_cores", lambda: 1)


@pytest.fixture
def metered(site):
    """Gives the site hourly meters, from local midnight on 1 January 2021."""

    def write(load, pv=None, start="2020-12-31T23:00"):
        columns = {"load": load} if pv is None else {"load": load, "pv": pv}
        cells = {
            name: np.where(np.isnan(kw), "", np.asarray(kw, str)) for name, kw in columns.items()
        }
        history = site.write_csv("meters.csv", utc(start), timedelta(hours=1), **cells)
        return site.change(history={"pv": None} | history, **({"pv": None} if pv is None else {}))

    return write
