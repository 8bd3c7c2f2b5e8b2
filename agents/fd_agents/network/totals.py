"""What each node of a cell can expect to hear, and to cost, summed over the neighbours' links."""

import numpy as np

from fd_agents.network.neighbours import SLOTS_ON, NeighbourLinks
from fd_agents.slots import Slot
from fd_env.compiled import inline, kernel
from fd_env.core import Array

# A node's row: interference over its noise, and then two chances.
(
    LAST,  # in the last slot
    BEFORE,  # in the slot before that
    MEAN,  # the running mean that the cell observes
    STAYING,  # expected from the links that were sent in the last slot
    STARTING,  # expected from the other links
    UNOBSERVED,  # what the cells that are not neighbours added in the last slot
    LOUDEST,  # from the loudest link that was sent
    LIKELIEST,  # from the silent link that is expected to add most
    WITHOUT_LOUDEST,  # LAST less LOUDEST
    STARTING_CAPPED,  # STARTING, with no link louder than the last slot's noise and interference
    LOUDEST_CHANCE,  # the chances that LOUDEST and LIKELIEST are sent next
    LIKELIEST_CHANCE,
) = range(COLUMNS := 12)
# The tables of what each node costs the neighbours at each power level.
(
    LAST_COST,  # in the last slot
    STAYING_COST,  # expected, to the links that were sent in the last slot
    STARTING_COST,  # expected, to the other links
    MEAN_COST,  # a running mean of LAST_COST
) = range(TABLES := 4)

_NEWEST_SHARE = 0.1  # of the last slot in MEAN_COST


@inline
def _add(share: np.float32, table: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] += share * table[k]


@kernel
def _gather(links: NeighbourLinks, chances: Array, rows: Array, costs: Array) -> None:
    for n in range(len(chances)):
        for q in range(chances.shape[1]):
            for link in range(chances.shape[2]):
                chance, on = chances[n, q, link], links.rows[n, q, link, SLOTS_ON] > 0
                cost = links.costs[n, q, link]
                _add(chance, cost, costs[n, STAYING_COST if on else STARTING_COST])
                if on:
                    _add(np.float32(1), cost, costs[n, LAST_COST])
                for node in range(rows.shape[1]):
                    row, inr = rows[n, node], links.inrs[n, q, link, node]
                    if on:
                        row[STAYING] += chance * inr
                        row[UNOBSERVED] -= inr
                        if inr > row[LOUDEST]:
                            row[LOUDEST], row[LOUDEST_CHANCE] = inr, chance
                    else:
                        row[STARTING] += chance * inr
                        row[STARTING_CAPPED] += chance * min(inr, 1 + row[LAST])
                        if chance * inr > row[LIKELIEST] * row[LIKELIEST_CHANCE]:
                            row[LIKELIEST], row[LIKELIEST_CHANCE] = inr, chance


class NodeTotals:
    """Of N cells: ``interference`` (N, K + 1, COLUMNS) and ``costs`` (N, TABLES, K + 1, levels)."""

    def __init__(self, count: int, nodes: int, levels: int) -> None:
        self.interference: Array = np.zeros((count, nodes, COLUMNS), np.float32)
        self.costs: Array = np.zeros((count, TABLES, nodes, levels), np.float32)

    def observe(self, slot: Slot, links: NeighbourLinks, chances: Array) -> None:
        """Take in a slot, and the chance (N, Q, 2K) that each neighbour's link is sent next."""
        before, mean_cost = self.interference[..., LAST], self.costs[:, MEAN_COST]
        before[slot.number == 0], mean_cost[slot.number == 0] = 0.0, 0.0
        rows, costs = np.zeros_like(self.interference), np.zeros_like(self.costs)
        rows[..., LAST] = rows[..., UNOBSERVED] = last = slot.read("interference")
        flat = links._replace(costs=links.costs.reshape(*chances.shape, -1))  # so loops vectorise
        _gather(flat, chances, rows, costs.reshape(len(costs), TABLES, -1))
        rows[..., BEFORE], rows[..., MEAN] = before, slot.read("mean_interference")
        rows[..., WITHOUT_LOUDEST] = last - rows[..., LOUDEST]
        share = np.maximum(1 / np.maximum(slot.number, 1), _NEWEST_SHARE).astype(np.float32)
        costs[:, MEAN_COST] = mean_cost + (costs[:, LAST_COST] - mean_cost) * share[:, None, None]
        self.interference, self.costs = rows, costs
