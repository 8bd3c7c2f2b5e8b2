"""An episode of training, as examples for the networks. It reads observations and rewards alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fd_agents.outcome.fitting import Examples
from fd_agents.outcome.network import Network
from fd_agents.outcome.queues import Fates, weight_labels
from fd_agents.outcome.scheduler import CHANCE, WEIGHT, OutcomeScheduler
from fd_agents.policy import Policy
from fd_agents.slots import Slot
from fd_env.config import CellConfig
from fd_env.core import Array, Bools, Floats, Ints


def play(policy: Policy, env: Any, seed: int | None, slots: int) -> float:
    """Run one episode of a vector env. Returns the mean reward."""
    observations, total = env.reset(seed=seed)[0], 0.0
    for _ in range(slots):
        observations, rewards = env.step(policy.predict(observations)[0])[:2]
        total += rewards.mean()
    return total / slots


class Explorer(OutcomeScheduler):
    """Adds noise to its scores, and keeps what it saw in one episode of each cell.

    Each cell has its own amount of noise, ``exploration`` on average, so that some try anything
    while others meet what the finished agent will.
    """

    def __init__(
        self,
        config: CellConfig,
        networks: Mapping[str, Network],
        exploration: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(config, networks)
        self._exploration, self._rng = exploration, rng
        self._tried: list[Array] = []
        self._acks: list[Array] = []
        self._links: list[Array] = []
        self._waiting: list[Bools] = []
        self._fates: list[Fates] = []
        self._own_weights: list[Floats] = []

    def noise(self, shape: tuple[int, ...]) -> Floats:
        if not self._tried:
            self._deviations = self._rng.exponential(self._exploration, (shape[0], 1))
        return self._rng.standard_normal(shape) * self._deviations

    def choose(self, slot: Slot) -> Ints:
        choices = super().choose(slot)
        if channel := self.memory.channel:
            self._acks.append(channel.acks)
            self._tried.append(channel.inputs(np.arange(len(choices)), choices))
        if queues := self.memory.queues:
            self._waiting.append(slot.backlogs > 0)
            self._links.append(queues.inputs[self._waiting[-1]])
            self._fates.append(queues.fates)
            self._own_weights.append(self.weights)
        return choices

    def examples(self, tested: CellConfig) -> dict[str, Examples]:
        """By network. The last slot has no label, since only the next one tells what came of it."""
        found = {}
        if len(self._tried) > 1:
            found[CHANCE] = Examples(*map(np.concatenate, (self._tried[:-1], self._acks[1:])))
        if len(self._fates) > 1:
            labels = weight_labels(tested, self._fates, self._own_weights)
            labels = labels[np.array(self._waiting[:-1])][:, None]
            found[WEIGHT] = Examples(np.concatenate(self._links[:-1]), labels)
        return {name: examples for name, examples in found.items() if len(examples.inputs)}
