"""The gains of a trace, played back."""

from collections.abc import Sequence

import numpy as np

from fd_env.config import CellConfig, load_trace
from fd_env.core import Episode, Floats, Ints


class Replay:
    """A ``Source`` whose episodes are parts of a trace. Past its end, one repeats its last slot."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        trace, usable = load_trace(config)
        self._gains, self._slots, self._slot = trace.gains, config.episode_slots, 0
        self._starts = np.array([usable[e.number % len(usable)] * self._slots for e in episodes])
        self._means, self._places = trace.mean, trace.positions
        if config.positions is not None:
            self._places = np.array([config.positions])
        self._missing = np.isnan(trace.mean[0])
        self.mean = self._at(self._means, 0)
        if self._missing.any():
            own = np.array([self._gains[s : s + self._slots].mean(0) for s in self._starts])
            self.mean[:, self._missing] = own[:, self._missing]
        self._changes = self._slots_with_new_means()

    def positions(self, slots: Ints) -> Floats | None:
        return None if self._places is None else self._at(self._places, slots)

    def steady(self, most: int) -> int:
        later = int(np.searchsorted(self._changes, self._slot, side="right"))
        if later and self._changes[later - 1] == self._slot:
            self.mean = np.where(self._missing, self.mean, self._at(self._means, self._slot))
        if later == len(self._changes):
            return most
        return min(most, int(self._changes[later]) - self._slot)

    def fill(self, out: Floats) -> None:
        slots = np.minimum(self._slot + np.arange(len(out)), self._slots - 1)
        out[:] = self._gains[slots[:, None] + self._starts]
        self._slot += len(out)

    def _at(self, values: Floats, slots: Ints | int) -> Floats:
        """Each cell's rows of values that are given for every slot, or once for all."""
        rows = np.add.outer(self._starts, np.minimum(slots, self._slots - 1))
        return np.asarray(values.take(rows, axis=0, mode="clip"))

    def _slots_with_new_means(self) -> Ints:
        new = np.zeros(self._slots, bool)
        for start in np.unique(self._starts) if len(self._means) > 1 else ():
            means = self._means[start : start + self._slots, ~self._missing]
            new[1:] |= (means[1:] != means[:-1]).any(axis=1)
        return np.flatnonzero(new)
