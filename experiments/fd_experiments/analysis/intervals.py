"""95% intervals, as half-widths, for tables with a row for each training seed and a column a drop.

Drops are independent, so a mean over drops has a Student's t interval. With several training
seeds, the interval over drops and the one over seeds are added in quadrature.
"""

import math

import numpy as np
from scipy.special import stdtrit

from fd_env.core import Floats

_DROPS_A_SQUARED_SKEWNESS = 10  # coverage falls by about 0.2 * skewness^2 / drops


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


def gain(ours: Floats, theirs: Floats, paired: bool = True) -> tuple[float, float]:
    """(ours - theirs) / |theirs| for two policies' means, by the delta method."""
    if (base := theirs.mean()) == 0:
        return math.nan, math.nan
    if ours is theirs:
        return 0.0, 0.0
    scaled = theirs * (ours.mean() / base)
    half = difference(ours, scaled)[1] if paired else math.hypot(mean(ours)[1], mean(scaled)[1])
    return float((ours.mean() - base) / abs(base)), float(half / abs(base))


def is_skewed(table: Floats) -> bool:
    """Whether so few drops dominate a mean that its t interval may cover under 93%."""
    deviations = table.mean(axis=0) - table.mean()
    if not deviations.std() > 1e-9 * abs(table.mean()):
        return False
    skewness = np.mean((deviations / deviations.std()) ** 3)
    return bool(abs(skewness) > 1 and len(deviations) < _DROPS_A_SQUARED_SKEWNESS * skewness**2)
