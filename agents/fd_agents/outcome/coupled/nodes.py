"""The numbers from which networks judge what each of a cell's nodes will hear, and will harm."""

import numpy as np

from fd_agents.outcome.coupled.neighbours import RUN, Links
from fd_agents.slots import Slot
from fd_env.compiled import inline, kernel
from fd_env.core import Array

# Interference at a node: in the last two slots and on average; that expected of the links that
# were sent, and of the others; that of unobserved cells; of the loudest link sent, and of the most
# threatening other; the last slot's without the loudest; and _COMING with each link's part cut.
_LAST, _BEFORE, _MEAN, _STAYING, _COMING, _UNSEEN, _LOUDEST, _THREAT, _WITHOUT, _FAINT = range(10)
_RATIOS = 10
_LOUDEST_STAYS, _THREAT_COMES, _IS_STATION, _SENT = range(_RATIOS, _RATIOS + 4)
NOISE_INPUTS = _RATIOS + 4
# Harm by a node at each level: in the last slot; that expected to the links that were sent, and to
# the others; and its running mean.
_DONE, _TO_STAYING, _TO_COMING, _USUAL = range(4)
HARM_TABLES, HARM_EXTRAS = _USUAL + 1, NOISE_INPUTS - _IS_STATION

_USUAL_SHARE = 0.1  # of the newest slot in the running mean of the harm
_LEAST_HARM = 0.01  # bit/s/Hz, added before a logarithm
_LOG_SCALE = 0.5


@inline
def _add(share: np.float32, table: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] += share * table[k]


@kernel
def _gather(links: Links, chances: Array, noises: Array, harms: Array) -> None:
    """Sum over the neighbours' links, each by its chance (N, Q, 2K) of being sent next."""
    nodes = noises.shape[1]
    for n in range(len(chances)):
        for q in range(chances.shape[1]):
            for link in range(chances.shape[2]):
                chance, on = chances[n, q, link], links.rows[n, q, link, RUN] > 0
                harm, to = links.harms[n, q, link], harms[n, _TO_STAYING if on else _TO_COMING]
                _add(chance, harm, to)
                if on:
                    _add(np.float32(1), harm, harms[n, _DONE])
                for node in range(nodes):
                    row, noise = noises[n, node], links.noises[n, q, link, node]
                    if on:
                        row[_STAYING] += chance * noise
                        row[_UNSEEN] -= noise
                        if noise > row[_LOUDEST]:
                            row[_LOUDEST], row[_LOUDEST_STAYS] = noise, chance
                    else:
                        row[_COMING] += chance * noise
                        row[_FAINT] += chance * min(noise, 1 + row[_LAST])
                        if chance * noise > row[_THREAT] * row[_THREAT_COMES]:
                            row[_THREAT], row[_THREAT_COMES] = noise, chance


class Nodes:
    """The inputs (N, K + 1, ...) of the nodes of N cells, and what the last slot brought them."""

    def __init__(self, count: int, nodes: int, levels: int) -> None:
        self._usual = np.zeros((count, nodes, levels), np.float32)
        self._before = np.zeros((count, nodes), np.float32)

    def observe(self, slot: Slot, links: Links, chances: Array) -> None:
        """Take in a slot, and the chances of the neighbours' links."""
        count, nodes, levels = self._usual.shape
        last, own = slot.read("interference"), slot.read("last_power")
        noises = np.zeros((count, nodes, NOISE_INPUTS), np.float32)
        harms = np.zeros((count, HARM_TABLES, nodes, levels), np.float32)
        noises[..., _LAST] = noises[..., _UNSEEN] = last
        flat = links._replace(harms=links.harms.reshape(*chances.shape, -1))  # so loops vectorise
        _gather(flat, chances, noises, harms.reshape(count, HARM_TABLES, -1))
        self._before[slot.number == 0] = 0.0
        noises[..., _BEFORE], noises[..., _MEAN] = self._before, slot.read("mean_interference")
        noises[..., _WITHOUT] = last - noises[..., _LOUDEST]
        noises[..., :_RATIOS] = np.log1p(np.maximum(noises[..., :_RATIOS], 0))
        self._before[:] = last
        self.level: Array = noises[..., _LAST, None].copy()
        """log(1 + the last slot's interference)."""
        noises[..., :_RATIOS] -= self.level
        noises[..., _LAST] = self.level[..., 0] * _LOG_SCALE - 1
        noises[:, 0, _IS_STATION] = 1.0
        noises[:, 0, _SENT], noises[:, 1:, _SENT] = (
            own[:, nodes - 1 :].sum(axis=1),
            own[:, : nodes - 1],
        )
        noises[..., _SENT] = np.sqrt(np.sqrt(noises[..., _SENT]))
        self.noise_inputs = noises

        share = np.maximum(1 / np.maximum(slot.number, 1), _USUAL_SHARE)[:, None, None]
        self._usual[slot.number == 0] = 0.0
        self._usual += (harms[:, _DONE] - self._usual) * share.astype(np.float32)
        harms[:, _USUAL] = self._usual
        self.harm: Array = harms[:, _DONE]
        """What each node at each level would have cost the neighbours in the last slot."""
        logs = np.log(harms + _LEAST_HARM).swapaxes(1, 2).reshape(count, nodes, -1)
        self.harm_inputs = np.concatenate(
            [logs * _LOG_SCALE + 1, noises[..., _IS_STATION:]], axis=2
        )
