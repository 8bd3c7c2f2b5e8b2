"""The fading that a channel model brings with it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fd_env.channel.models.building import model_of
from fd_env.channel.models.protocol import Drop, draw
from fd_env.config import CellConfig
from fd_env.core import Episode, Floats, Stream, streams


class _Reader:
    """Pieces of any length, read in other lengths."""

    def __init__(self, pieces: Iterator[Floats]) -> None:
        self._pieces, self._left = pieces, np.empty((0, 0))

    def read(self, out: Floats) -> None:
        while len(out):
            if not len(self._left):
                self._left = next(self._pieces)
            count = min(len(out), len(self._left))
            out[:count] = self._left[:count]
            out, self._left = out[count:], self._left[count:]


class OwnFading:
    """A generator for each cell. One cannot be copied, so a copy draws its episode again."""

    def __init__(
        self, config: CellConfig, episodes: Sequence[Episode], drops: Sequence[Drop]
    ) -> None:
        self._config, self._episodes, self._slot = config, episodes, 0
        self._links = [drop.links for drop in drops]
        self._readers = self._start(drops)

    def fill(self, out: Floats) -> None:
        if not self._readers:
            self._catch_up()
        wanted = min(len(out), max(self._config.episode_slots + 1 - self._slot, 0))
        out[wanted:] = 1.0  # a block may reach past the last observation
        for n, reader in enumerate(self._readers):
            reader.read(out[:wanted, n])
        self._slot += wanted

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_readers": []}

    def _start(self, drops: Sequence[Drop]) -> list[_Reader]:
        rngs = streams(self._episodes, Stream.FADING)
        return [_Reader(drop.fading(rng)) for drop, rng in zip(drops, rngs, strict=True)]

    def _catch_up(self) -> None:
        model, rngs = model_of(self._config), streams(self._episodes, Stream.MODEL)
        drops = [draw(model, links, rng) for links, rng in zip(self._links, rngs, strict=True)]
        self._readers = self._start(drops)
        for reader in self._readers:
            reader.read(np.empty((self._slot, len(self._links[0]))))
