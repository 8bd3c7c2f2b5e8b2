"""Small-scale fading: power gains of mean 1 that multiply the large-scale gains."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fd_env.arrays import Array, Floats
from fd_env.compiled import kernel
from fd_env.config import CellConfig
from fd_env.links import num_gains
from fd_env.seeding import Episode, Stream, splitmix, streams

_LIGHT_M_PER_S = 299_792_458.0


class Fading(Protocol):
    """One episode's fading for N cells. Its draws must not depend on the size of the blocks."""

    def fill(self, out: Floats) -> None:
        """Write the next slots into ``out``, of shape (slots, N, M)."""


@kernel
def _uniforms(keys: Array, first_slot: int, out: Floats) -> None:
    gains = out.shape[2]
    for slot in range(len(out)):
        for n in range(len(keys)):
            row, key, drawn = out[slot, n], keys[n], (first_slot + slot) * gains
            for m in range(gains):
                row[m] = ((splitmix(key, drawn + m) >> np.uint64(12)) + 0.5) * 2.0**-52


class Rayleigh:
    """Rayleigh fading that is new in each slot: exponential power gains, -log(uniform).

    A NumPy generator for each cell would take a third of the step, so the uniforms come from
    SplitMix64, whose n-th output is a plain function of n that the compiler vectorises.
    """

    def __init__(self, episodes: Sequence[Episode]) -> None:
        self._keys, self._slot = np.array([e.entropy for e in episodes], np.uint64), 0

    def fill(self, out: Floats) -> None:
        _uniforms(self._keys, self._slot, out)
        np.negative(np.log(out, out=out), out=out)
        self._slot += len(out)


def slot_correlation(config: CellConfig) -> float:
    """Correlation of a complex coefficient from one slot to the next: J0(2 pi Doppler slot)."""
    if config.speed_kmh is None:
        return 0.0
    from scipy.special import j0

    doppler_hz = config.speed_kmh / 3.6 * config.carrier_ghz * 1e9 / _LIGHT_M_PER_S
    return float(j0(2 * math.pi * doppler_hz * config.slot_ms / 1000))


@kernel
def _evolve(correlation: float, state: Floats, noise: Floats, n: int, out: Floats) -> None:
    fresh = math.sqrt(1.0 - correlation**2)
    for slot in range(out.shape[0]):
        for m in range(out.shape[2]):
            real = correlation * state[m, 0] + fresh * noise[slot, m, 0]
            imaginary = correlation * state[m, 1] + fresh * noise[slot, m, 1]
            state[m, 0], state[m, 1] = real, imaginary
            out[slot, n, m] = (real * real + imaginary * imaginary) / 2


class GaussMarkov:
    """Rayleigh fading with memory: g' = r g + sqrt(1 - r^2) w, from its stationary state."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        self._rngs, self._correlation = streams(episodes, Stream.FADING), slot_correlation(config)
        self._states = [rng.standard_normal((num_gains(config.num_users), 2)) for rng in self._rngs]

    def fill(self, out: Floats) -> None:
        for n, (rng, state) in enumerate(zip(self._rngs, self._states, strict=True)):
            noise = rng.standard_normal((len(out), *state.shape))
            _evolve(self._correlation, state, noise, n, out)


def make_fading(config: CellConfig, episodes: Sequence[Episode]) -> Fading:
    """The fading model that a config asks for."""
    return Rayleigh(episodes) if config.speed_kmh is None else GaussMarkov(config, episodes)
