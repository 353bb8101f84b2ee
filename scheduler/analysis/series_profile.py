"""A series at a glance, for `check`: its average day, and where its gaps are."""

from datetime import tzinfo

import numpy as np

from scheduler.core.clock import wall_hours
from scheduler.core.document import Document
from scheduler.core.series import PowerSeries
from scheduler.core.timegrid import Grid, utc_text

_SLICES = 48
_MOST_GAPS = 3


def series_profile(series: PowerSeries, zone: tzinfo) -> Document:
    """Mean power by local hour, the share known in each slice of time, and the longest gaps."""
    known = np.isfinite(series.kw)
    hours = wall_hours(Grid(series.start, series.step, len(known)), zone)[known] % 24
    counts = np.bincount(hours, minlength=24)
    sums = np.bincount(hours, series.kw[known], 24)
    edges = np.flatnonzero(np.diff(known, prepend=True, append=True)).reshape(-1, 2).tolist()
    longest = sorted(edges, key=lambda gap: gap[0] - gap[1])[:_MOST_GAPS]
    slices = np.array_split(known, min(_SLICES, len(known)))
    return {
        "average_day_kw": [
            round(float(total / count), 3) if count else None
            for total, count in zip(sums, counts, strict=True)
        ],
        "known_shares": [float(part.mean()) for part in slices],
        "gap_count": len(edges),
        "longest_gaps": [
            {
                "start": utc_text(series.start + first * series.step),
                "end": utc_text(series.start + after * series.step),
            }
            for first, after in longest
        ],
    }
