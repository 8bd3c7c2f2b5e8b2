"""The choice and back-off with the largest sum over its links of chance * earnings."""

from collections.abc import Callable

import numpy as np

from fd_agents.slots import Slot, View, argmax
from fd_env.compiled import kernel
from fd_env.core import Array, Bools, Floats, Ints


@kernel
def _earnings(
    table: Ints,
    rates: Floats,
    allowed: Bools,
    weights: Floats,
    prices: Floats,
    min_rate: float,
    out: Floats,
) -> None:
    """Write what each choice's links earn if they get through (2, N, choices).

    A choice that is masked, or a pair with a silent link, earns -inf.
    """
    users = weights.shape[1] // 2
    for n in range(len(weights)):
        for first in range(0, rates.shape[2], len(table)):
            for row in range(len(table)):
                c, up, down = first + row, table[row, 0], users + table[row, 1]
                ul, dl = rates[0, n, c], rates[1, n, c]
                out[0, n, c] = weights[n, up] * ul + prices[n, up] * (ul > min_rate)
                out[1, n, c] = weights[n, down] * dl + prices[n, down] * (dl > min_rate)
                is_pair = min(table[row, 0], table[row, 1]) >= 0
                if not allowed[n, c] or (is_pair and min(ul, dl) == 0.0):
                    out[0, n, c] = -np.inf


def best_expected(
    view: View,
    slot: Slot,
    weights: Floats,
    prices: Floats,
    chances: Callable[[Ints, Ints], Array],
    noise: Floats | float = 0.0,
) -> Ints:
    """Each cell's best allowed choice, where a link earns weight * rate + price (N, 2K).

    ``chances(cells, choices)`` gives the chances (M, 2) of M choices' uplinks and downlinks, and
    ``noise`` (N, choices) is added to the scores. No chance is above 1. So the most promising
    choice of each back-off is scored first, and then only the choices that could beat them all.
    """
    table, rates = view.actions.table, slot.usable(slot.planned_backoffs[1])
    earnings = np.empty(rates.shape)
    _earnings(table, rates, slot.allowed(rates), weights, prices, view.config.min_rate, earnings)
    added = np.broadcast_to(noise, rates.shape[1:])
    ceilings, scores = earnings[0] + earnings[1] + added, np.full(added.shape, -np.inf)

    def score(places: Ints) -> None:
        cells, choices = np.divmod(places, rates.shape[2])
        expected = chances(cells, choices).T * earnings[:, cells, choices]
        scores[cells, choices] = expected[0] + expected[1] + added[cells, choices]
        ceilings[cells, choices] = -np.inf

    score(ceilings.reshape(-1, len(table)).argmax(axis=1) + np.arange(0, scores.size, len(table)))
    score(np.flatnonzero(ceilings > scores.max(axis=1, keepdims=True)))
    return argmax(scores, slot.tie_keys)
