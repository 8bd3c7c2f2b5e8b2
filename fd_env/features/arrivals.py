"""Packet arrivals: Poisson, or Poisson during bursts that start and end at random."""

from collections.abc import Sequence

import numpy as np

from fd_env.arrays import Ints
from fd_env.config import CellConfig
from fd_env.seeding import Episode, Stream, streams

_BLOCK_SLOTS = 64


class Arrivals:
    """One episode's arrivals for the links of N cells."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        packets = config.load_mbps * 1000 * config.slot_ms / config.packet_bits
        shares = np.repeat([1 - config.downlink_share, config.downlink_share], config.num_users)
        self._mean = packets * shares / config.num_users
        self._duty = config.burst_duty if config.traffic == "bursty" else 1.0
        self._end = 1 / config.burst_slots
        self._counters = streams(episodes, Stream.ARRIVALS)
        self._switches = streams(episodes, Stream.BURSTS)
        self._on = np.array([rng.random(len(shares)) for rng in self._switches]) < self._duty
        self._block = np.empty((0, *self._on.shape), np.int64)

    def next(self) -> Ints:
        """The packets (N, 2K) that arrive before the next slot."""
        if not len(self._block):
            self._block = self._draw()
        packets: Ints = self._block[0]
        self._block = self._block[1:]
        return packets

    def _draw(self) -> Ints:
        on = np.ones((_BLOCK_SLOTS, *self._on.shape), bool)
        if self._duty < 1:
            start = self._end * self._duty / (1 - self._duty)
            chance = np.stack([rng.random(on[:, 0].shape) for rng in self._switches], axis=1)
            for slot in range(_BLOCK_SLOTS):
                self._on = np.where(self._on, chance[slot] >= self._end, chance[slot] < start)
                on[slot] = self._on
        means = on * (self._mean / self._duty)
        return np.stack([rng.poisson(means[:, n]) for n, rng in enumerate(self._counters)], axis=1)
