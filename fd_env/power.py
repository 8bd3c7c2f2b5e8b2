"""Power optimization for one pair of users, in the notation of ``fd_env.rates``.

Raising both powers together raises both SINRs, so an optimum lies on the edge x = 1 or y = 1.
docs/paper.md derives the candidates below and says where they differ from the paper's lemmas.
"""

import math
from typing import TypeAlias

import numpy as np

from fd_env.arrays import Record
from fd_env.compiled import inline, subroutine
from fd_env.rates import FD, SIC, pair_rates, utility

TIE = 1e-12
"""Utilities this close are equal: sums of table rates that tie on paper differ by rounding."""
_REACH = 1.0 + 1e-12
"""Aim this far above a threshold, so that rounding never drops a step."""

Solution: TypeAlias = tuple[float, float, float, float, float]
"""x, y, uplink rate, downlink rate, utility."""
Pair: TypeAlias = tuple[int, float, float, float, float, bool]
"""mode, a, b, h, back-off margin, and whether only powers that serve both links count."""


@inline
def _serves_both(radio: Record, solution: Solution) -> bool:
    return bool(solution[2] > radio.min_rate and solution[3] > radio.min_rate)


@subroutine
def _try(radio: Record, pair: Pair, x: float, y: float, best: Solution) -> Solution:
    """The better of ``best`` and the powers (x, y).

    Ties go to the one that serves both links, then to the one that gives more to the link with
    the higher SNR, which favours neither direction.
    """
    mode, a, b, h, margin, need_both = pair
    rate_ul, rate_dl = pair_rates(radio, mode, a, b, h, margin, x, y)
    new = (x, y, rate_ul, rate_dl, utility(radio, rate_ul, rate_dl))
    both = _serves_both(radio, new)
    if new[4] < best[4] - TIE or (need_both and not both):
        return best
    if new[4] > best[4] + TIE:
        return new
    if both != _serves_both(radio, best):
        return new if both else best
    return new if (rate_ul > best[2] if a > b else rate_dl > best[3]) else best


@inline
def _edge_peak(weight: float, gain: float, victim: float, leak: float) -> float:
    """The local maximum in z > 0 of w log(1 + z gain) + (1 - w) log(1 + victim / (z leak + 1)).

    The slope has the sign of a quadratic that opens upward, so the peak is its smaller root.
    Returns 0 if there is none, which is always so for w >= 1/2.
    """
    linear = gain * leak * (weight * (2.0 + victim) - (1.0 - weight) * victim)
    constant = weight * gain * (1.0 + victim) - (1.0 - weight) * victim * leak
    if linear >= 0.0 or constant <= 0.0:
        return 0.0
    discriminant = linear * linear - 4.0 * weight * gain * leak * leak * constant
    return 2.0 * constant / (math.sqrt(discriminant) - linear) if discriminant >= 0.0 else 0.0


@subroutine
def _shannon_fd(radio: Record, pair: Pair, best: Solution) -> Solution:
    """Lemma 1, corrected: one stationary point on each edge."""
    _, a, b, h, margin, _ = pair
    a, b, s = a / margin, b / margin, radio.inr_self
    y = _edge_peak(radio.rho, b / (h + 1.0), a, s)
    if 0.0 < y < 1.0:
        best = _try(radio, pair, 1.0, y, best)
    x = _edge_peak(1.0 - radio.rho, a / (s + 1.0), b, h)
    if 0.0 < x < 1.0:
        best = _try(radio, pair, x, 1.0, best)
    return best


@subroutine
def _shannon_sic(radio: Record, pair: Pair, best: Solution) -> Solution:
    """Lemma 2: where the uplink's two limits cross, and the peak under each limit."""
    _, a, b, h, margin, _ = pair
    s = radio.inr_self
    for y in (
        (h - a) / (a * b - h * s),
        _edge_peak(radio.rho, b / margin, a / margin, s),
        _edge_peak(radio.rho, b / margin, h / margin, b),
    ):
        if 0.0 < y < 1.0:
            best = _try(radio, pair, 1.0, y, best)
    return best


@subroutine
def _table(radio: Record, pair: Pair, best: Solution, floor: float) -> Solution:
    """For each downlink threshold, the point that just reaches it with the best uplink SINR."""
    mode, a, b, h, margin, _ = pair
    top_ul, _ = pair_rates(radio, mode, a, b, h, margin, 1.0, 0.0)
    for step in range(radio.num_steps - 1, -1, -1):
        if utility(radio, top_ul, radio.rates[step]) < max(best[4], floor) - TIE:
            break
        target = radio.thresholds[step] * margin * _REACH
        if target > b:
            continue
        if mode == SIC:
            best = _try(radio, pair, 1.0, target / b, best)
        elif target * (h + 1.0) <= b:
            best = _try(radio, pair, 1.0, target * (h + 1.0) / b, best)
        else:
            best = _try(radio, pair, min(1.0, (b / target - 1.0) / h), 1.0, best)
    return best


@subroutine
def _grid(radio: Record, pair: Pair, best: Solution) -> Solution:
    """Every pair of power levels. Under SIC the uplink harms nobody and stays at full power."""
    for i in range(radio.num_levels if pair[0] == FD else 1):
        for j in range(radio.num_levels):
            best = _try(radio, pair, radio.levels[i], radio.levels[j], best)
    return best


@subroutine
def solve(radio: Record, pair: Pair, floor: float) -> Solution:
    """The best powers under the radio's power rule. The utility is -1 if none qualify.

    The search may give up once it is sure to end below ``floor``; 0 never lets it.
    """
    mode = pair[0]
    best = _try(radio, pair, 1.0, 1.0, (0.0, 0.0, 0.0, 0.0, -1.0))
    if radio.num_steps > 0 and min(best[2], best[3]) == radio.rates[radio.num_steps - 1]:
        return best
    if radio.num_levels > 0:
        return _grid(radio, pair, best)
    best = _try(radio, pair, 1.0, 0.0, best)
    if mode == FD:
        best = _try(radio, pair, 0.0, 1.0, best)
    if not radio.exact[mode]:
        return best
    if radio.num_steps > 0:
        return _table(radio, pair, best, floor)
    return _shannon_fd(radio, pair, best) if mode == FD else _shannon_sic(radio, pair, best)


@inline
def _log2_ceiling(value: float) -> float:
    """At least log2(value) and at most 0.09 more, from the bits of a float that is >= 1."""
    return float(np.float64(value).view(np.int64)) * 2.0**-52 - (1023.0 - 0.0861)


@inline
def utility_ceilings(
    radio: Record, a: float, b: float, h: float, alone_ul: float, alone_dl: float
) -> tuple[float, float]:
    """Cheap limits on a pair's utility in FD and in SIC, given each link's half-duplex rate.

    Neither link beats that rate. Under Shannon the sum rate is limited too: in FD it peaks at a
    corner, and in SIC the downlink user decodes both signals, which share log2(1 + b + h).
    """
    free = utility(radio, alone_ul, alone_dl)
    if radio.num_steps > 0:
        return free, free
    s, lesser_weight = radio.inr_self, min(radio.rho, 1.0 - radio.rho)
    both = (1.0 + s + a) * (1.0 + h + b) / ((1.0 + s) * (1.0 + h))
    loss_fd = alone_ul + alone_dl - max(_log2_ceiling(both), alone_ul, alone_dl)
    loss_sic = alone_ul + alone_dl - _log2_ceiling(1.0 + b + h)
    return free - lesser_weight * max(loss_fd, 0.0), free - lesser_weight * max(loss_sic, 0.0)
