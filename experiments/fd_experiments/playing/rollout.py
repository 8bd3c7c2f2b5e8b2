"""Running a policy for whole episodes.

By default each episode is a plain loop over one env with a new policy. Only a policy that says it
takes batches runs its episodes side by side.
"""

import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from fd_agents.recipes import is_batched
from fd_env import FDCellEnv, FDCellVectorEnv
from fd_env.config import CellConfig
from fd_env.core import Array, num_gains
from fd_experiments.playing.driver import Driver
from fd_experiments.playing.measures import Columns, measure

Env = gym.Env[Any, Any]
Totals = dict[str, Array]


class Wrappers(NamedTuple):
    """A policy's wrappers."""

    put_on: Callable[[Env], Env]
    following: Callable[[Env], AbstractContextManager[None]] | None = None
    """For copies of an env's wrappers, which may share state and so run one episode at a time."""


def batch_size(config: CellConfig) -> int:
    """Episodes that run together. It depends on the cell alone, never on the workers."""
    numbers = num_gains(config.num_users) * (1 + config.report_delay_slots // 8)
    if config.traffic != "full_buffer":
        numbers += config.num_users * config.queue_packets // 100
    return max(1, min(512, 64_000 // numbers))


def batches(config: CellConfig, first_seed: int, episodes: int) -> list[range]:
    """The seeds of some episodes, in batches."""
    seeds, size = range(first_seed, first_seed + episodes), batch_size(config)
    return [seeds[start : start + size] for start in range(0, episodes, size)]


class _Watched(gym.Wrapper[Any, Any, Any, Any]):
    """A cell under any wrappers. Scores come from here, so that no wrapper can change them."""

    def __init__(self, config: CellConfig, seed: int, render_mode: str | None = None) -> None:
        super().__init__(FDCellEnv(render_mode, **config.model_dump()))
        self._seed: int | None = seed
        self.totals: dict[str, Any] | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if seed is None or seed != self._seed:
            raise ValueError("a wrapper must pass reset's seed on, and never reset by itself")
        self._seed = None
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        if outcome[3]:
            self.totals = dict(outcome[4])
        return outcome


class Episode:
    """One test episode, under a policy's wrappers."""

    def __init__(
        self,
        config: CellConfig,
        seed: int,
        wrappers: Wrappers | None,
        render_mode: str | None = None,
    ) -> None:
        self.cell = _Watched(config, seed, render_mode)
        self.env = wrappers.put_on(self.cell) if wrappers else self.cell
        self._seed, self._has_masks = seed, config.actions != "continuous"
        self.observation: Any = None

    def start(self) -> None:
        """Reset the env."""
        self.observation = self.env.reset(seed=self._seed)[0]

    def masks(self) -> Any:
        """The outermost ``action_masks()``; None for continuous actions."""
        masks = self.env.get_wrapper_attr("action_masks")
        own = getattr(masks, "__self__", None) is self.cell.env
        return None if own and not self._has_masks else masks()

    def step(self, action: Any) -> None:
        """Take an action. One that comes as a batch of one counts too."""
        shape = self.env.action_space.shape
        if type(action) is not int and shape is not None and np.shape(action) == (1, *shape):
            action = action[0]
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        if (terminated or truncated) and self.cell.totals is None:
            raise ValueError("a wrapper ended an episode early; shorten it with episode_slots")


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, for policies that draw from them, and then put them back."""
    torch, states = sys.modules.get("torch"), (random.getstate(), np.random.get_state())
    random.seed(seed)
    np.random.seed(seed % (2**32 - 5))
    try:
        with torch.random.fork_rng(devices=[]) if torch else nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


class _NoSinglesError(Exception):
    """A policy's first answer was no action. The cause says why."""


def _alone(make: Callable[[], Any], episode: Episode, wrappers: Wrappers | None) -> None:
    following = wrappers.following if wrappers else None
    driver = Driver(make)
    with following(episode.cell) if following else nullcontext():
        episode.start()
        try:
            episode.step(driver.act(episode.observation, episode.masks))
        except (RuntimeError, ValueError) as error:
            raise _NoSinglesError from error
        while episode.cell.totals is None:
            episode.step(driver.act(episode.observation, episode.masks))


def _in_turn(
    make: Callable[[], Any], config: CellConfig, seeds: range, wrappers: Wrappers | None
) -> Totals:
    cells = []
    for seed in seeds:
        with _seeded(seed):
            _alone(make, episode := Episode(config, seed, wrappers), wrappers)
        cells.append(episode.cell.totals)
    return _stacked(cells)


def _stacked(totals: list[Any]) -> Totals:
    return {key: np.array([one[key] for one in totals]) for key in totals[0]}


def _together(driver: Driver, config: CellConfig, seeds: range) -> Totals:
    env = FDCellVectorEnv(len(seeds), **config.model_dump())
    masks = env.action_masks if config.actions != "continuous" else lambda: None
    observations, _ = env.reset(seed=seeds.start)
    for _ in range(config.episode_slots):
        observations, _, _, _, info = env.step(driver.act(observations, masks, len(seeds)))
    return info


def _side_by_side(driver: Driver, config: CellConfig, seeds: range, wrappers: Wrappers) -> Totals:
    episodes = [Episode(config, seed, wrappers) for seed in seeds]
    space, count = episodes[0].env.observation_space, len(seeds)
    actions = batch_space(episodes[0].env.action_space, count)

    def masks() -> Any:
        rows = [episode.masks() for episode in episodes]
        return None if rows[0] is None else np.array(rows)

    for episode in episodes:
        episode.start()
    while any(episode.cell.totals is None for episode in episodes):
        seen = [episode.observation for episode in episodes]
        empty: Any = create_empty_array(space, count)
        batch = driver.act(concatenate(space, seen, empty), masks, count)
        for episode, action in zip(episodes, iterate(actions, batch), strict=True):
            if episode.cell.totals is None:
                episode.step(action)
    return _stacked([episode.cell.totals for episode in episodes])


def _batched(
    make: Callable[[], Any], config: CellConfig, seeds: range, wrappers: Wrappers | None
) -> Totals | None:
    """The episodes as one batch. None if the policy does not say that it takes one."""
    with _seeded(seeds.start):
        driver = Driver(make)
        if not is_batched(driver.policy):
            return None
        if wrappers is None:
            return _together(driver, config, seeds)
        return _side_by_side(driver, config, seeds, wrappers)


def _batches_only(
    make: Callable[[], Any], config: CellConfig, seeds: range, failure: BaseException
) -> Totals:
    """A policy that fails on a single observation may have been written for batches alone."""
    with _seeded(seeds.start):
        driver = Driver(make)
        try:
            totals = _together(driver, config, seeds)
        except (RuntimeError, ValueError):
            raise failure from failure.__cause__
    warnings.warn(
        f"{driver.name}.predict fails on one observation but answers a batch, so it got a row for "
        "each episode; if that is what it expects, give the class 'batched = True'",
        stacklevel=2,
    )
    return totals


def run_episodes(
    make: Callable[[], Any], config: CellConfig, seeds: range, wrappers: Wrappers | None = None
) -> Columns:
    """One value of each metric for each seed. ``make`` returns a new policy on each call."""
    shares_state = wrappers is not None and wrappers.following is not None
    totals = None if shares_state else _batched(make, config, seeds, wrappers)
    try:
        totals = totals or _in_turn(make, config, seeds, wrappers)
    except _NoSinglesError as error:
        failure: Any = error.__cause__
        if wrappers is not None:
            raise failure from failure.__cause__
        totals = _batches_only(make, config, seeds, failure)
    return {
        name: np.asarray(values, float).tolist() for name, values in measure(config, totals).items()
    }


def run_all(
    make: Callable[[], Any],
    config: CellConfig,
    first_seed: int,
    episodes: int,
    wrappers: Wrappers | None = None,
) -> Columns:
    """``run_episodes`` for any number of episodes."""
    parts = [run_episodes(make, config, s, wrappers) for s in batches(config, first_seed, episodes)]
    return {name: [value for part in parts for value in part[name]] for name in parts[0]}
