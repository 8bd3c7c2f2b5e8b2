"""The numbers from which a network judges a choice's chances. docs/outcome.md lists them."""

import math

import numpy as np

from fd_agents.outcome.beliefs import (
    BINS,
    DOUBT,
    FAR_CHANGE,
    LAGS,
    OFFSET,
    OWN_CHANGE,
    SLOW,
    SMOOTH,
    WIDTH,
    Beliefs,
    believed,
)
from fd_agents.outcome.stakes import Plans, Stake, chance_above, downlink_chances, stake_of
from fd_env.compiled import inline, kernel
from fd_env.core import Array, Floats, Ints

# From this slot's observation alone. A link's block: whether it sends, its margin, its reported
# level and the level that it needs.
_UPLINK, _DOWNLINK = 0, 4
_SIC, _CLEAR_MARGIN, _CANCEL_MARGIN, _INTERFERENCE, _PAIR_REPORT = range(8, 13)
PRESENT_INPUTS = 13
# From memory: a block for each link's user, the chances that the beliefs give, and the pair.
_UL_USER, _DL_USER = 13, 20
_UL_ODDS, _DL_ODDS, SPREAD, _PAIR_LEVEL = 27, 28, 31, 32
NUM_INPUTS = 33

SPREAD_SCALE = 4.0
"""The input SPREAD is this times the deviation of the downlink's chance over the pair's levels."""
_LIMIT = 6.0  # margins are cut here, in nepers or in widths, and then halved
_MOST_NEEDED = 4.0  # as a level
_ODDS_SCALE = 0.4


@inline
def _cut(value: float) -> float:
    return min(max(value, -_LIMIT), _LIMIT) / 2


@inline
def _margin(ratio: float) -> float:
    return _cut(np.log(np.float32(ratio)))


@inline
def _odds(chance: float | np.float32) -> float:
    odds = (chance + DOUBT) / (max(1.0 - float(chance), 0.0) + DOUBT)
    return float(np.log(np.float32(odds)) * _ODDS_SCALE)


@inline
def _link(report: float, squared_stake: float, margin: float, out: Array) -> None:
    out[0], out[1], out[2] = 1.0, _margin(margin), report - 1.0
    out[3] = min(math.sqrt(squared_stake), _MOST_NEEDED) - 0.5


@inline
def _user(user: Floats, cell: Floats, squared_stake: float, out: Array) -> None:
    """In widths, so that they mean the same however fast the channel moves."""
    sharpness, smooth = 1 / cell[WIDTH], user[SMOOTH]
    out[0] = _cut((believed(user) - math.sqrt(squared_stake)) * sharpness)
    out[1] = user[OFFSET] * sharpness
    out[2], out[3] = (user[0] - smooth) * sharpness, (user[1] - smooth) * sharpness
    out[4] = _cut((user[LAGS - 2] - smooth) * sharpness)
    out[5] = _cut((user[SLOW] - smooth) * sharpness)
    out[6] = _cut(2 * (user[OWN_CHANGE] - cell[FAR_CHANGE]) / (cell[FAR_CHANGE] + DOUBT))


@inline
def _pair(histograms: Array, squares: Array, chances: Array, out: Array) -> None:
    """Each histogram's mass on the good side of the stake, and more of the first."""
    first = second = third = squared = power = np.float32(0)
    for k in range(BINS):
        first += histograms[k] * chances[k]
        second += histograms[BINS + k] * chances[BINS + k]
        third += histograms[2 * BINS + k] * chances[2 * BINS + k]
        squared += histograms[k] * chances[k] * chances[k]
        power += histograms[k] * squares[k]
    out[_DL_ODDS], out[_DL_ODDS + 1], out[_DL_ODDS + 2] = _odds(first), _odds(second), _odds(third)
    out[SPREAD] = SPREAD_SCALE * math.sqrt(max(float(squared - first * first), 0.0))
    out[_PAIR_LEVEL] = math.sqrt(power) - 1.0


@inline
def _downlink(stake: Stake, report: float, pair_report: float, out: Array) -> float:
    """Returns the squared level that the downlink needs if the pair is at its report."""
    heard, power = stake.interference * pair_report**2, report**2
    despite = stake.clear * (heard + 1.0)
    needed = stake.clear if stake.cancelling > 0.0 else despite
    _link(report, needed, power / despite, out[_DOWNLINK:])
    out[_CLEAR_MARGIN] = _margin(power / stake.clear)
    out[_INTERFERENCE], out[_PAIR_REPORT] = heard / (heard + 1.0), pair_report - 1.0
    if stake.cancelling > 0.0:
        out[_SIC] = 1.0
        out[_CANCEL_MARGIN] = _margin(heard / ((stake.signal * power + 1.0) * stake.cancelling))
    return needed


@kernel
def describe(
    beliefs: Beliefs, plans: Plans, cells: Ints, choices: Ints, chances: Array, out: Array
) -> None:
    """Write the inputs of some cells' choices into ``out`` (M, NUM_INPUTS), which holds zeros."""
    for m in range(len(cells)):
        n, row = cells[m], out[m]
        stake, cell = stake_of(plans, n, choices[m]), beliefs.cells[n]
        if stake.ul_user >= 0:
            user = beliefs.users[n, stake.ul_user]
            _link(user[0], stake.uplink, user[0] ** 2 / stake.uplink, row[_UPLINK:])
            _user(user, cell, stake.uplink, row[_UL_USER:])
            row[_UL_ODDS] = _odds(chance_above(believed(user), cell[WIDTH], stake.uplink))
        if stake.dl_user < 0:
            continue
        user = beliefs.users[n, stake.dl_user]
        _user(user, cell, _downlink(stake, user[0], stake.pair_report, row), row[_DL_USER:])
        if stake.pair < 0:
            odds = _odds(chance_above(believed(user), cell[WIDTH], stake.clear))
            row[_DL_ODDS] = row[_DL_ODDS + 1] = row[_DL_ODDS + 2] = odds
        else:
            downlink_chances(stake, believed(user), cell[WIDTH], beliefs.squares, chances)
            _pair(beliefs.pairs[n, stake.pair], beliefs.squares, chances, row)
