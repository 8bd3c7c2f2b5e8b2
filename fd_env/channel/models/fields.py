"""Random values that belong to places, so that they change smoothly as a link's ends move."""

import math
from collections.abc import Sequence

import numpy as np

from fd_env.channel.models.links import Links
from fd_env.core import Floats

_WAVES = 32  # in one episode, far places are then correlated by chance within about 0.125


def link_fields(links: Links, rng: np.random.Generator, distances_m: Sequence[float]) -> Floats:
    """Independent standard normal values (F, T, L), one field for each correlation distance.

    When one end of a link moves by x, its value keeps the correlation exp(-x / distance). Each
    station has a field of its own. Pairs of users share one, which is symmetric in the two.
    """
    vectors = _wave_vectors(rng, np.array(distances_m))
    weights = rng.standard_normal((len(vectors), 2 * _WAVES, links.stations), np.float32)
    moments, nodes, _ = links.positions.shape
    plan, pairs = links.positions[:, :, :2].reshape(-1, 2), links.between_users
    (station, other), (i, j) = links.pairs[:, ~pairs], links.pairs[:, pairs]
    to_station, to_user = other * links.stations + station, i * nodes + j
    out = np.empty((len(vectors), moments, len(links)))
    waves = np.empty((len(plan), 2 * _WAVES), np.float32)
    each = waves.reshape(moments, nodes, -1)
    for field, values in enumerate(out):
        # A place's waves are a unit vector, whose product with another's is their correlation.
        phases = (plan @ vectors[field]).astype(np.float32)
        waves[:, :_WAVES], waves[:, _WAVES:] = np.cos(phases), np.sin(phases)
        waves *= 1 / math.sqrt(_WAVES)
        values[:, ~pairs] = (waves @ weights[field]).reshape(moments, -1).take(to_station, axis=1)
        if len(to_user):
            # Thousands of these are summed, so uniform weights serve as well as normal ones.
            mixing = (rng.random((2 * _WAVES, 2 * _WAVES), np.float32) - 0.5) * math.sqrt(6)
            mixed = (waves @ (mixing + mixing.T)).reshape(each.shape)
            both, alike = (
                (left @ each.swapaxes(1, 2)).reshape(moments, -1).take(to_user, axis=1)
                for left in (mixed, each)
            )
            values[:, pairs] = both / np.sqrt(1 + alike**2)
    return out


def _wave_vectors(rng: np.random.Generator, distances_m: Floats) -> Floats:
    """Plane waves (F, 2, waves), in radians for each metre.

    For exp(-x / d) in a plane, a share 1 / sqrt(1 + (k d)^2) of the spectrum lies above the wave
    number k. Each wave is drawn from its own equal part of that.
    """
    places, turns = rng.random((2, len(distances_m), _WAVES))
    above = (np.arange(1, _WAVES + 1) - places) / _WAVES
    vectors = np.sqrt(1 / above**2 - 1) / distances_m[:, None] * np.exp(2j * np.pi * turns)
    return np.stack([vectors.real, vectors.imag], axis=1)
