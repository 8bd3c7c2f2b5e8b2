"""An episode of training in cells. It reads observations alone, and loads torch."""

from collections.abc import Mapping

import numpy as np

from fd_agents.outcome.cell.choices import choice_inputs
from fd_agents.outcome.cell.queues import Fates, weight_labels
from fd_agents.outcome.cell.scheduler import CHANCE, WEIGHT, CellScheduler
from fd_agents.outcome.fitting import Examples, log_loss, log_mean_loss
from fd_agents.outcome.mlp import MLP
from fd_agents.slots import Slot
from fd_env.config import CellConfig
from fd_env.core import Array, Bools, Floats, Ints

LOSSES = {CHANCE: log_loss, WEIGHT: log_mean_loss}


class CellCollector(CellScheduler):
    """Adds noise to its scores, and keeps what it saw in one episode of each cell.

    Each cell has its own amount of noise, ``exploration`` on average, so that some try anything
    while others meet what the finished agent will.
    """

    def __init__(
        self,
        config: CellConfig,
        mlps: Mapping[str, MLP],
        exploration: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(config, mlps)
        self._exploration, self._rng = exploration, rng
        self._tried: list[Array] = []
        self._acks: list[Array] = []
        self._links: list[Array] = []
        self._waiting: list[Bools] = []
        self._fates: list[Fates] = []
        self._own_weights: list[Floats] = []

    def noise(self) -> Floats:
        if not self._tried:
            self._stds = self._rng.exponential(self._exploration, (self._count, 1))
        return self._rng.standard_normal((self._count, self.actions.num_choices)) * self._stds

    def choose(self, slot: Slot) -> Ints:
        choices = super().choose(slot)
        if channel := self.memory.channel:
            self._acks.append(channel.acks)
            self._tried.append(choice_inputs(channel, np.arange(len(choices)), choices))
        if queues := self.memory.queues:
            self._waiting.append(slot.backlogs > 0)
            self._links.append(queues.inputs[self._waiting[-1]])
            self._fates.append(queues.fates)
            self._own_weights.append(self.weights)
        return choices

    def examples(self, tested: CellConfig) -> dict[str, Examples]:
        """By MLP. The last slot has no label, since only the next one tells what came of it."""
        found = {}
        if len(self._tried) > 1:
            found[CHANCE] = Examples(*map(np.concatenate, (self._tried[:-1], self._acks[1:])))
        if len(self._fates) > 1:
            labels = weight_labels(tested, self._fates, self._own_weights)
            labels = labels[np.array(self._waiting[:-1])][:, None]
            found[WEIGHT] = Examples(np.concatenate(self._links[:-1]), labels)
        return {name: examples for name, examples in found.items() if len(examples.inputs)}
