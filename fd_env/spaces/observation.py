"""The layout of the observation, and the helper that unpacks it."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from fd_env.channel import ratios
from fd_env.compiled import kernel
from fd_env.config import CellConfig, NetworkConfig, config_of
from fd_env.core import (
    GAIN_LIMIT,
    PRICE_KNEE,
    SQUASH_LIMIT,
    Array,
    Block,
    Floats,
    GainScale,
    squash,
    unlog,
    unsquash,
)
from fd_env.features import DEMAND, PRICE, features_of
from fd_env.radio import make_radio
from fd_env.spaces.named import NamedArrays
from fd_env.spaces.neighbourhood import network_blocks


class Observation(NamedTuple):
    """An observation in natural units. A batch adds a first axis to every array."""

    snr_ul: Floats
    """(K), linear, at full power."""
    snr_dl: Floats
    """(K)."""
    inr_udi: Floats
    """(K, K), with a zero diagonal."""
    demand: Floats
    """(2, K): uplinks, then downlinks."""
    price: Floats
    """(2, K)."""
    elapsed: Floats
    """The fraction of the episode that has passed."""
    extra: dict[str, Floats]
    """What the cell's features add, and in a network its neighbours."""


class Layout:
    """Where each block is in a cell's observation."""

    def __init__(self, config: CellConfig) -> None:
        users = self.users = config.num_users
        self.radio = make_radio(config)
        self.gain_scale = GainScale(self.radio, users)
        blocks = [
            Block("gain", "gain", -GAIN_LIMIT, GAIN_LIMIT),
            Block("demand", "link", 0, 2 * users, unit=0.5 / users),
            Block("price", "link", 0, SQUASH_LIMIT, PRICE_KNEE, squashed=True),
            Block("elapsed", "cell", 0, 1),
        ]
        features = features_of(config)
        others = network_blocks(config) if isinstance(config, NetworkConfig) else []
        if features or others:
            blocks.append(Block("mean_gain", "gain", -GAIN_LIMIT, GAIN_LIMIT))
            blocks += [block for feature in features for block in feature.blocks(config)]
        self.blocks = {block.name: block for block in blocks + others}
        self._most_axes = 3 if others else 2  # a batch of networks has a row for each cell
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, block in self.blocks.items():
            self.slices[name] = slice(self.size, self.size + math.prod(block.shape(users)))
            self.size = self.slices[name].stop
        self._named = NamedArrays(self.blocks, self.slices, users)
        self._is_flat = config.observation == "flat"

    def space(self) -> spaces.Space[Any]:
        """A new copy of the observation space."""
        return self.flat_space() if self._is_flat else self._named.space()

    def shown(self, flat: Array) -> Any:
        """One flat observation, or a batch, in the form of the observation space."""
        return flat if self._is_flat else self._named.split(flat)

    def flat_space(self) -> spaces.Box:
        """The space of flat observations."""
        low, high = np.empty((2, self.size), np.float32)
        for name, block in self.blocks.items():
            low[self.slices[name]], high[self.slices[name]] = block.low, block.high
        return spaces.Box(low, high, dtype=np.float32)

    def check(self, observation: Any) -> Array:
        """One observation or a batch, in either form, as a flat array."""
        if isinstance(observation, dict):
            observation = self._named.join(observation)
        array = np.asarray(observation) if not isinstance(observation, tuple) else np.array(None)
        if not 1 <= array.ndim <= self._most_axes or array.shape[-1] != self.size:
            raise ValueError(
                f"observation must have shape ({self.size},) or (N, {self.size}) for this cell, "
                f"got {array.shape}; reset() returns (observation, info), so pass the first"
            )
        if array.dtype.kind not in "iuf" or np.count_nonzero(np.isfinite(array)) < array.size:
            raise ValueError("observation holds NaN or infinity; pass it as the env returned it")
        return array.astype(np.float32, copy=False)

    def read(self, observations: Array, name: str) -> Floats:
        """A block (..., size) in natural units."""
        block, observed = self.blocks[name], observations[..., self.slices[name]]
        if block.per == "gain":
            return self.gain_scale.gains(observed)
        if block.logged:
            return unlog(observed, block.unit)
        if block.squashed:
            return unsquash(observed, block.unit)
        return observed.astype(np.float64) * block.unit


@lru_cache(maxsize=16)
def layout_of(config: CellConfig) -> Layout:
    """The layout of a cell's observation."""
    return Layout(config)


@kernel
def observe(gains: Array, links: Floats, elapsed: float, out: Array) -> None:
    """Write the four blocks that every cell has into ``out`` (N, size). Gains come scaled."""
    first, count = gains.shape[1], links.shape[2]
    for n in range(len(out)):
        for m in range(first):
            out[n, m] = gains[n, m]
        for link in range(count):
            out[n, np.uint64(first + link)] = links[DEMAND, n, link] * count
        for link in range(count):
            out[n, np.uint64(first + count + link)] = squash(links[PRICE, n, link], PRICE_KNEE)
        out[n, first + 2 * count] = elapsed


def unpack_observation(env: Any, observation: Any) -> Observation:
    """One observation of an env, or a batch, as named arrays in natural units."""
    layout = layout_of(config_of(env))
    array = layout.check(observation)
    named: dict[str, Floats] = {}
    for name, block in layout.blocks.items():
        values = layout.read(array, name)
        if block.per == "gain":
            channel = ratios(layout.radio, values, layout.users)._asdict()
            del channel["inr_self"]
            named |= {name.removesuffix("gain") + key: ratio for key, ratio in channel.items()}
        elif block.per == "cell":
            named[name] = values[..., 0]
        else:
            named[name] = values.reshape(*array.shape[:-1], *block.shape(layout.users))
    common = {name: named.pop(name) for name in Observation._fields[:-1]}
    return Observation(**common, extra=named)
