"""Schedulers for cells with queues."""

from typing import Any

import numpy as np

from fd_agents.baselines import ProportionalFair
from fd_agents.policy import Policy, non_negative
from fd_agents.slot import Slot
from fd_env.arrays import Floats, Ints
from fd_env.config import CellConfig


def _require_queues(config: CellConfig, name: str) -> None:
    if config.traffic == "full_buffer":
        raise ValueError(f"{name} needs queues; use FDCellTraffic-v0 or set traffic='poisson'")


def _weighted_rates(slot: Slot, weights: Floats, price_weight: float) -> Floats:
    """Sum of weight * rate over a choice's links, plus the prices of those it serves.

    Weights are scaled to a largest of 1, so ``price_weight`` means the same at any load.
    """
    weights = weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
    prices = price_weight * slot.by_choice(slot.read("price")) * slot.served
    scores: Floats = (slot.by_choice(weights) * slot.rates + prices).sum(axis=0)
    return scores


class MaxWeight(Policy):
    """The choice with the largest sum of backlog^``exponent`` * rate.

    ``price_weight`` adds the env's fairness prices; 0 is the textbook rule.
    """

    def __init__(
        self,
        env: Any,
        exponent: float = 1.0,
        price_weight: float = 0.0,
        backoff_db: float | None = None,
    ) -> None:
        super().__init__(env, backoff_db)
        _require_queues(self.config, "max-weight")
        self.exponent = non_negative("exponent", exponent, 10)
        self.price_weight = non_negative("price_weight", price_weight)

    def choose(self, slot: Slot) -> Ints:
        weights = slot.read("backlog") ** self.exponent
        return slot.best(_weighted_rates(slot, weights, self.price_weight)) + self.first_choice


class DelayAwareFair(ProportionalFair):
    """Proportional fair, with each link weighted by its oldest packet's age^``exponent``.

    ``price_weight`` adds the env's fairness prices; 0 is the textbook rule (M-LWDF).
    """

    def __init__(
        self,
        env: Any,
        exponent: float = 1.0,
        price_weight: float = 0.0,
        memory_slots: float = 100,
        backoff_db: float | None = None,
    ) -> None:
        super().__init__(env, memory_slots, backoff_db)
        _require_queues(self.config, "delay-aware proportional fair")
        self.exponent = non_negative("exponent", exponent, 10)
        self.price_weight = non_negative("price_weight", price_weight)

    def scores(self, slot: Slot, priorities: Floats) -> Floats:
        ages = slot.read("age")
        weights = priorities * ages**self.exponent * (ages > 0)
        return _weighted_rates(slot, weights, self.price_weight)
