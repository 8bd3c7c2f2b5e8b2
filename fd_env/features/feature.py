"""The hooks by which a feature joins the step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from fd_env.config import CellConfig
from fd_env.core import Array, Block, Bools, Episode, Floats
from fd_env.features.fairness import Ledger


class Feature(ABC):
    """One episode of a feature in N cells. A hook does nothing unless a feature overrides it."""

    def __init__(
        self, config: CellConfig, episodes: Sequence[Episode], mean: Floats, ledger: Ledger
    ) -> None:
        self.config, self.mean, self.ledger = config, mean, ledger

    @staticmethod
    @abstractmethod
    def wanted(config: CellConfig) -> bool:
        """Whether a config turns the feature on."""

    @staticmethod
    @abstractmethod
    def blocks(config: CellConfig) -> list[Block]:
        """What it adds to the observation."""

    @abstractmethod
    def observe(self, out: Array, first: int) -> None:
        """Write its blocks, scaled and in order, into ``out`` (N, size) from column ``first``."""

    @abstractmethod
    def totals(self) -> dict[str, Array]:
        """What it adds to the last step's info, with a first axis of N."""

    def next_block(self, gains: Floats) -> Floats:
        """Called with each new block of gains (slots, N, M); returns what is known of them."""
        return gains

    def follow(self, mean: Floats) -> None:
        """Take the new mean gains (N, M) of users who have moved, before the next block."""
        self.mean = mean

    def known_mean(self) -> Floats:
        """What is known of the mean gains (N, M)."""
        return self.mean

    def deliver(self, slots: Array, gains: Floats) -> None:
        """Lower the slots' rates to what gets through on the true gains (N, M)."""
        return

    def close_slot(self, rewards: Floats) -> None:
        """Move on after the slot is booked, and take any cost off the rewards (N)."""
        return

    def usable(self, rates: Floats, table: Array) -> Floats:
        """How much of the planned rates (2, N, choices) could be used in this slot."""
        return rates

    def allowed(self, rates: Floats, table: Array) -> Bools | bool:
        """Which choices (N, choices) are allowed, given their usable rates."""
        return True
