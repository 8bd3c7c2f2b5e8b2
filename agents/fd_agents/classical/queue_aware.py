"""Schedulers for cells with queues."""

from typing import Any, NamedTuple

import numpy as np

from fd_agents.classical.baselines import ProportionalFair
from fd_agents.policy import Policy, non_negative
from fd_agents.slots import Slot
from fd_env.config import CellConfig
from fd_env.core import Floats, Ints


class _Weighing(NamedTuple):
    """What both schedulers do with their weights. The defaults give the textbook rules."""

    exponent: float
    price_weight: float
    downlink_weight: float

    def terms(
        self, slot: Slot, urgency: Floats, priorities: Floats | float
    ) -> tuple[Floats, Floats]:
        """Each link's weight and price (N, 2K), for ``Slot.weighted``.

        Weights are scaled to a largest of 1, so ``price_weight`` means the same at any load.
        """
        weights = priorities * urgency**self.exponent * (urgency > 0)
        weights[:, weights.shape[1] // 2 :] *= self.downlink_weight
        weights /= np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
        return weights, self.price_weight * slot.read("price")


def _weighing(config: CellConfig, *values: float) -> _Weighing:
    if config.traffic == "full_buffer":
        raise ValueError("this policy needs queues; use FDCellTraffic-v0 or set traffic='poisson'")
    return _Weighing(*map(non_negative, _Weighing._fields, values, (10, 1e6, 1e6)))


class MaxWeight(Policy):
    """The choice with the largest sum of backlog^``exponent`` * rate.

    ``downlink_weight`` multiplies the downlinks' terms, and ``price_weight`` adds the env's prices.
    """

    def __init__(
        self,
        env: Any,
        exponent: float = 1.0,
        price_weight: float = 0.0,
        downlink_weight: float = 1.0,
        backoff_db: float | None = None,
    ) -> None:
        super().__init__(env, backoff_db)
        self._weighing = _weighing(self.config, exponent, price_weight, downlink_weight)

    def choose(self, slot: Slot) -> Ints:
        terms = self._weighing.terms(slot, slot.backlogs, 1.0)
        return slot.best_weighted(*terms) + self.first_choice


class DelayAwareFair(ProportionalFair):
    """Proportional fair, with each link weighted by its oldest packet's age^``exponent`` (M-LWDF).

    The other arguments are those of ``MaxWeight`` and ``ProportionalFair``.
    """

    def __init__(
        self,
        env: Any,
        exponent: float = 1.0,
        price_weight: float = 0.0,
        downlink_weight: float = 1.0,
        memory_slots: float = 100,
        backoff_db: float | None = None,
    ) -> None:
        super().__init__(env, memory_slots, backoff_db)
        self._weighing = _weighing(self.config, exponent, price_weight, downlink_weight)

    def _terms(self, slot: Slot, priorities: Floats) -> tuple[Floats, Floats]:
        return self._weighing.terms(slot, slot.read("age"), priorities)
