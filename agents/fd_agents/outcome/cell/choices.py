"""The inputs from which an MLP judges the chances of a choice's two links.

Each is scaled to lie near -1 to 1, and is 0 for a link that sends nothing. A *margin* is half the
logarithm of an SINR over the least that its rate needs. Amplitudes are those of ``classical.csi``.
"""

import math

import numpy as np

from fd_agents.classical.csi.beliefs import (
    ACK_OFFSET,
    BINS,
    FAR_CHANGE,
    FAST,
    FILTERED,
    LAGS,
    LEAST_CHANCE,
    OWN_FAR_CHANGE,
    SLOW,
    SLOW_MEAN,
    STATIC,
    STD,
    Beliefs,
    estimate,
)
from fd_agents.classical.csi.filter import ChannelFilter
from fd_agents.classical.csi.thresholds import (
    Plans,
    Thresholds,
    chance_above,
    downlink_chances,
    thresholds_of,
)
from fd_env.compiled import inline, kernel
from fd_env.core import Array, Floats, Ints

# The columns of a link's block.
_SENDS, _MARGIN, _REPORT, _NEEDED_AMPLITUDE = range(4)
# The columns of a user's block. All but the last are in the filter's standard deviations.
(
    _OVER_THRESHOLD,  # its estimated amplitude over the one that it needs
    _FROM_ACKS,  # what ACKs and NACKs have added to the estimate
    _LATEST,  # this and the next three are over the filtered amplitude: the latest report,
    _PREVIOUS,  # the one before it,
    _OLDER,  # the one LAGS - 2 slots before it,
    _SLOW_MEAN,  # and the reports' running mean
    _VOLATILITY,  # how much more its reports change than the whole cell's
) = range(7)

# The columns of a row. These come from the slot's own observation.
_UPLINK, _DOWNLINK = 0, 4  # a link's block each
(
    _IS_SIC,
    _MARGIN_ALONE,  # the downlink's, without interference
    _MARGIN_TO_CANCEL,  # the uplink's at the downlink user
    _INTERFERENCE_SHARE,  # of the downlink's noise and interference
    _PAIR_REPORT,  # the reported amplitude between the two users
) = range(8, 13)
PRESENT_INPUTS = 13
# These come from the filter.
_UL_USER, _DL_USER = 13, 20  # a user's block each
(
    _UL_ODDS,  # the log-odds that the filter gives the uplink,
    _SLOW_ODDS,  # and the downlink under each of the pair's histograms
    _FAST_ODDS,
    _STATIC_ODDS,
    CHANCE_STD,  # STD_SCALE times the standard deviation of the downlink's chance
    _PAIR_AMPLITUDE,  # the amplitude that the filter expects between the two users
) = range(27, 33)
NUM_INPUTS = 33

STD_SCALE = 4.0
_LIMIT = 6.0  # logarithms and numbers of standard deviations are cut here, and then halved
_MOST_NEEDED = 4.0  # as an amplitude
_ODDS_SCALE = 0.4


@inline
def _cut(value: float) -> float:
    return min(max(value, -_LIMIT), _LIMIT) / 2


@inline
def _margin(ratio: float) -> float:
    return _cut(np.log(np.float32(ratio)))


@inline
def _odds(chance: float | np.float32) -> float:
    odds = (chance + LEAST_CHANCE) / (max(1.0 - float(chance), 0.0) + LEAST_CHANCE)
    return float(np.log(np.float32(odds)) * _ODDS_SCALE)


@inline
def _link(report: float, threshold: float, ratio: float, out: Array) -> None:
    out[_SENDS], out[_MARGIN], out[_REPORT] = 1.0, _margin(ratio), report - 1.0
    out[_NEEDED_AMPLITUDE] = min(math.sqrt(threshold), _MOST_NEEDED) - 0.5


@inline
def _user(user: Floats, cell: Floats, threshold: float, out: Array) -> None:
    per_std, filtered, change = 1 / cell[STD], user[FILTERED], cell[FAR_CHANGE]
    out[_OVER_THRESHOLD] = _cut((estimate(user) - math.sqrt(threshold)) * per_std)
    out[_FROM_ACKS] = user[ACK_OFFSET] * per_std
    out[_LATEST], out[_PREVIOUS] = (user[0] - filtered) * per_std, (user[1] - filtered) * per_std
    out[_OLDER] = _cut((user[LAGS - 2] - filtered) * per_std)
    out[_SLOW_MEAN] = _cut((user[SLOW_MEAN] - filtered) * per_std)
    out[_VOLATILITY] = _cut(2 * (user[OWN_FAR_CHANGE] - change) / (change + LEAST_CHANCE))


@inline
def _downlink(needs: Thresholds, report: float, out: Array) -> float:
    """Returns the fading power that the downlink needs if the pair is at its report."""
    inr, power = needs.mean_inr * needs.pair_report**2, report**2
    despite = needs.downlink * (inr + 1.0)
    threshold = needs.downlink if needs.sic_sinr > 0.0 else despite
    _link(report, threshold, power / despite, out[_DOWNLINK:])
    out[_MARGIN_ALONE] = _margin(power / needs.downlink)
    out[_INTERFERENCE_SHARE], out[_PAIR_REPORT] = inr / (inr + 1.0), needs.pair_report - 1.0
    if needs.sic_sinr > 0.0:
        out[_IS_SIC] = 1.0
        out[_MARGIN_TO_CANCEL] = _margin(inr / ((needs.mean_snr * power + 1.0) * needs.sic_sinr))
    return threshold


@inline
def _pair(masses: Array, bins: Array, chances: Array, out: Array) -> None:
    """Write what a pair's histograms say, given the downlink's chance in each of their bins."""
    slow = fast = static = squared = power = np.float32(0)
    for k in range(BINS):
        slow += masses[SLOW + k] * chances[SLOW + k]
        fast += masses[FAST + k] * chances[FAST + k]
        static += masses[STATIC + k] * chances[STATIC + k]
        squared += masses[SLOW + k] * chances[SLOW + k] * chances[SLOW + k]
        power += masses[SLOW + k] * bins[SLOW + k]
    out[_SLOW_ODDS], out[_FAST_ODDS], out[_STATIC_ODDS] = _odds(slow), _odds(fast), _odds(static)
    out[CHANCE_STD] = STD_SCALE * math.sqrt(max(float(squared - slow * slow), 0.0))
    out[_PAIR_AMPLITUDE] = math.sqrt(power) - 1.0


@kernel
def _describe(
    beliefs: Beliefs, plans: Plans, cells: Ints, choices: Ints, scratch: Array, out: Array
) -> None:
    for m in range(len(cells)):
        n, row = cells[m], out[m]
        needs, cell = thresholds_of(plans, n, choices[m]), beliefs.cells[n]
        if needs.ul_user >= 0:
            user = beliefs.users[n, needs.ul_user]
            _link(user[0], needs.uplink, user[0] ** 2 / needs.uplink, row[_UPLINK:])
            _user(user, cell, needs.uplink, row[_UL_USER:])
            row[_UL_ODDS] = _odds(chance_above(estimate(user), cell[STD], needs.uplink))
        if needs.dl_user < 0:
            continue
        user = beliefs.users[n, needs.dl_user]
        _user(user, cell, _downlink(needs, user[0], row), row[_DL_USER:])
        if needs.pair < 0:
            odds = _odds(chance_above(estimate(user), cell[STD], needs.downlink))
            row[_SLOW_ODDS] = row[_FAST_ODDS] = row[_STATIC_ODDS] = odds
        else:
            downlink_chances(needs, estimate(user), cell[STD], beliefs.bins, scratch)
            _pair(beliefs.pairs[n, needs.pair], beliefs.bins, scratch, row)


def choice_inputs(channel: ChannelFilter, cells: Ints, choices: Ints) -> Array:
    """The inputs (M, NUM_INPUTS) of M choices, each in its cell. Nothing checks the numbers."""
    out = np.zeros((len(cells), NUM_INPUTS), np.float32)
    _describe(channel.beliefs, channel.plans, cells, choices, channel.scratch, out)
    return out
