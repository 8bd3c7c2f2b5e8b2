"""95% intervals, as half-widths, for tables with a row for each training seed and a column a drop.

Drops are independent, so a mean over drops has a Student's t interval. With several training
seeds, the interval over drops and the one over seeds are added in quadrature.
"""

import math

import numpy as np
from scipy.special import stdtrit

from fd_env.core import Floats


def half_width(samples: Floats) -> float:
    """For the mean of independent samples. NaN for fewer than two."""
    if len(samples) < 2:
        return math.nan
    return float(stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / math.sqrt(len(samples)))


def over_seeds(table: Floats) -> float:
    """For the mean over training seeds, on these drops."""
    return half_width(table.mean(axis=1))


def _combined(by_drop: Floats, *tables: Floats) -> float:
    seeds = [over_seeds(table) for table in tables if len(table) > 1]
    return math.hypot(half_width(by_drop), *seeds)


def mean(table: Floats) -> tuple[float, float]:
    """The mean, and its interval."""
    return float(table.mean()), _combined(table.mean(axis=0), table)


def difference(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """The difference of two policies' means, paired by drop."""
    by_drop = ours.mean(axis=0) - theirs.mean(axis=0)
    return float(by_drop.mean()), 0.0 if ours is theirs else _combined(by_drop, ours, theirs)


def ratio(top: Floats, bottom: Floats) -> tuple[float, float]:
    """The ratio of two means from the same runs, by the delta method."""
    if not top.size or (scale := bottom.mean()) == 0:
        return math.nan, math.nan
    value = float(top.mean() / scale)
    return value, mean((top - value * bottom) / scale)[1]


def gain(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """(ours - theirs) / |theirs| for two policies' means, paired by drop, by the delta method."""
    if (base := theirs.mean()) == 0:
        return math.nan, math.nan
    scaled = theirs if ours is theirs else theirs * (ours.mean() / base)
    change = ours.mean() - base
    return float(change / abs(base)), float(difference(ours, scaled)[1] / np.abs(base))
