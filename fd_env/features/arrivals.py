"""Packet arrivals: Poisson, or Poisson during bursts that start and end at random."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fd_env.compiled import kernel
from fd_env.config import CellConfig
from fd_env.core import (
    Array,
    Bools,
    Episode,
    Floats,
    Ints,
    Stream,
    load,
    poisson,
    states_of,
    store,
    uniform,
)

_BLOCK_SLOTS = 64
_BLOCK_COUNTS = 100_000  # drawn at once: few enough to stay in the processor's cache


class _Chances(NamedTuple):
    """That a link is in a burst in the next slot, if it is not now; and that a burst ends."""

    start: float
    end: float


@kernel
def _switch(states: Array, chances: _Chances, on: Bools, out: Ints) -> None:
    """Move each link's burst (N, 2K) on, and write 1 in ``out`` (slots, N, 2K) while it lasts."""
    for n in range(len(on)):
        state = load(states, n)
        for slot in range(len(out)):
            for link in range(on.shape[1]):
                draw, state = uniform(state)
                stays, starts = draw >= chances.end, draw < chances.start
                out[slot, n, link] = on[n, link] = (on[n, link] & stays) | (~on[n, link] & starts)
        store(states, n, state)


@kernel
def _count(states: Array, means: Floats, chances_of_none: Floats, out: Ints, busy: Ints) -> None:
    """Replace each 1 in ``out`` (slots, N, 2K) by a Poisson draw. ``busy`` (2K) is scratch."""
    for n in range(len(states)):
        state = load(states, n)
        for slot in range(len(out)):
            row, count = out[slot, n], np.uint64(0)
            for link in range(len(means)):  # list the links first, with no branch to mispredict
                row[link] *= means[link] > 0.0
                busy[count] = link
                count += np.uint64(row[link])
            for k in range(count):
                place = np.uint64(busy[k])
                row[place], state = poisson(state, means[place], chances_of_none[place])
        store(states, n, state)


class Arrivals:
    """One episode's arrivals for the links of N cells."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        packets = config.load_mbps * 1000 * config.slot_ms / config.packet_bits
        shares = np.repeat([1 - config.downlink_share, config.downlink_share], config.num_users)
        duty, end = config.burst_duty if config.traffic == "bursty" else 1.0, 1 / config.burst_slots
        self._means = packets * shares / config.num_users / duty
        self._chances_of_none = np.array([math.exp(-mean) for mean in self._means])
        self._counters = states_of(episodes, Stream.ARRIVALS)
        self._on = np.zeros((len(episodes), len(shares)), bool)
        slots = min(max(_BLOCK_COUNTS // self._on.size, 1), _BLOCK_SLOTS)
        self._block, self._row = np.empty((slots, *self._on.shape), np.int64), slots
        self._bursts = _Chances(end * duty / (1 - duty), end) if duty < 1 else None
        if self._bursts:
            self._switches = states_of(episodes, Stream.BURSTS)
            _switch(self._switches, _Chances(duty, end), self._on, self._block[:1])

    def next(self) -> Ints:
        """The packets (N, 2K) that arrive before the next slot."""
        if self._row == len(self._block):
            self._block, self._row = np.ones_like(self._block), 0
            if self._bursts:
                _switch(self._switches, self._bursts, self._on, self._block)
            busy = np.empty(len(self._means), np.int64)
            _count(self._counters, self._means, self._chances_of_none, self._block, busy)
        self._row += 1
        packets: Ints = self._block[self._row - 1]
        return packets
