"""Earliest deadline first."""

from typing import Any

import numpy as np

from fd_agents.policy import Policy, non_negative
from fd_agents.slots import Slot
from fd_env.config import CellConfig
from fd_env.core import Ints


def require_frames(config: CellConfig) -> None:
    """Refuse a cell without deadlines."""
    if not config.has_frames:
        raise ValueError("this policy needs frames; use FDCellDeadline-v0 or set traffic='frames'")


class EDF(Policy):
    """Earliest deadline first: the choice with the largest sum of rate / time left^``exponent``.

    The larger the exponent, the more strictly it goes by deadline and the less by rate.
    ``downlink_weight`` multiplies the downlinks' terms. It never gives a frame up. The defaults are
    tuned for ``FDCellDeadline-v0``.
    """

    def __init__(
        self,
        env: Any,
        exponent: float = 1.62,
        downlink_weight: float = 1.22,
        backoff_db: float | None = None,
    ) -> None:
        super().__init__(env, backoff_db)
        require_frames(self.config)
        self._exponent = non_negative("exponent", exponent, 30)
        weight = non_negative("downlink_weight", downlink_weight, 1e6)
        self._weights = np.repeat([1.0, weight], self.config.num_users)

    def choose(self, slot: Slot) -> Ints:
        times = slot.read("time_left")
        weights = self._weights * (times > 0) / np.maximum(times, 1) ** self._exponent
        weights /= np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
        return slot.best_weighted(weights) + self.first_choice
