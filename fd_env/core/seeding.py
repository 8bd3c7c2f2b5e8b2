"""The random streams of an episode.

Each episode takes one number from its env's generator, and each source of randomness gets its own
stream from that number. So no draw depends on actions, on other options or on earlier episodes.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fd_env.compiled import inline


class Stream(IntEnum):
    """The numbers are part of every published result: add to them, never change them."""

    DROP = 0
    FADING = 1
    REPORTS = 2
    ARRIVALS = 3
    BURSTS = 4
    MODEL = 5
    MOTION = 6
    FRAMES = 7


class Episode(NamedTuple):
    """What identifies an episode: its entropy, and its number for picking part of a trace."""

    entropy: int
    number: int


class Seeder:
    """The episodes of one env."""

    def __init__(self) -> None:
        self._number = -1

    def next(self, rng: np.random.Generator, seed: int | None) -> Episode:
        """The next episode. ``rng`` is the env's generator, already reseeded if there is a seed."""
        self._number = self._number + 1 if seed is None else seed
        return Episode(int(rng.integers(2**63)), self._number)


def episode_of(seed: int) -> Episode:
    """The episode that ``reset(seed=seed)`` starts."""
    return Seeder().next(np.random.default_rng(seed), seed)


def streams(episodes: Sequence[Episode], stream: Stream) -> list[np.random.Generator]:
    """One generator for each episode."""
    return [np.random.Generator(np.random.SFC64([int(stream), e.entropy])) for e in episodes]


@inline
def splitmix(key: Any, index: int) -> np.uint64:
    """Output number ``index`` (from 0) of the SplitMix64 generator seeded with ``key``."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.uint64(bits ^ (bits >> np.uint64(31)))


def check_seed(seed: Any) -> int | None:
    """The seed as a Python integer, or None."""
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number from 0, or None; got {seed!r}")
    return int(seed)
