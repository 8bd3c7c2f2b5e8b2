"""The true gains of N cells through an episode, from the model or from a trace."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from fd_env.channel.fading import Fading, make_fading
from fd_env.channel.geometry import drop_users
from fd_env.channel.links import cell_links
from fd_env.channel.models import model_of
from fd_env.channel.own_fading import OwnFading
from fd_env.channel.propagation import mean_gains
from fd_env.channel.protocol import draw, has_fading
from fd_env.config import FORMAT_VERSION, CellConfig, config_of, load_trace
from fd_env.core import Episode, Floats, Record, Stream, episode_of, num_gains, split_gains, streams


class Channel(NamedTuple):
    """One slot's linear ratios at full power. ``inr_udi[i, j]`` is user i's uplink at user j."""

    snr_ul: Floats
    snr_dl: Floats
    inr_udi: Floats
    inr_self: float


def ratios(radio: Record, gains: Floats, users: int) -> Channel:
    """Vectors of gains (..., M) as ratios to the noise."""
    to_bs, between = split_gains(gains, users)
    return Channel(
        to_bs * radio["ul_scale"],
        to_bs * radio["dl_scale"],
        between * radio["udi_scale"],
        float(radio["inr_self"]),
    )


class Source(Protocol):
    """Gains for one episode of N cells."""

    positions: Floats | None  # (N, K, 2), where known
    mean: Floats  # (N, M)

    def fill(self, out: Floats) -> None:
        """Write the next slots into ``out``, of shape (slots, N, M)."""


class _Model:
    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        rngs = streams(episodes, Stream.DROP)
        positions = np.array([drop_users(config, rng) for rng in rngs])
        self.positions: Floats | None = positions
        self._fading: Fading
        if config.channel_model == "paper":
            self.mean = mean_gains(config, positions, rngs)
            self._fading = make_fading(config, episodes)
            return
        model, rngs = model_of(config), streams(episodes, Stream.MODEL)
        drops = [
            draw(model, cell_links(config, users[None]), rng)
            for users, rng in zip(positions, rngs, strict=True)
        ]
        self.mean = np.array([drop.gains[0] for drop in drops])
        own = has_fading(model)
        self._fading = OwnFading(config, episodes, drops) if own else make_fading(config, episodes)

    def fill(self, out: Floats) -> None:
        self._fading.fill(out)
        out *= self.mean


class _Replay:
    def __init__(self, config: CellConfig, episodes: Sequence[Episode]) -> None:
        trace, usable = load_trace(config)
        self._gains, self._slots, self._slot = trace.gains, config.episode_slots, 0
        self._starts = np.array([usable[e.number % len(usable)] * self._slots for e in episodes])
        self.positions: Floats | None = None
        if config.positions is not None:
            self.positions = np.tile(config.positions, (len(episodes), 1, 1))
        self.mean = np.tile(trace.mean, (len(episodes), 1))
        if (missing := np.isnan(trace.mean)).any():
            own = np.array([self._gains[s : s + self._slots].mean(0) for s in self._starts])
            self.mean[:, missing] = own[:, missing]

    def fill(self, out: Floats) -> None:
        slots = np.minimum(self._slot + np.arange(len(out)), self._slots - 1)
        out[:] = self._gains[slots[:, None] + self._starts]
        self._slot += len(out)


def open_source(config: CellConfig, episodes: Sequence[Episode]) -> Source:
    """Start these episodes."""
    return _Model(config, episodes) if config.channel_trace is None else _Replay(config, episodes)


def episode_gains(config: CellConfig, seed: int, slots: int) -> tuple[Floats, Floats]:
    """The first gains (slots, M) of the episode that a seed starts, and its mean gains (M)."""
    source = open_source(config, [episode_of(seed)])
    gains = np.empty((slots, 1, num_gains(config.num_users)))
    source.fill(gains)
    return gains[:, 0], source.mean[0]


def export_trace(env: Any, path: str | os.PathLike[str], *, seed: int) -> None:
    """Save the channels of ``env.reset(seed=seed)`` as a .npz or .mat file, in linear units."""
    config, suffix = config_of(env), Path(path).suffix
    if suffix not in (".npz", ".mat"):
        raise ValueError(f"path must end in .npz or .mat, got {os.fspath(path)!r}")
    gains, mean = episode_gains(config, seed, config.episode_slots)
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "units": "linear"}
    arrays["G"], arrays["H"] = split_gains(gains, config.num_users)
    arrays["mean_G"], arrays["mean_H"] = split_gains(mean, config.num_users)
    if suffix == ".npz":
        np.savez_compressed(path, **arrays)
    else:
        from scipy.io import savemat

        savemat(Path(path), arrays)
