"""Traffic: packets that arrive, wait in queues, and cost reward while they do."""

from collections.abc import Sequence

import numpy as np

from fd_env.config import CellConfig
from fd_env.core import SQUASH_LIMIT, Array, Block, Episode, Floats, Ints, by_choice
from fd_env.features import queues
from fd_env.features.arrivals import arrivals_of
from fd_env.features.fairness import Ledger
from fd_env.features.feature import Feature


def bits_per_slot(config: CellConfig) -> float:
    """The bits that one slot carries at 1 bit/s/Hz."""
    return config.bandwidth_mhz * 1000 * config.slot_ms


def cap_rates(rates: Floats, table: Ints, backlog: Floats) -> Floats:
    """Rates (2, N, choices), cut to the backlog (N, 2K) of the links they belong to."""
    capped: Floats = np.minimum(rates, by_choice(backlog, table))
    return capped


class Traffic(Feature):
    """An empty queue sends nothing, so it earns nothing, and it is owed no air-time."""

    def __init__(
        self, config: CellConfig, episodes: Sequence[Episode], mean: Floats, ledger: Ledger
    ) -> None:
        super().__init__(config, episodes, mean, ledger)
        shape = (len(episodes), 2 * config.num_users)
        self._arrivals, self._weights = arrivals_of(config, episodes), config.demands.ravel()
        self._queues = np.zeros(shape, queues.QUEUE)
        sizes = config.packet_bits, bits_per_slot(config), config.queue_packets
        self._sizes = np.array([sizes], queues.SIZES)
        self._rings = np.zeros((*shape, config.queue_packets), queues.BATCH)
        self._delays = np.zeros((len(episodes), queues.bin_of(config.episode_slots + 1) + 1))
        self._tallies, self._now = np.zeros(len(episodes), queues.TALLY), 0
        self._admit()

    @staticmethod
    def wanted(config: CellConfig) -> bool:
        return config.has_queues

    @staticmethod
    def blocks(config: CellConfig) -> list[Block]:
        return [
            Block("backlog", "link", 0, SQUASH_LIMIT, queues.BACKLOG_KNEE, squashed=True),
            Block("age", "link", 0, SQUASH_LIMIT, queues.AGE_KNEE, squashed=True),
            Block("fill", "link", 0, 1),
        ]

    def observe(self, out: Array, first: int) -> None:
        queues.observe(self._queues, self._sizes, self._now, out, first)

    def deliver(self, slots: Array, gains: Floats) -> None:
        kept = self._queues, self._tallies, self._rings, self._delays
        queues.send(*kept, slots, self._sizes, self._now)

    def close_slot(self, rewards: Floats) -> None:
        config = self.config
        queues.charge(self._tallies, config.delay_weight, config.drop_weight, rewards)
        self._now += 1
        if self._now < config.episode_slots:
            self._admit()

    def usable(self, rates: Floats, table: Array) -> Floats:
        return cap_rates(rates, table, self._queues["queued_bits"] / bits_per_slot(self.config))

    def totals(self) -> dict[str, Array]:
        count, bins = self._delays.shape
        means, column = np.empty(count), np.empty(count, np.int64)
        kept = self._queues, self._rings, self._delays
        queues.sum_up_delays(*kept, self._now, np.empty(bins), means, column)
        wide = np.floor(queues.EXACT_SLOTS * queues.GROWTH ** (column - queues.EXACT_SLOTS))
        p95 = np.where(column > queues.EXACT_SLOTS, wide, column)
        return {
            "delay_mean_ms": means * self.config.slot_ms,
            "delay_p95_ms": p95 * self.config.slot_ms,
            "queue_cost": self._tallies["cost"] / self._now,
            **{name: self._queues[name].reshape(count, 2, -1).copy() for name in queues.TOTALS},
        }

    def _admit(self) -> None:
        queues.admit(
            self._queues,
            self._rings,
            self._arrivals.next(),
            self.config.packet_bits,
            self._now,
            self._weights,
            self.ledger.links,
            self._tallies,
        )
