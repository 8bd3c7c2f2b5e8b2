"""What a choice puts at stake: the gains that its planned rates need in order to get through.

A gain is written as a *level*: its amplitude over that of its mean gain, so 1 is the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from fd_env.compiled import inline, subroutine
from fd_env.core import SIC, Array, Floats, Ints, Record, pair_column
from fd_env.radio import pair_ratios, required_sinr

_LOUDEST = 10.0  # levels are cut here, 20 dB over the mean
_TINY = 1e-30  # stands for a gain of 0
_FAR = 1e12  # ratios are cut here, so that their products fit a float32
_ZERO, _ONE = np.float32(0), np.float32(1)
_WIDEST = np.float32(10)  # so many widths from its stake, a level is as safe as it gets
_SLOPE = np.float32(1.7 / 16)  # a logistic curve of slope 1.7 is near the normal distribution


class Plans(NamedTuple):
    """What the station would send: powers and rates (2, N, choices), on gains (N, M)."""

    radio: Record
    table: Ints
    users: int
    reports: Floats
    means: Floats
    powers: Floats
    rates: Floats


class Stake(NamedTuple):
    """One choice. A link that sends nothing has the user -1."""

    ul_user: int
    dl_user: int
    pair: int
    """Which pair of users interferes, or -1."""
    pair_report: float
    """That pair's reported level."""
    uplink: float
    """The squared level that the uplink needs."""
    clear: float
    """The squared level that the downlink needs if nothing interferes."""
    interference: float
    """At the downlink user, over its noise, if the pair's level is 1."""
    signal: float
    """The downlink's SNR at a level of 1."""
    cancelling: float
    """The SINR at which the downlink user can cancel the uplink; 0 unless the mode is SIC."""


@inline
def _ratio(above: float, below: float) -> float:
    return min(max(above / max(below, _TINY), 1 / _FAR), _FAR)


@inline
def level_of(gain: float, mean: float) -> float:
    """A reported gain as a level."""
    return min(math.sqrt(_ratio(gain, mean)), _LOUDEST)


@subroutine
def stake_of(plans: Plans, n: int, c: int) -> Stake:
    """Choice c of cell n."""
    radio, row = plans.radio, c % len(plans.table)
    i, j = plans.table[row, 0], plans.table[row, 1]
    x, y = plans.powers[0, n, c], plans.powers[1, n, c]
    a, b, h = pair_ratios(radio, plans.means[n], plans.users, i, j)
    rate_ul, rate_dl = plans.rates[0, n, c], plans.rates[1, n, c]
    need_ul, need_dl = required_sinr(radio, rate_ul), required_sinr(radio, rate_dl)
    pair, pair_report = -1, 1.0
    if i >= 0 and rate_dl > 0.0 and x > 0.0:
        column = pair_column(plans.users, i, j)
        pair = column - plans.users
        pair_report = level_of(plans.reports[n, column], plans.means[n, column])
    return Stake(
        i if rate_ul > 0.0 else -1,
        j if rate_dl > 0.0 else -1,
        pair,
        pair_report,
        _ratio(need_ul * (y * radio.inr_self + 1.0), x * a),
        _ratio(need_dl, y * b),
        min(x * h, _FAR),
        _ratio(y * b, 1.0),
        _ratio(need_ul, 1.0) if plans.table[row, 2] == SIC else 0.0,
    )


@inline
def _step(widths: np.float32) -> np.float32:
    """A smooth step from 0 to 1. Four squarings stand for exp, so that loops over it vectorise."""
    odds = _ONE + _SLOPE * min(abs(widths), _WIDEST)
    odds *= odds
    odds *= odds
    odds *= odds
    odds *= odds
    return (odds if widths > _ZERO else _ONE) / (_ONE + odds)


@inline
def chance_above(level: float, width: float, squared_stake: float) -> float:
    """The chance that a user's level, known to about ``width``, reaches a stake."""
    above = _step(np.float32((level - math.sqrt(squared_stake)) / width))
    return float(above / _step(np.float32(level / width)))


@subroutine
def downlink_chances(stake: Stake, level: float, width: float, squares: Array, out: Array) -> None:
    """Write the downlink's chance at each squared level of its pair, given its user's level."""
    centre, sharpness = np.float32(level), np.float32(1 / width)
    clear, interference = np.float32(stake.clear), np.float32(stake.interference)
    scale = _ONE / _step(centre * sharpness)  # no level is below 0
    if stake.cancelling == 0.0:
        for k in range(len(out)):
            despite = np.sqrt(clear * (interference * squares[k] + _ONE))
            out[k] = scale * _step((centre - despite) * sharpness)
        return
    undisturbed = _step((centre - np.sqrt(clear)) * sharpness)
    reach, per_signal = np.float32(1 / stake.cancelling), np.float32(1 / stake.signal)
    for k in range(len(out)):
        heard = interference * squares[k]
        despite = np.sqrt(clear * (heard + _ONE))
        cancels_below = min(np.sqrt(max(heard * reach - _ONE, _ZERO) * per_signal), despite)
        cancelled = max(undisturbed - _step((centre - cancels_below) * sharpness), _ZERO)
        out[k] = scale * (_step((centre - despite) * sharpness) + cancelled)
