"""The observation as a dict of arrays, for ``observation="dict"``. Its numbers are the same."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from fd_env.core import Array, Block, split_gains


class NamedArrays:
    """A block of gains becomes (K) and, as ``pair_gain``, (K, K); one of links becomes (2, K)."""

    def __init__(
        self, blocks: Mapping[str, Block], slices: Mapping[str, slice], users: int
    ) -> None:
        self._size = max(run.stop for run in slices.values())
        self._runs: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self._pairs: dict[str, Array] = {}  # the column of each entry
        self._blocks: dict[str, Block] = {}
        self._off_diagonal = 1 - np.eye(users, dtype=np.float32)
        for name, block in blocks.items():
            run = slices[name]
            if block.per == "gain":
                pair = name.replace("gain", "pair_gain")
                self._pairs[pair] = split_gains(np.arange(run.start, run.stop), users)[1]
                self._blocks[pair], run = block, slice(run.start, run.start + users)
            shape = (users,) if block.per == "gain" else block.shape(users)
            self._runs[name], self._blocks[name] = (run, shape), block
        self._shapes = {name: shape for name, (_, shape) in self._runs.items()}
        self._shapes |= dict.fromkeys(self._pairs, (users, users))

    def space(self) -> spaces.Dict:
        """A new copy of the observation space."""
        return spaces.Dict(
            {
                name: spaces.Box(block.low, block.high, self._shapes[name], np.float32)
                for name, block in self._blocks.items()
            }
        )

    def split(self, flat: Array) -> dict[str, Array]:
        """One flat observation, or a batch, as named arrays."""
        lead = flat.shape[:-1]
        named = {name: flat[..., run].reshape(lead + to) for name, (run, to) in self._runs.items()}
        for name, columns in self._pairs.items():
            named[name] = flat.take(columns, -1) * self._off_diagonal
        return named

    def join(self, named: Mapping[str, Any]) -> Array:
        """The inverse of ``split``."""
        lead = np.shape(named.get("elapsed", ()))[:-1]
        for name, shape in self._shapes.items():
            if name not in named or np.shape(named[name]) != lead + shape:
                raise ValueError(
                    f"observation must hold {name!r} of shape {lead + shape} for this cell; "
                    "pass it as the env returned it"
                )
        flat = np.empty((*lead, self._size), np.float32)
        for name, columns in self._pairs.items():  # first: their diagonals land on column 0
            flat[..., columns] = named[name]
        for name, (run, _) in self._runs.items():
            flat[..., run] = np.reshape(named[name], (*lead, -1))
        return flat
