"""PettingZoo's wrappers on a network's Gymnasium env. Importing this needs PettingZoo."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array, iterate
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import aec_to_parallel

from fd_agents.wrapping.layers import Env
from fd_agents.wrapping.spaces import spaces_of
from fd_env.config import check_runs_in, config_of
from fd_env.parallel import FDNetworkParallelEnv


class StackedAgents(gym.Wrapper[Any, Any, Any, Any]):
    """A PettingZoo env that plays ``env``, as a Gymnasium env with a row for each agent."""

    def __init__(self, env: Env, agents: Any) -> None:
        super().__init__(env)
        self.agents = aec_to_parallel(agents) if isinstance(agents, AECEnv) else agents
        self.observation_space, self.action_space = spaces_of(self.agents)
        self._names = self.agents.possible_agents
        self._row_space = self.agents.observation_space(self._names[0])

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self._stacked(self.agents.reset(seed=seed, options=options)[0]), {}

    def step(self, action: Any) -> Any:
        actions = dict(zip(self._names, iterate(self.action_space, action), strict=True))
        observations, rewards, terminated, truncated, _ = self.agents.step(actions)
        reward = sum(rewards.values()) / len(self._names)
        ends = any(terminated.values()), any(truncated.values())
        return self._stacked(observations), reward, *ends, {}

    def action_masks(self) -> Any:
        """The outermost ``action_masks()``, with a row for each agent."""
        if config_of(self).actions == "continuous":
            return None
        holder = self.agents if hasattr(self.agents, "action_masks") else self.agents.unwrapped
        masks = holder.action_masks()
        return np.array([masks[name] for name in self._names])

    def _stacked(self, observations: dict[str, Any]) -> Any:
        empty: Any = create_empty_array(self._row_space, len(self._names))
        return concatenate(self._row_space, [observations[name] for name in self._names], empty)


def around_agents(wrapper: Callable[[Any], Any], env: Env) -> Env:
    """A network's env under a PettingZoo wrapper."""
    check_runs_in("a PettingZoo wrapper", ["network"], config := config_of(env))
    if isinstance(env, StackedAgents):
        agents = env.agents
    elif spaces_of(env) == spaces_of(env.unwrapped):
        agents = FDNetworkParallelEnv(**config.model_dump())
        agents.network = env
    else:
        raise ValueError("list PettingZoo's wrappers before any that changes the spaces")
    if not isinstance(agents := wrapper(agents), ParallelEnv | AECEnv):
        raise ValueError(f"a PettingZoo wrapper must return its env, got {type(agents).__name__}")
    return StackedAgents(env, agents)
