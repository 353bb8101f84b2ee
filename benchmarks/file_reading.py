"""Times `read_series` on one-minute data of growing length, and on two years of hours.

Run from the project's root: python benchmarks/file_reading.py
"""

import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from scheduler.integrations.files.reader import read_series
from scheduler.settings.file_source import FileSource

ZONE = ZoneInfo("Europe/Rome")


def write_meter(path: Path, years: int, step: str) -> int:
    """Naive local times, so that every clock change has to be resolved. Returns the rows."""
    random = np.random.default_rng(0)
    rows = 0
    with path.open("w") as file:
        file.write("time,load,pv\n")
        for year in range(2016, 2016 + years):
            times = pd.date_range(str(year), str(year + 1), freq=step, tz=ZONE, inclusive="left")
            kw = random.uniform(0, 8000, (len(times), 2)).round(1)
            pd.DataFrame(kw, times.tz_localize(None)).to_csv(file, header=False)
            rows += len(times)
    return rows


def cpu_seconds(path: Path) -> float:
    started = time.process_time()
    read_series(FileSource(source="csv", path=path, column="load"), ZONE, "history.load")
    return time.process_time() - started


def main() -> None:
    print("| Data | Rows | MB | CPU seconds | Microseconds a row |\n|---|--:|--:|--:|--:|")
    with TemporaryDirectory() as folder:
        path = Path(folder, "meter.csv")
        for years, step, runs in [(2, "h", 20), (1, "min", 1), (3, "min", 1), (10, "min", 1)]:
            rows = write_meter(path, years, step)
            seconds = min(cpu_seconds(path) for _ in range(runs))
            print(
                f"| {years} y at 1 {step} | {rows:,} | {path.stat().st_size / 1e6:.1f} "
                f"| {seconds:.3f} | {1e6 * seconds / rows:.1f} |"
            )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    main()
