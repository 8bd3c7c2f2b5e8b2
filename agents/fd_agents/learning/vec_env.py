"""Stable-Baselines3's ``VecEnv`` over the native vector env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

from fd_env import FDCellVectorEnv
from fd_env.core import Array

_READ_ONLY = ("action_masks", "render")  # methods that may be called for some of the cells


class FDCellVecEnv(VecEnv):
    """Takes the arguments of ``gym.make_vec``, and behaves as a ``DummyVecEnv`` of those envs."""

    def __init__(self, env_id: str = "FDCell-v0", num_envs: int = 1, **options: Any) -> None:
        native = gym.make_vec(env_id, num_envs, **options)
        if not isinstance(native, FDCellVectorEnv):
            raise ValueError(f"{env_id} with these options is not a native FDCell vector env")
        self.native, self.config = native, native.config
        self._actions: Array | None = None
        super().__init__(num_envs, native.single_observation_space, native.single_action_space)

    def reset(self) -> Any:
        """Reset every cell, with the seeds of the last ``seed()`` if they are still unused."""
        options = {key: value for one in self._options for key, value in one.items()}
        observations, _ = self.native.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def seed(self, seed: int | None = None, twins: int = 1) -> Sequence[int | None]:
        """Seed the next reset. Each run of ``twins`` neighbouring cells shares a seed."""
        seeds = super().seed(seed)
        self._seeds = [seeds[n // twins] for n in range(self.num_envs)]
        return self._seeds

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, batch = self.native.step(self._actions)
        columns = {key: value for key, value in batch.items() if not key.startswith("_")}
        columns["TimeLimit.truncated"] = truncated
        if truncated[0]:
            columns["terminal_observation"] = observations
            observations, _ = self.native.reset()
        values = (value.tolist() if value.ndim == 1 else value for value in columns.values())
        infos = [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[Array | None]:
        return list(self.native.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each cell. A method is returned, not called."""
        value = getattr(self.native, attr_name)
        values = [value] * self.num_envs if callable(value) else self.native.get_attr(attr_name)
        return [values[n] for n in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all the cells."""
        self._require_all(f"set {attr_name}", indices)
        if attr_name == "config":
            raise ValueError("config is fixed; make a new env with the options you want")
        setattr(self.native, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method once for all the cells, and return each cell's part of the result."""
        if method_name not in _READ_ONLY:
            self._require_all(f"call {method_name}", indices)
        results = self.native.call(method_name, *args, **kwargs)
        return [results[n] for n in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, what: str, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"the cells step as one, so you cannot {what} for only some of them")
