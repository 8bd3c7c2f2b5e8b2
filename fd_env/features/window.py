"""Short-term fairness: quotas for each consecutive window, and the mask that keeps them."""

from collections.abc import Sequence

import numpy as np

from fd_env.arrays import Array, Bools, Floats, Ints
from fd_env.config import CellConfig
from fd_env.fairness import DEMAND, SERVED, Ledger, worst_share
from fd_env.features.feature import Feature
from fd_env.links import by_choice
from fd_env.rates import HD
from fd_env.scales import Block
from fd_env.seeding import Episode

_ROUNDING = 1e-9


def reachable(config: CellConfig, table: Ints, rates: Floats, needs: Floats, left: Array) -> Bools:
    """The choices (N, choices) that keep the quotas within reach.

    ``needs`` (N, 2K) are the slots each link still lacks and ``left`` (N, 1) the slots left in the
    window. Only half duplex is sure to serve a link on a channel not yet seen, so the needs after
    this slot must fit in the rest of the window one at a time. If no choice does that, those that
    come closest are allowed.
    """
    served = rates > config.min_rate
    if config.actions != "schedule":  # the agent's own powers could starve either link of a pair
        served &= table[:, 2] == HD
    met = (served & by_choice(needs > 0, table)).sum(axis=0)
    required = needs.sum(axis=1, keepdims=True) - (left - 1)
    allowed: Bools = met >= np.minimum(required, met.max(axis=1, keepdims=True))
    return allowed


class Window(Feature):
    """A link's quota is its weight times the window, rounded up.

    With queues, the slots in which a link has nothing to send come off its quota, and what is left
    is rounded down. So are the quotas of a last window that the episode cuts short.
    """

    _left: int  # slots, in the current window
    _got: Floats
    _quotas: Floats

    def __init__(
        self, config: CellConfig, episodes: Sequence[Episode], mean: Floats, ledger: Ledger
    ) -> None:
        super().__init__(config, episodes, mean, ledger)
        self._size, self._weights = config.window_slots or 1, config.demands.ravel()
        self._now = self._windows = 0
        self._shares, self._missed = np.zeros((2, len(episodes)))
        self._open()

    @staticmethod
    def wanted(config: CellConfig) -> bool:
        return config.window_slots is not None

    @staticmethod
    def blocks(config: CellConfig) -> list[Block]:
        size, links = config.window_slots or 1, 2 * config.num_users
        return [
            Block("need", "link", 0, links, unit=size / links),
            Block("slots_left", "cell", 0, 1, unit=size),
            Block("spare_slots", "cell", -1, 1, unit=size),
        ]

    def observe(self) -> dict[str, Array]:
        needs = self._needs()
        spare = self._left - needs.sum(axis=1, keepdims=True)
        return {
            "need": needs * (needs.shape[1] / self._size),
            "slots_left": np.array(self._left / self._size),
            "spare_slots": np.maximum(spare / self._size, -1),
        }

    def allowed(self, rates: Floats, table: Array) -> Bools:
        return reachable(self.config, table, rates, self._needs(), np.array(self._left))

    def close_slot(self) -> Floats | float:
        self._got += self.ledger.links[SERVED]
        self._now, self._left = self._now + 1, self._left - 1
        if self._left:
            self._excuse_idle_links()
            return 0.0
        missed: Floats = self._needs().sum(axis=1)
        self._missed += missed
        self._shares += worst_share(self._got, self._quotas)
        self._windows += 1
        self._open()
        return self.config.miss_weight * missed

    def totals(self) -> dict[str, Array]:
        windows = self._windows or np.nan  # a time limit can come before the first one ends
        return {"window_share": self._shares / windows, "missed_slots": self._missed.copy()}

    def _open(self) -> None:
        self._left = min(self._size, self.config.episode_slots - self._now) or self._size
        self._got = np.zeros_like(self.ledger.links[SERVED])
        self._owed = self._got + self._left * self._weights
        self._excuse_idle_links()

    def _excuse_idle_links(self) -> None:
        self._owed -= self._weights - self.ledger.links[DEMAND]
        whole = self._owed >= self._size * self._weights - _ROUNDING
        up, down = np.ceil(self._owed - _ROUNDING), np.floor(self._owed + _ROUNDING)
        self._quotas = np.where(whole, up, down)

    def _needs(self) -> Floats:
        needs: Floats = np.maximum(self._quotas - self._got, 0)
        return needs
