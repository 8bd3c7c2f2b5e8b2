"""Stable-Baselines3's ``VecNormalize`` and ``VecFrameStack`` as wrappers of a single env."""

import copy
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import StackedObservations, VecFrameStack, VecNormalize

from fd_env.config import config_of
from fd_env.network_env import stacked_space


class Normalised(gym.ObservationWrapper[Any, Any, Any]):
    """Observations under the statistics of a ``VecNormalize``, which stay as they are."""

    def __init__(self, env: gym.Env[Any, Any], statistics: VecNormalize) -> None:
        super().__init__(env)
        self.norm_obs, self._statistics = statistics.norm_obs, statistics

    def normalize_obs(self, observation: Any) -> Any:
        """As ``VecNormalize`` does it."""
        return self._statistics.normalize_obs(observation)

    observation = normalize_obs


class Stacked(gym.Wrapper[Any, Any, Any, Any]):
    """The frames of a ``VecFrameStack``: zeros at the start of an episode, the latest last."""

    def __init__(self, env: gym.Env[Any, Any], like: VecFrameStack) -> None:
        super().__init__(env)
        stack = like.stacked_obs
        if parts := getattr(stack, "sub_stacked_observations", None):
            order: Any = {key: _order(part) for key, part in parts.items()}
        else:
            order = _order(stack)
        cells, row = config_of(env).num_cells, like.venv.observation_space
        self._per_cell = env.observation_space == stacked_space(row, cells)
        """Whether ``like`` took each cell of a network for an env of its own."""
        self._rows = cells if self._per_cell else 1
        space: Any = row if self._per_cell else env.observation_space
        self._stack = StackedObservations(self._rows, stack.n_stack, space, order)
        space = self._stack.stacked_observation_space
        self.observation_space = stacked_space(space, cells) if self._per_cell else space

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**arguments)
        return self._through(self._stack.reset, observation), info

    def step(self, action: Any) -> Any:
        observation, *outcome = self.env.step(action)
        going_on: Any = np.zeros(self._rows, bool), [{}] * self._rows
        update = self._stack.update
        return self._through(lambda rows: update(rows, *going_on)[0], observation), *outcome

    def _through(self, stack: Callable[[Any], Any], observation: Any) -> Any:
        if self._per_cell:
            return copy.deepcopy(stack(observation))
        return _take(stack(_take(observation, None)), 0)


def _order(stack: Any) -> str:
    return "first" if stack.channels_first else "last"


def _take(observation: Any, index: int | None) -> Any:
    """A copy with a first axis added (None) or taken off (0)."""
    if isinstance(observation, dict):
        return {key: _take(value, index) for key, value in observation.items()}
    return copy.copy(observation[index])


def for_one_env(layer: VecNormalize | VecFrameStack, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """What a wrapper of a ``VecEnv`` does to observations, done to those of one env."""
    return Normalised(env, layer) if isinstance(layer, VecNormalize) else Stacked(env, layer)
