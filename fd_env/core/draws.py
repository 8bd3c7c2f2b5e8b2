"""Random numbers for N cells at once: what ``Generator(SFC64)`` gives each cell, bit for bit.

A call to NumPy's generator of each cell would take most of a step, so its algorithms are here as
kernels. A function takes a generator's state and returns a draw with the next state.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fd_env.compiled import inline, kernel, subroutine
from fd_env.core.arrays import Array, Floats
from fd_env.core.seeding import Episode, Stream, streams

_LARGE_MEAN = 10.0  # where NumPy changes its method for Poisson draws
_LAYERS = np.loadtxt(Path(__file__).with_name("ziggurat.csv"), delimiter=",")
_WIDTHS = np.concatenate([_LAYERS[:, 0], -_LAYERS[:, 0]])  # with each sign
_SURELY_UNDER = _LAYERS[:, 1].astype(np.uint64)
_HEIGHTS = _LAYERS[:, 2].copy()
_TAIL_START = float(_LAYERS[-1, 0]) * 2**52


class Sfc64State(NamedTuple):
    """The four words of an SFC64 generator."""

    a: np.uint64
    b: np.uint64
    c: np.uint64
    counter: np.uint64


def states_of(episodes: Sequence[Episode], stream: Stream) -> Array:
    """The first state (N, 4) of each episode's generator."""
    return np.array(
        [rng.bit_generator.state["state"]["state"] for rng in streams(episodes, stream)]
    )


@inline
def load(states: Array, n: int) -> Sfc64State:
    """Cell n's state."""
    return Sfc64State(states[n, 0], states[n, 1], states[n, 2], states[n, 3])


@inline
def store(states: Array, n: int, state: Sfc64State) -> None:
    """Keep cell n's state for its next draws."""
    states[n, 0], states[n, 1], states[n, 2], states[n, 3] = state


@inline
def _bits(state: Sfc64State) -> tuple[np.uint64, Sfc64State]:
    a, b, c, counter = state
    bits, rotated = a + b + counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, Sfc64State(a, b, rotated + bits, counter + np.uint64(1))


@inline
def uniform(state: Sfc64State) -> tuple[float, Sfc64State]:
    """From 0 up to 1."""
    bits, state = _bits(state)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53, state


@inline
def normal(state: Sfc64State) -> tuple[float, Sfc64State]:
    """Marsaglia and Tsang's ziggurat: 8 bits pick a layer, 1 the sign, and 52 a place in it."""
    while True:
        bits, state = _bits(state)
        layer, place = bits & np.uint64(255), (bits >> np.uint64(9)) & np.uint64(2**52 - 1)
        value = float(np.int64(place) * _WIDTHS[bits & np.uint64(511)])
        if place < _SURELY_UNDER[layer]:
            return value, state
        if layer == 0:
            value, state = _normal_tail(state)
            return -value if place & np.uint64(256) else value, state
        height, state = uniform(state)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer - np.uint64(1)]
        if (high - low) * height + low < math.exp(-0.5 * value * value):
            return value, state


@subroutine
def _normal_tail(state: Sfc64State) -> tuple[float, Sfc64State]:
    while True:
        first, state = uniform(state)
        second, state = uniform(state)
        beyond = -(1.0 / _TAIL_START) * math.log1p(-first)
        if -2.0 * math.log1p(-second) > beyond * beyond:
            return _TAIL_START + beyond, state


@kernel
def _normals(states: Array, out: Floats) -> None:
    for n in range(len(out)):
        state, row = load(states, n), out[n]
        for k in range(len(row)):
            row[k], state = normal(state)
        store(states, n, state)


def normals(states: Array, *shape: int) -> Floats:
    """The next standard normal draws (N, *shape) of N generators."""
    out = np.empty((len(states), math.prod(shape)))
    _normals(states, out)
    return out.reshape(len(states), *shape)


@inline
def poisson(state: Sfc64State, mean: float, chance_of_none: float) -> tuple[int, Sfc64State]:
    """A count with a mean above 0. ``chance_of_none`` is exp(-mean), which callers can keep."""
    if mean >= _LARGE_MEAN:
        return _large_poisson(state, mean)
    count = 0
    product, state = uniform(state)
    while product > chance_of_none:
        factor, state = uniform(state)
        count, product = count + 1, product * factor
    return count, state


@subroutine
def _large_poisson(state: Sfc64State, mean: float) -> tuple[int, Sfc64State]:
    """Hoermann's transformed rejection (PTRS), with his letters and fitted constants."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, scale, sure = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2)
    while True:
        u, state = uniform(state)
        v, state = uniform(state)
        edge = 0.5 - abs(u - 0.5)
        count = math.floor((2 * a / edge + b) * (u - 0.5) + mean + 0.43)
        if edge >= 0.07 and v <= sure:
            return count, state
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = math.log(v) + math.log(scale) - math.log(a / (edge * edge) + b)
            if height <= -mean + count * math.log(mean) - math.lgamma(count + 1.0):
                return count, state
