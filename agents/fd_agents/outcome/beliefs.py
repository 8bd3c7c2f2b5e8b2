"""What a station can believe of the gains, from reports and acknowledgements alone.

Nothing here is told how the channel fades. How fast it moves, and how noisy the reports are, is
measured from the reports as the episode runs.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fd_agents.outcome.stakes import (
    Plans,
    Stake,
    chance_above,
    downlink_chances,
    level_of,
    stake_of,
)
from fd_env.compiled import inline, kernel, subroutine
from fd_env.core import Array, Bools, Floats, Ints

LAGS = 5
"""A user's row starts with this many reported levels, the latest first."""
SMOOTH, OFFSET, SLOW, OWN_CHANGE = range(LAGS, LAGS + 4)
"""Its filtered reports, what acknowledgements add to them, a slow mean, and its own FAR_CHANGE."""
SAMPLES, NEAR_CHANGE, FAR_CHANGE, WIDTH = range(4)
"""A cell's row: mean squared changes of a report over 1 and LAGS - 1 slots; a level's doubt."""
BINS, HISTOGRAMS = 16, 3
DOUBT = 1e-3
"""No acknowledgement is taken to be less likely than this."""

_FIRST_CHANGES = 0.05, 0.1  # a guess, which counts for as much as LAGS slots of reports
_CHANGE_SLOTS, _OWN_CHANGE_SLOTS, _SLOW_SLOTS = 500, 100, 10  # lengths of running means
_HORIZON_SLOTS = 3  # a level is doubted as if it had drifted for this long since its report
_OFFSET_DECAY = 0.8  # in each slot, as later reports take over from an acknowledgement
_NOISE_SHARE = 0.99  # at most this much of a report's change is put down to noise
_SLOWEST, _PACE_RATIO, _PACES = 1e-4, 1.25, 36  # the ladder of a level's variance in each slot
_HIGHEST_LEVEL, _WIDEST_DB = 2.4, 30.0
_LEAKS = 1.0, 5.0  # how fast the paced histograms flatten, for a unit of variance
_LASTING_LEAK = 0.002  # the third is for a mean that is wrong, so it lasts for 500 slots


class Beliefs(NamedTuple):
    """Of N cells. Each pair of users has HISTOGRAMS histograms of its level, end to end."""

    users: Floats
    cells: Floats
    pairs: Array
    squares: Array
    """The squared level of each bin."""
    moves: Array
    """The chances (pace, histogram, bin, bin) of going from one bin to another in a slot."""


@cache
def _bins() -> tuple[Array, Array]:
    """Each histogram diffuses and flattens: two at the pace of the reports, and one slowly."""
    from scipy.linalg import expm

    size = _HIGHEST_LEVEL / BINS
    levels = size * (np.arange(BINS) + 0.5)
    squares = [levels**2, levels**2, 10 ** (np.linspace(-_WIDEST_DB, _WIDEST_DB, BINS) / 10)]
    neighbours = (np.eye(BINS, k=1) + np.eye(BINS, k=-1)) / (2 * size**2)

    def move(variance: float, leak: float) -> Array:
        flows = variance * neighbours + leak / BINS
        chances: Array = expm(flows - np.diag(flows.sum(axis=1)))
        return chances

    paces, lasting = _SLOWEST * _PACE_RATIO ** np.arange(_PACES), move(_SLOWEST, _LASTING_LEAK)
    moves = [[*(move(pace, pace * leak) for leak in _LEAKS), lasting] for pace in paces]
    return np.concatenate(squares, dtype=np.float32), np.array(moves, np.float32)


def new_beliefs(count: int, users: int) -> Beliefs:
    """Beliefs before an episode's first slot."""
    pairs = np.empty((count, users * (users - 1) // 2, HISTOGRAMS * BINS), np.float32)
    rows = np.empty((count, users, OWN_CHANGE + 1)), np.empty((count, WIDTH + 1))
    forget(beliefs := Beliefs(*rows, pairs, *_bins()), np.ones(count, bool))
    return beliefs


def forget(beliefs: Beliefs, cells: Bools) -> None:
    """Start some cells anew: every user at its mean, and every histogram flat."""
    beliefs.users[cells] = [*[1.0] * LAGS, 1.0, 0.0, 1.0, _FIRST_CHANGES[1]]
    beliefs.cells[cells] = [LAGS * beliefs.users.shape[1], *_FIRST_CHANGES, 1.0]
    beliefs.pairs[cells] = 1 / BINS


@inline
def believed(user: Floats) -> float:
    """A user's most likely level."""
    return float(max(user[SMOOTH] + user[OFFSET], 0.0))


@subroutine
def _downlink_chance(beliefs: Beliefs, n: int, stake: Stake, level: float, chances: Array) -> float:
    """Over the pair's first histogram."""
    if stake.pair < 0:
        return chance_above(level, beliefs.cells[n, WIDTH], stake.clear)
    downlink_chances(stake, level, beliefs.cells[n, WIDTH], beliefs.squares, chances)
    total = 0.0
    for k in range(BINS):
        total += beliefs.pairs[n, stake.pair, k] * chances[k]
    return total


@inline
def _likelihood(chance: float, served: bool) -> float:
    return (chance if served else max(1.0 - chance, 0.0)) + DOUBT


@inline
def _shift(width: float, below: float, above: float, served: bool) -> float:
    """Bayes's rule for a normal level, from the chances half a width below it and above it."""
    return width * math.log(_likelihood(above, served) / _likelihood(below, served))


@kernel
def acknowledge(beliefs: Beliefs, plans: Plans, choices: Ints, acks: Array, chances: Array) -> None:
    """Take in what came of choices (N). Acks (N, 2) are 1, 0, or NaN where there is no answer."""
    for n in range(len(choices)):
        stake, width = stake_of(plans, n, choices[n]), beliefs.cells[n, WIDTH]
        if acks[n, 0] >= 0:
            user = beliefs.users[n, stake.ul_user]
            below = chance_above(believed(user) - width / 2, width, stake.uplink)
            above = chance_above(believed(user) + width / 2, width, stake.uplink)
            user[OFFSET] += _shift(width, below, above, acks[n, 0] > 0)
        if acks[n, 1] >= 0:
            user, served = beliefs.users[n, stake.dl_user], acks[n, 1] > 0
            level = believed(user)
            below = _downlink_chance(beliefs, n, stake, level - width / 2, chances)
            above = _downlink_chance(beliefs, n, stake, level + width / 2, chances)
            user[OFFSET] += _shift(width, below, above, served)
            if stake.pair >= 0:
                downlink_chances(stake, level, width, beliefs.squares, chances)
                _weigh(beliefs.pairs[n, stake.pair], chances, served)


@inline
def _weigh(histograms: Array, chances: Array, served: bool) -> None:
    for first in range(0, HISTOGRAMS * BINS, BINS):
        total = 0.0
        for k in range(first, first + BINS):
            histograms[k] *= _likelihood(chances[k], served)
            total += histograms[k]
        for k in range(first, first + BINS):
            histograms[k] /= total


@inline
def _note_report(cell: Floats, user: Floats, users: int, level: float) -> None:
    for lag in range(LAGS - 1, 0, -1):
        user[lag] = user[lag - 1]
    user[0] = level
    if user[LAGS - 1] != 1.0:  # exactly the mean stands in for a report that has not come yet
        cell[SAMPLES] = min(cell[SAMPLES] + 1, _CHANGE_SLOTS * users)
        near, far = (level - user[1]) ** 2, (level - user[LAGS - 1]) ** 2
        cell[NEAR_CHANGE] += (near - cell[NEAR_CHANGE]) / cell[SAMPLES]
        cell[FAR_CHANGE] += (far - cell[FAR_CHANGE]) / cell[SAMPLES]
        share = max(users / cell[SAMPLES], 1 / _OWN_CHANGE_SLOTS)
        user[OWN_CHANGE] += (far - user[OWN_CHANGE]) * share


@kernel
def advance(beliefs: Beliefs, reports: Floats, means: Floats, scratch: Array) -> None:
    """Move on to a new slot, and take in its reports (N, M).

    A level is taken for a random walk seen in noise, so a report's squared change over k slots is
    2 * noise + k * pace on average. That sets a Kalman filter, and the histograms' diffusion.
    """
    users = beliefs.users.shape[1]
    for n in range(len(reports)):
        cell = beliefs.cells[n]
        for k in range(users):
            _note_report(cell, beliefs.users[n, k], users, level_of(reports[n, k], means[n, k]))
        pace = (cell[FAR_CHANGE] - cell[NEAR_CHANGE]) / (LAGS - 2)
        pace = max(pace, cell[NEAR_CHANGE] * (1 - _NOISE_SHARE), _SLOWEST)
        noise = max(cell[NEAR_CHANGE] - pace, 0.0) / 2
        variance = (math.sqrt(pace * pace + 4 * pace * noise) - pace) / 2
        gain = (variance + pace) / (variance + pace + noise)
        cell[WIDTH] = math.sqrt(variance + _HORIZON_SLOTS * pace)
        for k in range(users):
            user = beliefs.users[n, k]
            user[SMOOTH] += (user[0] - user[SMOOTH]) * (gain if user[1] != 1.0 else 1.0)
            user[SLOW] += (user[0] - user[SLOW]) / _SLOW_SLOTS
            user[OFFSET] *= _OFFSET_DECAY
        rung = min(round(math.log(pace / _SLOWEST) / math.log(_PACE_RATIO)), _PACES - 1)
        for pair in range(beliefs.pairs.shape[1]):
            for h in range(HISTOGRAMS):
                _diffuse(beliefs.pairs[n, pair, h * BINS :], beliefs.moves[rung, h], scratch)


@inline
def _diffuse(histogram: Array, moves: Array, scratch: Array) -> None:
    for k in range(BINS):
        scratch[k] = histogram[k]
    for to in range(BINS):
        total = np.float32(0)
        for k in range(BINS):
            total += scratch[k] * moves[k, to]
        histogram[to] = total
