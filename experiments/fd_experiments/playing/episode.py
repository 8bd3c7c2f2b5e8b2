"""One test episode of a cell or a network, under a policy's wrappers."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from fd_env.batches import cells_of
from fd_env.config import CellConfig
from fd_env.core import Array
from fd_env.network_env import make_env
from fd_experiments.playing.meter import Meter

Env = gym.Env[Any, Any]


class Wrappers(NamedTuple):
    """A policy's wrappers."""

    put_on: Callable[[Env], Env]
    following: Callable[[Env], AbstractContextManager[None]] | None = None
    """For copies of an env's wrappers, which may share state and so run one episode at a time."""


class _Metered(gym.Wrapper[Any, Any, Any, Any]):
    """The env under any wrappers. Scores come from here, so that no wrapper can change them."""

    reward_only = True

    def __init__(self, config: CellConfig, seed: int, render_mode: str | None, log: bool) -> None:
        super().__init__(make_env(config, render_mode))
        self._seed: int | None = seed
        self._log = log

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if seed is None or seed != self._seed:
            raise ValueError("a wrapper must pass reset's seed on, and never reset by itself")
        self._seed = None
        start = self.env.reset(seed=seed, options=options)
        self.meter = Meter(cells_of(self.env), self._log)
        return start

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self.meter.add()
        return outcome


class WrappedEpisode:
    """One test episode, under a policy's wrappers."""

    def __init__(
        self,
        config: CellConfig,
        seed: int,
        wrappers: Wrappers | None,
        render_mode: str | None = None,
        log: bool = False,
    ) -> None:
        self.cell = _Metered(config, seed, render_mode, log)
        self.env = wrappers.put_on(self.cell) if wrappers else self.cell
        self._seed, self._has_masks = seed, config.actions != "continuous"
        self.observation: Any = None
        self.done = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes of the cells: (C,) in a network, and none in a single cell."""
        return self.cell.meter.cells.shape[1:]

    def start(self) -> None:
        """Reset the env."""
        self.observation = self.env.reset(seed=self._seed)[0]

    def masks(self) -> Any:
        """The outermost ``action_masks()``; None for continuous actions."""
        masks = self.env.get_wrapper_attr("action_masks")
        own = getattr(masks, "__self__", None) is self.cell.env
        return None if own and not self._has_masks else masks()

    def state(self) -> Array | None:
        """A network's ``state()``. A single cell has none."""
        state = self.cell.meter.cells.state()
        return None if state is None else state[0]

    def step(self, action: Any) -> None:
        """Take an action. One that comes as a batch of one counts too."""
        shape = self.env.action_space.shape
        if type(action) is not int and shape is not None and np.shape(action) == (1, *shape):
            action = action[0]
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        self.done = self.cell.meter.cells.done
        if (terminated or truncated) and not self.done:
            raise ValueError("a wrapper ended an episode early; shorten it with episode_slots")
