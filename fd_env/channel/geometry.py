"""Where the users are: uniform and hotspot drops, in metres from the base station."""

from collections.abc import Callable

import numpy as np

from fd_env.config import CellConfig
from fd_env.core import Floats


def drop_users(config: CellConfig, rng: np.random.Generator) -> Floats:
    """Positions (K, 2) for one episode."""
    if config.positions is not None:
        return np.array(config.positions, dtype=np.float64)
    half, users = config.cell_size_m / 2, config.num_users
    if config.num_hotspots == 0:
        return _allowed(config, users, lambda count: rng.uniform(-half, half, (count, 2)))
    centres = _allowed(config, config.num_hotspots, lambda n: rng.uniform(-half, half, (n, 2)))
    positions = np.empty((users, 2))
    for hotspot, centre in enumerate(centres[:users]):
        members = positions[hotspot :: config.num_hotspots]
        members[:] = _around(config, centre, len(members), rng)
    return positions


def _around(config: CellConfig, centre: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Points uniform in the part of a hotspot's disk that is allowed."""
    half, radius = config.cell_size_m / 2, config.hotspot_radius_m
    low, high = np.maximum(centre - radius, -half), np.minimum(centre + radius, half)

    def propose(size: int) -> Floats:
        points = rng.uniform(low, high, (size, 2))
        inside: Floats = points[np.hypot(*(points - centre).T) <= radius]
        return inside

    return _allowed(config, count, propose)


def _allowed(config: CellConfig, count: int, propose: Callable[[int], Floats]) -> Floats:
    """The first ``count`` proposed points outside the central disk."""
    kept = np.empty((0, 2))
    while len(kept) < count:
        points = propose(2 * count)
        outside = np.hypot(points[:, 0], points[:, 1]) >= config.min_distance_m
        kept = np.concatenate([kept, points[outside]])
    return kept[:count]
