"""Large-scale gains: line of sight, path loss and shadowing (the paper's Table I)."""

from collections.abc import Sequence

import numpy as np

from fd_env.channel.links import Links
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
    return _gains(config, lengths, np.arange(lengths.shape[1]) >= config.num_users, chance, shadow)


def _gains(
    config: CellConfig, lengths: Floats, between_users: Bools, chance: Floats, shadow: Floats
) -> Floats:
    rules: dict[str, Floats | float] = {
        "3gpp": los_probability(lengths),
        "always": 1.0,
        "never": 0.0,
    }
    los = chance < np.where(between_users, rules[config.udi_los or config.los], rules[config.los])
    shadow *= np.where(los, config.shadowing_los_db, config.shadowing_nlos_db)
    gains: Floats = np.power(10.0, (shadow - path_loss_db(lengths, los)) / 10)
    return gains


class Paper:
    """The same as a ``ChannelModel``, for any nodes. The cell is flat."""

    def __init__(self, config: CellConfig) -> None:
        self._config = config

    def mean_gains(self, links: Links, rng: np.random.Generator) -> Floats:
        lengths = np.maximum(links.ground_distance_m, _SHORTEST_M)
        chance, shadow = rng.random(len(links)), rng.standard_normal(len(links))
        shadows = np.tile(shadow, (len(lengths), 1))
        return _gains(self._config, lengths, links.between_users, chance, shadows)
