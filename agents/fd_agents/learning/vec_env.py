"""Stable-Baselines3's ``VecEnv`` over the native vector env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, iterate
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
)

from fd_agents.wrapping import idle_env, masks_of, vector_env
from fd_env import FDCellVectorEnv
from fd_env.config import NetworkConfig, config_of
from fd_env.core import Array
from fd_env.spaces import actions_of, layout_of

_READ_ONLY = ("action_masks", "render")  # methods that may be called for some of the cells


class FDCellVecEnv(VecEnv):
    """Takes the arguments of ``gym.make_vec``, and behaves as a ``DummyVecEnv`` of those envs.

    With ``per_cell``, each cell of each network is one env to Stable-Baselines3, with the reward
    that the option ``reward`` gives it. ``num_envs`` networks of C cells then make ``num_envs`` * C
    rows, network by network. Attributes, and methods other than ``action_masks``, are those of a
    row's network.
    """

    def __init__(
        self,
        env_id: str = "FDCell-v0",
        num_envs: int = 1,
        *,
        wrappers: Sequence[Any] | None = None,
        per_cell: bool = False,
        **options: Any,
    ) -> None:
        named = [w if isinstance(w, dict) else {"type": w, "params": {}} for w in wrappers or ()]
        self._cells = cells = vector_env(named, env_id, num_envs, **options)
        if not named and not isinstance(cells, FDCellVectorEnv):
            raise ValueError(f"{env_id} with these options is not a native FDCell vector env")
        self.native, self.config = cells.unwrapped, config_of(cells)
        if named:  # where evaluate looks for the wrappers that a model was trained with
            self.envs = [idle_env(self.config, named)]
        if not isinstance(self.native, FDCellVectorEnv):  # these infos may be of any shape
            self._cells = gym.wrappers.vector.DictInfoToList(cells)
        self._actions: Array | None = None
        self._split = per_cell and isinstance(self.config, NetworkConfig)
        self._rows_each = self.config.num_cells if self._split else 1
        spaces = cells.single_observation_space, cells.single_action_space
        if self._split:
            if named:
                raise ValueError(
                    "a policy that all cells share cannot be trained here under wrappers, since "
                    "they see a whole network and only its mean reward; leave them out, or train "
                    "through fd_env.parallel_env"
                )
            spaces = layout_of(self.config).space(), actions_of(self.config).space()
        super().__init__(num_envs * self._rows_each, *spaces)

    def reset(self) -> Any:
        """Reset every cell, with the seeds of the last ``seed()`` if they are still unused."""
        options = {key: value for one in self._options for key, value in one.items()}
        observations, _ = self._cells.reset(seed=self._seeds[:: self._rows_each], options=options)
        self._reset_seeds()
        self._reset_options()
        return self._rows(observations)

    def seed(self, seed: int | None = None, twins: int = 1) -> Sequence[int | None]:
        """Seed the next reset. Each run of ``twins`` neighbouring envs shares a seed."""
        seeds = super().seed(seed)
        self._seeds = [seeds[n // (twins * self._rows_each)] for n in range(self.num_envs)]
        return self._seeds

    def step_async(self, actions: Array) -> None:
        self._actions = actions
        if self._split:
            self._actions = np.reshape(actions, (-1, self._rows_each, *np.shape(actions)[1:]))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, infos = self._cells.step(self._actions)
        if isinstance(infos, dict):
            columns = {key: value for key, value in infos.items() if not key.startswith("_")}
            if self._split:
                observations, columns = self._rows(observations), self._rows(columns)
                rewards, truncated = columns["cell_reward"], truncated.repeat(self._rows_each)
            values = (value.tolist() if value.ndim == 1 else value for value in columns.values())
            infos = [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
        ended = bool(truncated.all())
        if terminated.any() or truncated.any() != ended:
            raise ValueError("a wrapper ended an episode early; shorten it with episode_slots")
        for info in infos:
            info["TimeLimit.truncated"] = ended
        if ended:
            last = iterate(batch_space(self.observation_space, self.num_envs), observations)
            for info, observation in zip(infos, last, strict=True):
                info["terminal_observation"] = observation
            observations = self._rows(self._cells.reset()[0])
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self._cells.close()

    def get_images(self) -> Sequence[Array | None]:
        return self._of_rows(self.native.render(), None)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each cell. A method is returned, not called."""
        if not isinstance(self.native, FDCellVectorEnv):
            envs = self.native.envs
            return [envs[n].get_wrapper_attr(attr_name) for n in self._get_indices(indices)]
        value = getattr(self.native, attr_name)
        values = [value] * self.num_envs if callable(value) else self.native.get_attr(attr_name)
        return self._of_rows(values, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all the cells."""
        self._require_all(f"set {attr_name}", indices)
        if attr_name == "config":
            raise ValueError("config is fixed; make a new env with the options you want")
        if isinstance(self.native, FDCellVectorEnv):
            setattr(self.native, attr_name, value)
        else:
            self.native.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method once for all the cells, and return each cell's part of the result."""
        if method_name not in _READ_ONLY:
            self._require_all(f"call {method_name}", indices)
        if method_name == "action_masks":
            masks = self._rows(masks_of(self._cells))
            return [masks[n] for n in self._get_indices(indices)]
        return self._of_rows(self.native.call(method_name, *args, **kwargs), indices)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        wrapped = any(is_wrapped(env, wrapper_class) for env in vars(self).get("envs", ()))
        return [wrapped for _ in self._get_indices(indices)]

    def _rows(self, value: Any) -> Any:
        """An array of the vector env, or a dict of them, with one first axis for all rows."""
        if not self._split:
            return value
        if isinstance(value, dict):
            return {key: self._rows(part) for key, part in value.items()}
        return value.reshape(self.num_envs, *value.shape[2:])

    def _of_rows(self, values: Sequence[Any], indices: VecEnvIndices) -> list[Any]:
        """Of a value for each env, the one that each of some rows belongs to."""
        return [values[n // self._rows_each] for n in self._get_indices(indices)]

    def _require_all(self, what: str, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"the cells step as one, so you cannot {what} for only some of them")
