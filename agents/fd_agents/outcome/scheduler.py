"""The outcome learner's policy: score = sum over links of chance * (weight * rate + price)."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from fd_agents.classical import Optimal
from fd_agents.outcome.inputs import NUM_INPUTS, PRESENT_INPUTS, SPREAD, SPREAD_SCALE
from fd_agents.outcome.memory import ChannelMemory, Memory
from fd_agents.outcome.network import Network
from fd_agents.outcome.queues import NUM_LINK_INPUTS, PRESENT_LINK_INPUTS
from fd_agents.policy import non_negative
from fd_agents.slots import Slot, argmax
from fd_env.compiled import kernel
from fd_env.config import CellConfig
from fd_env.core import HD, Array, Bools, Floats, Ints
from fd_env.spaces import layout_of

CHANCE, WEIGHT = "chance", "weight"
SIZES = {
    CHANCE: ((PRESENT_INPUTS, 2), (NUM_INPUTS, 2)),
    WEIGHT: ((PRESENT_LINK_INPUTS, 1), (NUM_LINK_INPUTS, 1)),
}
"""Each network's inputs and outputs, without memory and with it."""

_BLOCKS = {CHANCE: "served", WEIGHT: "backlog"}  # what a cell observes if it needs the network
_STEP = 0.2  # of the prices: lower than Optimal's, as losses and arrivals shake them
_LARGEST_LOG = 30.0  # a network's outputs are cut here before exp
_STARTED = Optimal.num_counters  # a counter that is 0 in an episode's first slot


def networks_for(config: CellConfig) -> list[str]:
    """The networks that a cell needs: none where gains are known and buffers full."""
    return [name for name, block in _BLOCKS.items() if block in layout_of(config).blocks]


@kernel
def _worths(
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
                if not allowed[n, c] or (table[row, 2] != HD and min(ul, dl) == 0.0):
                    out[0, n, c] = -np.inf


class OutcomeScheduler(Optimal):
    """``Optimal``, with learned chances where rates can be lost and weights where there are queues.

    ``step`` is that of the prices. ``bonus`` favours pairs whose gain is in doubt, since trying one
    tells something: it adds that many deviations to the downlink's chance.
    """

    num_counters = _STARTED + 1

    def __init__(
        self,
        env: Any,
        networks: Mapping[str, Network],
        step: float | None = None,
        bonus: float = 0.2,
    ) -> None:
        super().__init__(env)
        needed = networks_for(self.config)
        for name in needed:
            if name not in networks or networks[name].sizes not in SIZES[name]:
                cell = "imperfect reports" if name == CHANCE else "queues"
                raise ValueError(
                    f"the weights do not fit this cell: it has {cell}, and they hold no {name} "
                    f"network for that; train the agent in a cell with {cell}"
                )
        self.networks = {name: networks[name] for name in needed}
        usual = _STEP if needed else self.step
        self.step = usual if step is None else non_negative("step", step)
        self.bonus = non_negative("bonus", bonus)
        self.memory, self._count = Memory(self, 0), 0

    def __copy__(self) -> Self:
        """The same weights, and a memory of its own."""
        return type(self)(self.config, self.networks, self.step, self.bonus)

    def choose(self, slot: Slot) -> Ints:
        if len(slot.observations) != self._count:
            self._count = len(slot.observations)
            self.memory = Memory(self, self._count)
        self.memory.observe(slot, self.counters[_STARTED, :, 0] == 0)
        self.counters[_STARTED] = 1
        choices = super().choose(slot)
        self.memory.remember(slot, choices)
        return choices

    def best_choices(self, slot: Slot, prices: Floats) -> Ints:
        self.weights = self._weights(slot)
        if self.memory.channel is None:
            return slot.best_weighted(self.weights, self.counters[0])
        rates = slot.usable(slot.planned_backoffs[1])
        worths, terms = np.empty(rates.shape), (self.weights, self.counters[0])
        _worths(
            self.actions.table, rates, slot.allowed(rates), *terms, self.config.min_rate, worths
        )
        return argmax(self._scores(self.memory.channel, worths), slot.tie_keys)

    def chances(self, inputs: Array) -> Array:
        """That the links (M, 2) of some choices get through, with the bonus."""
        network = self.networks[CHANCE]
        chances: Array = 1 / (1 + np.exp(np.minimum(-network(inputs), _LARGEST_LOG)))
        if network.sizes[0] > SPREAD:
            hope = inputs[:, SPREAD] * (self.bonus / SPREAD_SCALE)
            chances[:, 1] = np.minimum(chances[:, 1] + hope, 1)
        return chances

    def noise(self, shape: tuple[int, ...]) -> Floats:
        """What is added to the scores (N, choices). Only training explores."""
        return np.zeros(shape)

    def _weights(self, slot: Slot) -> Floats:
        if self.memory.queues is None:
            return np.tile(slot.utility_weights, (self._count, 1))
        logs = self.networks[WEIGHT](self.memory.queues.inputs.reshape(-1, NUM_LINK_INPUTS))
        weights: Floats = np.exp(np.minimum(logs, _LARGEST_LOG), dtype=np.float64)
        return weights.reshape(self._count, -1)

    def _scores(self, channel: ChannelMemory, worths: Floats) -> Floats:
        """The scores (N, choices), with -inf for those that cannot be the best.

        No chance is above 1. So the most promising choice of each back-off is scored first, and
        then only the choices that could beat them all.
        """
        noise = self.noise(worths.shape[1:])
        ceilings, scores = worths[0] + worths[1] + noise, np.full(noise.shape, -np.inf)

        def score(places: Ints) -> None:
            cells, choices = np.divmod(places, worths.shape[2])
            earned = self.chances(channel.inputs(cells, choices)).T * worths[:, cells, choices]
            scores[cells, choices] = earned[0] + earned[1] + noise[cells, choices]
            ceilings[cells, choices] = -np.inf

        rows = len(self.actions.table)
        score(ceilings.reshape(-1, rows).argmax(axis=1) + np.arange(0, scores.size, rows))
        score(np.flatnonzero(ceilings > scores.max(axis=1, keepdims=True)))
        return scores
