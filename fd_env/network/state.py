"""``state()``: the gains between all nodes in the slot to be decided, then all observations."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from fd_env.config import NETWORK_ID, NetworkConfig, config_of
from fd_env.core import GAIN_LIMIT, Array, Floats, log_in_place, num_gains, unlog
from fd_env.network.floor import floor_of
from fd_env.spaces import layout_of


class State(NamedTuple):
    """A state in natural units. A batch adds a first axis to both."""

    ratios: Floats
    """(C, K + 1, C, K + 1): a cell's node at full power, over the noise at a cell's node."""
    observations: Array
    """(C, size), flat."""


def state_space(config: NetworkConfig) -> spaces.Box:
    """A new copy of the space of states."""
    cell, gains = layout_of(config).flat_space(), num_gains(config.num_nodes - 1)
    low, high = (
        np.concatenate([np.full(gains, limit, np.float32), np.tile(own, config.num_cells)])
        for limit, own in ((0, cell.low), (GAIN_LIMIT, cell.high))
    )
    return spaces.Box(low, high, dtype=np.float32)


def write_state(config: NetworkConfig, gains: Floats, observations: Array) -> Array:
    """States of gains (N, L) and observations (N, C, size). Each gain is logged as a user's INR."""
    logged = (gains * layout_of(config).radio["udi_scale"]).astype(np.float32)
    log_in_place(logged)
    return np.concatenate([logged, observations.reshape(len(gains), -1)], axis=1)


def read_state(config: NetworkConfig, state: Any) -> tuple[Floats, Array]:
    """The gains (..., L) and the observations (..., C, size) in one state or a batch."""
    layout, gains, array = layout_of(config), num_gains(config.num_nodes - 1), np.asarray(state)
    size = gains + config.num_cells * layout.size
    numbers = array.dtype.kind == "f" and bool(np.isfinite(array).all())
    if not numbers or array.ndim not in (1, 2) or array.shape[-1] != size:
        raise ValueError(
            f"a state of this network is {size} finite numbers, or N rows of them; pass what "
            f"env.unwrapped.state() returns, not {state!r:.60}"
        )
    observations = array[..., gains:].reshape(*array.shape[:-1], config.num_cells, -1)
    return unlog(array[..., :gains], 1 / layout.radio["udi_scale"]), observations


def unpack_state(env: Any, state: Any) -> State:
    """One state of a network, or a batch, as the ratios between all nodes and the observations."""
    if not isinstance(config := config_of(env), NetworkConfig):
        raise ValueError(f"only {NETWORK_ID} has a state; a single cell has its observation")
    gains, observations = read_state(config, state)
    return State(floor_of(config).ratios(gains), observations)
