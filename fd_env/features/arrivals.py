"""How packets arrive. Each value of the option ``traffic`` has a class in ``_KINDS``."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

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


class Arrivals(Protocol):
    """One episode's arrivals for the links of N cells."""

    def next(self) -> Ints:
        """The packets (N, 2K) that arrive before the next slot."""


class Poisson:
    """A Poisson process on each link, for the share ``duty`` of the time that ``_open`` picks."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode], duty: float = 1.0) -> None:
        packets = config.load_mbps * 1000 * config.slot_ms / config.packet_bits
        shares = np.repeat([1 - config.downlink_share, config.downlink_share], config.num_users)
        self._means = packets * shares / config.num_users / duty
        self._chances_of_none = np.array([math.exp(-mean) for mean in self._means])
        self._states = states_of(episodes, Stream.ARRIVALS)
        slots = min(max(_BLOCK_COUNTS // (len(episodes) * len(shares)), 1), _BLOCK_SLOTS)
        self._block, self._row = np.empty((slots, len(episodes), len(shares)), np.int64), slots

    def next(self) -> Ints:
        if self._row == len(self._block):
            self._block, self._row = self._open(), 0
            busy = np.empty(len(self._means), np.int64)
            _count(self._states, self._means, self._chances_of_none, self._block, busy)
        self._row += 1
        packets: Ints = self._block[self._row - 1]
        return packets

    def _open(self) -> Ints:
        """The next block (slots, N, 2K), with a 1 wherever packets may arrive."""
        return np.ones_like(self._block)


class Bursty(Poisson):
    """Poisson arrivals during bursts, which start and end at random."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        duty, end = config.burst_duty, 1 / config.burst_slots
        super().__init__(config, episodes, duty)
        self._chances = _Chances(end * duty / (1 - duty), end)
        self._switches = states_of(episodes, Stream.BURSTS)
        self._on = np.zeros(self._block.shape[1:], bool)
        _switch(self._switches, _Chances(duty, end), self._on, self._block[:1])

    def _open(self) -> Ints:
        _switch(self._switches, self._chances, self._on, block := np.empty_like(self._block))
        return block


_KINDS: dict[str, Callable[[CellConfig, Sequence[Episode]], Arrivals]] = {
    "poisson": Poisson,
    "bursty": Bursty,
}


def arrivals_of(config: CellConfig, episodes: Sequence[Episode]) -> Arrivals:
    """The arrivals that a cell with queues asks for."""
    return _KINDS[config.traffic](config, episodes)
