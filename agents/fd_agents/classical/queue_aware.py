"""Schedulers for cells with queues."""

from typing import Any, NamedTuple

import numpy as np

from fd_agents.classical.baselines import ProportionalFair
from fd_agents.policy import Policy, non_negative
from fd_agents.slots import Slot
from fd_env.config import CellConfig
from fd_env.core import Floats, Ints

_TINY = 1e-30  # keeps a divisor above 0


class _Weighing(NamedTuple):
    """What ``MaxWeight`` and ``DelayAwareFair`` do with their weights."""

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


def _require_queues(config: CellConfig) -> None:
    if not config.has_queues:
        raise ValueError("this policy needs queues; use FDCellTraffic-v0 or set traffic='poisson'")


def _weighing(config: CellConfig, *values: float) -> _Weighing:
    _require_queues(config)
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


class FillAwareMaxWeight(Policy):
    """Max-weight for finite queues: a link's weight rises with congestion, and falls as it fills.

    A queue's *fill* is the share of it that is in use. A link's congestion c is its fill, plus
    ``load_weight`` times the mean fill of the links of its direction. Its weight is

        c / (c + ``knee``) * exp(-``fill_penalty`` * fill) / mean gain^``gain_exponent``

    and ``downlink_weight`` multiplies that of a downlink. The choice with the largest sum of
    weight * rate wins. It has the outcome learner's search, with this rule for its neural network.
    """

    def __init__(
        self,
        env: Any,
        knee: float = 0.64,
        load_weight: float = 4.8,
        fill_penalty: float = 0.15,
        gain_exponent: float = 0.017,
        downlink_weight: float = 2.75,
        backoff_db: float | None = None,
    ) -> None:
        super().__init__(env, backoff_db)
        _require_queues(self.config)
        self._knee = non_negative("knee", knee, 1e6)
        self._load_weight = non_negative("load_weight", load_weight, 1e6)
        self._fill_penalty = non_negative("fill_penalty", fill_penalty, 10)
        self._gain_exponent = non_negative("gain_exponent", gain_exponent, 1)
        self._downlink_weight = non_negative("downlink_weight", downlink_weight, 1e6)

    def choose(self, slot: Slot) -> Ints:
        users = self.config.num_users
        fills = slot.read("fill").reshape(-1, 2, users)
        congestion = fills + self._load_weight * fills.mean(axis=2, keepdims=True)
        gains = np.maximum(slot.read("mean_gain")[:, None, :users], _TINY)
        weights = congestion / np.maximum(congestion + self._knee, _TINY)
        weights *= np.exp(-self._fill_penalty * fills) / gains**self._gain_exponent
        weights[:, 1] *= self._downlink_weight
        weights /= np.maximum(weights.max(axis=(1, 2), keepdims=True), _TINY)
        return slot.best_weighted(weights.reshape(-1, 2 * users)) + self.first_choice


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
