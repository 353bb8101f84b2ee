import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("MICROGRID_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which licences keep out of the repository."""
    if not DATA.is_dir():
        missing(f"the real data sets are not in {DATA} (see docs/development.md)")
    return DATA


def missing(reason):
    """Skip a test that needs something absent, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
