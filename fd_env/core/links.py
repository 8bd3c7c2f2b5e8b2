"""How links and gains are numbered.

Link l is user l's uplink for l < K, and user l - K's downlink above that. A slot's gains are one
vector: G for each user, then H for each pair i < j, row by row.
"""

import numpy as np

from fd_env.compiled import inline
from fd_env.core.arrays import Array


def num_gains(users: int) -> int:
    """Length of a slot's vector of gains."""
    return users * (users + 1) // 2


@inline
def pair_column(users: int, i: int, j: int) -> int:
    """Where H between two different users is in the vector of gains."""
    low, high = min(i, j), max(i, j)
    return users + low * (2 * users - low - 3) // 2 + high - 1


def by_choice(values: Array, table: Array) -> Array:
    """A value for each link (N, 2K) as the values of each choice's two links (2, N, choices).

    Where a choice has nobody in a direction the value means nothing; its rate there is 0.
    """
    users = values.shape[1] // 2
    out = np.empty((2, len(values), len(table)), values.dtype)
    values[:, :users].take(table[:, 0], axis=1, out=out[0], mode="wrap")
    values[:, users:].take(table[:, 1], axis=1, out=out[1], mode="wrap")
    return out


def split_gains(gains: Array, users: int) -> tuple[Array, Array]:
    """Vectors (..., M) as G (..., K) and a symmetric H (..., K, K) with a zero diagonal."""
    i, j = np.triu_indices(users, 1)
    between = np.zeros((*gains.shape[:-1], users, users), gains.dtype)
    between[..., i, j] = between[..., j, i] = gains[..., users:]
    return gains[..., :users], between


def join_gains(to_bs: Array, between: Array) -> Array:
    """The inverse of ``split_gains``."""
    i, j = np.triu_indices(to_bs.shape[-1], 1)
    return np.concatenate([to_bs, between[..., i, j]], axis=-1)
