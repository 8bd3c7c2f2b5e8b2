"""Large-scale gains: line of sight, path loss and shadowing (the paper's Table I)."""

from collections.abc import Sequence

import numpy as np

from fd_env.channel.models.fields import link_fields
from fd_env.channel.models.links import Links
from fd_env.channel.models.office import CORRELATION_M, K_DB, SHORTEST_M, line_of_sight
from fd_env.config import CellConfig
from fd_env.core import Bools, Floats, from_db, join_gains


def distances(positions: Floats) -> Floats:
    """Lengths (..., M) of the paths between positions (..., K, 2), in the order of the gains."""
    between = positions[..., :, None, :] - positions[..., None, :, :]
    lengths = join_gains(np.linalg.norm(positions, axis=-1), np.linalg.norm(between, axis=-1))
    return np.maximum(lengths, SHORTEST_M)


def los_probability(distance_m: Floats) -> Floats:
    """The indoor hotzone rule of 3GPP TR 36.814."""
    return np.where(distance_m < 37, np.exp(-np.maximum(distance_m - 18, 0) / 27), 0.5)


def path_loss_db(distance_m: Floats, los: Bools) -> Floats:
    """89.5 + 16.9 log10(d) with line of sight and 147.4 + 43.3 log10(d) without, d in km."""
    decades = np.log10(distance_m / 1000)
    return np.where(los, 89.5 + 16.9 * decades, 147.4 + 43.3 * decades)


def mean_gains(
    config: CellConfig, positions: Floats, rngs: Sequence[np.random.Generator]
) -> tuple[Floats, Floats]:
    """``Paper.mean_gains`` (N, M) of N drops (N, K, 2) of still users, with one generator each."""
    lengths = distances(positions)
    uniform = np.array([rng.random(lengths.shape[1]) for rng in rngs])
    shadow = np.array([rng.standard_normal(lengths.shape[1]) for rng in rngs])
    between_users = np.arange(lengths.shape[1]) >= config.num_users
    return _gains(config, lengths, between_users, uniform, (shadow, shadow))


def _gains(
    config: CellConfig,
    lengths: Floats,
    between_users: Bools,
    uniform: Floats,
    shadows: Sequence[Floats],
) -> tuple[Floats, Floats]:
    chance = los_probability(lengths)
    los = line_of_sight(uniform, chance, between_users, config.los, config.udi_los)
    clear, blocked = shadows
    shadow = np.where(los, clear * config.shadowing_los_db, blocked * config.shadowing_nlos_db)
    k_factors = np.where(los, from_db(K_DB), 0.0)
    return from_db(shadow - path_loss_db(lengths, los)), k_factors


class Paper:
    """The paper's model for any nodes, on a flat floor.

    It has neither motion nor K factors, so for those it borrows the indoor office's correlation
    distances and mean K factor.
    """

    def __init__(self, config: CellConfig) -> None:
        self._config = config

    def mean_gains(self, links: Links, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Linear gains (T, L), and Rician K factors."""
        lengths = np.maximum(links.ground_distance_m, SHORTEST_M)
        if self._config.moves or len(lengths) > 1:
            from scipy.special import ndtr

            sight, *shadows = link_fields(links, rng, CORRELATION_M)
            uniform = ndtr(sight)
        else:
            uniform, shadows = rng.random(len(links)), [rng.standard_normal(len(links))] * 2
        gains, k_factors = _gains(self._config, lengths, links.between_users, uniform, shadows)
        return np.minimum(gains, 1.0), k_factors
