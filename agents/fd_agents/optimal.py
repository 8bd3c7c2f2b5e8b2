"""The optimal temporal-fair scheduler, which the paper leaves as future work."""

from typing import Any

import numpy as np

from fd_agents.policy import Policy, non_negative
from fd_agents.slot import Slot
from fd_env.arrays import Floats, Ints

_SETTLING = 8.0  # the step halves after this many slots for each link


class Optimal(Policy):
    """The choice with the largest utility plus the prices of the links it serves.

    With the right constant prices this is optimal. They are learned as the episode runs:
    p' = max(0, p + step_t * (pace - served)). A link's pace is the share of the remaining slots
    that it needs, so early deficits are made up. The step falls from ``step`` toward 0 like 1/t,
    and comes back in the last slots to close what is left.
    """

    num_counters = 3  # price, deficit in slots, and the last slot's demand

    def __init__(self, env: Any, step: float = 1.0, backoff_db: float | None = None) -> None:
        super().__init__(env, backoff_db)
        self.step = non_negative("step", step)

    def choose(self, slot: Slot) -> Ints:
        if slot.has("served"):  # transmissions can be lost: wait for the acknowledgement
            self._learn(slot.number - 1, slot.read("served"))
        self.counters[2] = slot.demands
        choices = self.best_choices(slot, slot.by_choice(self.counters[0]))
        if not slot.has("served"):
            self._learn(slot.number, slot.by_link(slot.served, choices % len(self.actions.table)))
        return choices

    def best_choices(self, slot: Slot, prices: Floats) -> Ints:
        """The best choice of each cell, given the prices (2, N, choices) of the choices' links."""
        scores = slot.utility(slot.rates) + (prices * slot.served).sum(axis=0)
        return slot.best(scores) + self.first_choice

    def _learn(self, number: Ints, served: Floats) -> None:
        prices, deficits, demands = self.counters
        deficits += demands - served
        links = prices.shape[1]
        passed = np.maximum(number[:, None], 0) / links
        left = np.maximum(self.config.episode_slots - 1 - number[:, None], 1)
        step = self.step * (_SETTLING / (_SETTLING + passed) + links / (links + left))
        pace = np.clip(demands + deficits / left, 0, 1)
        prices += step * (pace - served)
        np.maximum(prices, 0, out=prices)
