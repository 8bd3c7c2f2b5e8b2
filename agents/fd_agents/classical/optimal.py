"""The optimal temporal-fair scheduler, which the paper leaves as future work."""

from typing import Any

import numpy as np

from fd_agents.policy import Policy, non_negative
from fd_agents.slots import Slot
from fd_env.compiled import kernel
from fd_env.core import Floats, Ints

_SETTLING = 8.0  # the step halves after this many slots for each link


@kernel
def reprice(step: float, slots: int, numbers: Ints, served: Floats, counters: Floats) -> None:
    """Move the prices and deficits on by one slot of each cell; ``numbers`` (N) says which."""
    prices, deficits, demands, links = counters[0], counters[1], counters[2], served.shape[1]
    for n in range(len(served)):
        passed, left = max(numbers[n], 0) / links, max(slots - 1 - numbers[n], 1)
        step_now = step * (_SETTLING / (_SETTLING + passed) + links / (links + left))
        for link in range(links):
            deficits[n, link] += demands[n, link] - served[n, link]
            target = min(max(demands[n, link] + deficits[n, link] / left, 0.0), 1.0)
            prices[n, link] = max(prices[n, link] + step_now * (target - served[n, link]), 0.0)


class Optimal(Policy):
    """The choice with the largest utility plus the prices of the links it serves.

    With the right constant prices this is optimal. They are learned as the episode runs:
    p' = max(0, p + step_t * (target - served)). A link's target is the share of the remaining slots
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
            served = slot.rates_of(choices) > self.config.min_rate
            self._learn(slot.number, served.astype(np.float64))
        return choices

    def best_choices(self, slot: Slot, prices: Floats) -> Ints:
        """The best choice of each cell, given the prices (2, N, choices) of the choices' links."""
        users = self.config.num_users  # the first 2K choices are the links alone
        by_link = np.concatenate([prices[0, :, :users], prices[1, :, users : 2 * users]], axis=1)
        return slot.best_weighted(slot.utility_weights, by_link) + self.first_choice

    def _learn(self, number: Ints, served: Floats) -> None:
        reprice(self.step, self.config.episode_slots, number, served, self.counters)
