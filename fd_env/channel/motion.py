"""Where the users of N cells are through an episode: still, walking, or on their own tracks."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fd_env.config import CellConfig, Tracks
from fd_env.core import Episode, Floats, Ints, Stream, streams

_LEGS_AT_ONCE = 4
_ROUNDING = 1e-9


class Motion(Protocol):
    """The users' paths in one episode of N cells."""

    def at(self, slots: Ints) -> Floats:
        """Positions (N, slots, K, 2)."""


class Still:
    """Users stay where they were dropped."""

    def __init__(self, starts: Floats) -> None:
        self._starts = starts

    def at(self, slots: Ints) -> Floats:
        return np.repeat(self._starts[:, None], len(slots), axis=1)


class Waypoints:
    """From the drop, each user walks straight to one uniform point after another, with no pause.

    A point is passed over if the way to it would cross the empty disk around the base station.
    """

    def __init__(
        self,
        config: CellConfig,
        episodes: Sequence[Episode],
        starts: Floats,
        rooms: Floats | None = None,
    ) -> None:
        self._starts, self._step_m = starts, (config.speed_kmh or 0) / 3600 * config.slot_ms
        self._legs: list[tuple[Floats, Floats, Floats]] = []  # metres before it, length, heading
        rngs, half = streams(episodes, Stream.MOTION), config.cell_size_m / 2
        corners = [(-half, half)] * len(rngs) if rooms is None else rooms
        here, walked = starts, np.zeros(starts.shape[:2])
        while walked.min() < self._step_m * config.episode_slots:
            shape = _LEGS_AT_ONCE, config.num_users, 2
            drawn = [
                rng.uniform(low, high, shape)
                for rng, (low, high) in zip(rngs, corners, strict=True)
            ]
            for goals in np.stack(drawn, axis=1):
                lengths = np.linalg.norm(goals - here, axis=-1)
                headings = (goals - here) / lengths[..., None]
                ahead = np.clip(-(here * headings).sum(axis=-1), 0, lengths)
                nearest = np.linalg.norm(here + ahead[..., None] * headings, axis=-1)
                # One who was placed inside the disk walks out of it.
                keep_off = np.minimum(np.linalg.norm(here, axis=-1), config.min_distance_m)
                taken = nearest >= keep_off - _ROUNDING
                self._legs.append((walked, lengths * taken, headings))
                here, walked = np.where(taken[..., None], goals, here), walked + lengths * taken

    def at(self, slots: Ints) -> Floats:
        out, metres = Still(self._starts).at(slots), self._step_m * slots[:, None]
        for before, lengths, headings in self._legs:
            if (begun := before.min(axis=1) < metres.max()).any():
                along = np.clip(metres - before[begun, None], 0, lengths[begun, None])
                out[begun] += along[..., None] * headings[begun, None]
        return out


class Following:
    """Users follow tracks, which are cut into episodes as a trace is."""

    def __init__(self, config: CellConfig, episodes: Sequence[Episode], tracks: Tracks) -> None:
        count = tracks.episodes(config.episode_slots, config.slot_ms)
        self._first = np.array([e.number % count for e in episodes]) * config.episode_slots
        self._tracks, self._slot_ms = tracks, config.slot_ms

    def at(self, slots: Ints) -> Floats:
        return self._tracks.at(self._first[:, None] + slots, self._slot_ms)


def make_motion(
    config: CellConfig, episodes: Sequence[Episode], starts: Floats, rooms: Floats | None = None
) -> Motion:
    """The motion that a config asks for, of users dropped at (N, K, 2).

    ``rooms`` (N, 2, 2) are the lowest and the highest corner of each cell, if it is not the square.
    """
    if isinstance(config.tracks, Tracks):
        return Following(config, episodes, config.tracks)
    return (
        Waypoints(config, episodes, starts, rooms)
        if config.motion == "waypoints"
        else Still(starts)
    )
