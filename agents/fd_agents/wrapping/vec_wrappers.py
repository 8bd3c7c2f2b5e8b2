"""Stable-Baselines3's ``VecNormalize`` and ``VecFrameStack`` as wrappers of a single env."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import StackedObservations, VecFrameStack, VecNormalize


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
        space: Any = env.observation_space
        self._stack = StackedObservations(1, stack.n_stack, space, order)
        self.observation_space = self._stack.stacked_observation_space

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**arguments)
        return _take(self._stack.reset(_take(observation, None)), 0), info

    def step(self, action: Any) -> Any:
        observation, *outcome = self.env.step(action)
        stacked, _ = self._stack.update(_take(observation, None), np.zeros(1, bool), [{}])
        return _take(stacked, 0), *outcome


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
