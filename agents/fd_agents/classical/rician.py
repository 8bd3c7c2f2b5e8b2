"""The distribution of a true gain given its report, from tables.

Given a report, the true coefficient is complex Gaussian around it, so its amplitude is Rician. A
*belief* is (nu, sigma): the amplitude in units of sigma has the non-centrality nu.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fd_env.compiled import inline
from fd_env.core import Floats

_NU_STEP, _NU_ROWS = 0.05, 401  # beyond nu = 20 the shape no longer changes
_SPAN, _COLUMNS = 6.0, 241  # amplitudes from nu - 6 to nu + 6
QUANTILES = 16


class Belief(NamedTuple):
    """What a report says of a gain."""

    nu: float
    sigma: float


class Tables(NamedTuple):
    """By nu: the chance that amplitude - nu exceeds each offset, and that offset's quantiles."""

    tails: Floats
    offsets: Floats


@cache
def rician_tables() -> Tables:
    """The tables, made on first use."""
    from scipy.stats import rice

    nu = np.arange(_NU_ROWS)[:, None] * _NU_STEP
    tails = np.array(rice.sf(np.maximum(nu + np.linspace(-_SPAN, _SPAN, _COLUMNS), 0), nu))
    return Tables(tails, rice.ppf((np.arange(QUANTILES) + 0.5) / QUANTILES, nu) - nu)


@inline
def belief(report: float, mean: float, correlation: float) -> Belief:
    """For a report whose coefficient has this correlation with the true one. Gains are powers."""
    sigma = math.sqrt(max(mean * (1.0 - correlation**2) / 2, 1e-24 * report, 1e-300))
    return Belief(abs(correlation) * math.sqrt(report) / sigma, sigma)


@inline
def _row(nu: float) -> int:
    return int(min(nu / _NU_STEP + 0.5, _NU_ROWS - 1.0))


@inline
def chance_above(tails: Floats, gain: Belief, level: float) -> float:
    """The chance that the true power gain is at least ``level``."""
    nu, sigma = gain
    place = (math.sqrt(max(level, 0.0)) / sigma - nu + _SPAN) * (_COLUMNS - 1) / (2 * _SPAN)
    if not 0.0 < place < _COLUMNS - 1:
        return 1.0 if place <= 0.0 else 0.0
    row, column = tails[_row(nu)], int(place)
    return float(row[column] + (place - column) * (row[column + 1] - row[column]))


@inline
def quantile(offsets: Floats, gain: Belief, k: int) -> float:
    """The k-th of ``QUANTILES`` equally likely values of the true power gain."""
    nu, sigma = gain
    return float((sigma * (nu + offsets[_row(nu), k])) ** 2)
