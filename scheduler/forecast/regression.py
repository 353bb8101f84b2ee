"""Ridge regressions on earlier days, each fitted only to what was known on its own day.

An origin is a day on which a forecast was made; a lead is how many hours ahead it looked.
"""

from itertools import combinations

import numpy as np

from scheduler.core.clock import Indices
from scheduler.core.series import Floats

_DAY = 24


def weights_known_at_origin(
    features: Floats, misses: Floats, leads: Indices, ridge: float | Floats
) -> Floats:
    """For each feature, origin and lead, a ridge regression on the hindcasts ended by then."""
    usable = np.isfinite(misses)
    weights = _running_ridge(np.where(usable, features, 0.0), np.where(usable, misses, 0.0), ridge)
    known = np.zeros_like(weights)
    days_until_known = leads // _DAY + 1
    for days in range(days_until_known[0], min(days_until_known[-1] + 1, len(misses))):
        columns = slice(*np.searchsorted(days_until_known, (days, days + 1)))
        known[:, days:, columns] = weights[:, :-days, columns]
    return known


def _running_ridge(x: Floats, y: Floats, ridge: float | Floats) -> Floats:
    """Solves (X'X + ridge I) w = X'y over the rows up to each origin, for each lead.

    It is Gaussian elimination on whole arrays: LAPACK would be called some 14,000 times.
    """
    count = len(x)
    gram = {
        (i, j): np.cumsum(x[i] * x[j], axis=0) + ridge * (i == j)
        for i in range(count)
        for j in range(i, count)
    }
    weights: Floats = np.cumsum(x * y, axis=1)
    for i, j in combinations(range(count), 2):
        share = gram[i, j] / gram[i, i]
        weights[j] -= share * weights[i]
        for k in range(j, count):
            gram[j, k] -= share * gram[i, k]
    for i in reversed(range(count)):
        weights[i] -= sum(gram[i, j] * weights[j] for j in range(i + 1, count))
        weights[i] /= gram[i, i]
    return weights
