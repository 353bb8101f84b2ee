"""Times `read_series` and measures its memory, on long files, wide ones and one past the limit.

Run from the project's root: python benchmarks/file_reading.py
"""

import multiprocessing
import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from scheduler.core.errors import InputError
from scheduler.settings.file_source import FileSource
from scheduler.sources.files.file_cache import FileCache

ZONE = ZoneInfo("Europe/Rome")
CASES = [(2, "h", 3), (1, "min", 3), (10, "min", 3), (4, "min", 20), (6, "min", 20)]


def write_meter(path: Path, years: int, step: str, columns: int) -> int:
    """Naive local times, so that every clock change has to be resolved. Returns the rows."""
    kw = np.random.default_rng(0).uniform(0, 400 if columns > 3 else 8000, (9973, columns - 1))
    decimals = 0 if years * columns > 100 else 1  # so the last case is not over in bytes too
    cells = [",".join(f"{value:.{decimals}f}" for value in row) for row in kw]
    rows = 0
    with path.open("w") as file:
        file.write("time,load" + "".join(f",other{i}" for i in range(columns - 2)) + "\n")
        for year in range(2016, 2016 + years):
            times = pd.date_range(str(year), str(year + 1), freq=step, tz=ZONE, inclusive="left")
            stamps = np.datetime_as_string(times.tz_localize(None).to_numpy(), "s")
            file.writelines(f"{t},{cells[i % len(cells)]}\n" for i, t in enumerate(stamps))
            rows += len(times)
    return rows


def measure(path: Path) -> str:
    """CPU seconds to read, and to read again unchanged, and the process's peak memory in MB."""
    files, now = FileCache(), pd.Timestamp.now("UTC")
    source, seconds = FileSource(source="csv", path=path, column="load"), []
    for _ in range(2):
        started = time.process_time()
        try:
            files.read(source, ZONE, "history.load", now, now)
        except InputError:
            seconds = [f"{time.process_time() - started:.2f}, refused", ""]
            break
        seconds.append(f"{time.process_time() - started:.{4 if seconds else 2}f}")
    peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return f"{' | '.join(seconds)} | {peak_kb * 1024 / 1e6:,.0f}"


def main() -> None:
    print("| Data | Columns | Rows | MB | CPU seconds | Again, unchanged | Peak memory, MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with TemporaryDirectory() as folder:
        path = Path(folder, "meter.csv")
        for years, step, columns in CASES:
            rows = write_meter(path, years, step, columns)
            with multiprocessing.get_context("spawn").Pool(1) as fresh_process:
                figures = fresh_process.apply(measure, [path])
            size = f"{columns} | {rows:,} | {path.stat().st_size / 1e6:.1f}"
            print(f"| {years} y at 1 {step} | {size} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
