"""Large-scale gains: line of sight, path loss and shadowing (the paper's Table I)."""

from collections.abc import Sequence

import numpy as np

from fd_env.config import CellConfig
from fd_env.core import Bools, Floats, join_gains

_SHORTEST_M = 1.0


def distances(positions: Floats) -> Floats:
    """Lengths (..., M) of the paths between positions (..., K, 2), in the order of the gains."""
    between = positions[..., :, None, :] - positions[..., None, :, :]
    lengths = join_gains(np.linalg.norm(positions, axis=-1), np.linalg.norm(between, axis=-1))
    return np.maximum(lengths, _SHORTEST_M)


def los_probability(distance_m: Floats) -> Floats:
    """The indoor hotzone rule of 3GPP TR 36.814."""
    return np.where(distance_m < 37, np.exp(-np.maximum(distance_m - 18, 0) / 27), 0.5)


def path_loss_db(distance_m: Floats, los: Bools) -> Floats:
    """89.5 + 16.9 log10(d) with line of sight and 147.4 + 43.3 log10(d) without, d in km."""
    decades = np.log10(distance_m / 1000)
    return np.where(los, 89.5 + 16.9 * decades, 147.4 + 43.3 * decades)


def mean_gains(
    config: CellConfig, positions: Floats, rngs: Sequence[np.random.Generator]
) -> Floats:
    """Linear gains (N, M) before fading, for N drops (N, K, 2) with one generator each."""
    lengths = distances(positions)
    chance = np.array([rng.random(lengths.shape[1]) for rng in rngs])
    shadow = np.array([rng.standard_normal(lengths.shape[1]) for rng in rngs])
    rules: dict[str, Floats | float] = {
        "3gpp": los_probability(lengths),
        "always": 1.0,
        "never": 0.0,
    }
    to_bs = np.arange(lengths.shape[1]) < config.num_users
    los = chance < np.where(to_bs, rules[config.los], rules[config.udi_los or config.los])
    shadow *= np.where(los, config.shadowing_los_db, config.shadowing_nlos_db)
    gains: Floats = np.power(10.0, (shadow - path_loss_db(lengths, los)) / 10)
    return gains
