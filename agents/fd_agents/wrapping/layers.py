"""What a wrapper's class says about it, and what lies inside it.

The wrappers of other libraries are known by name, so that none of those libraries is loaded here.
"""

from typing import Any

import gymnasium as gym

Env = gym.Env[Any, Any]
MARK = "_fdcell_reward_only"
"""The attribute that a wrapper gets when its entry says ``reward_only``."""

_LIBRARIES = (
    *("gymnasium.", "stable_baselines3.", "pettingzoo.", "supersuit.vector."),
    *("fd_env.", "fd_agents.wrapping."),
)
ONLOOKERS = {  # they check, log, draw or end episodes, and show the agent nothing of it
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "DictInfoToList"),
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "HumanRendering", "RenderCollection"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "OrderEnforcingWrapper"),
}
REWARDS = {"NormalizeReward", "TransformReward", "ClipReward"}
_ADAPTERS = {  # they change only the interface; each with the attribute that holds its env
    "FDNetworkParallelEnv": "network",
    "StackedAgents": "agents",
    "aec_to_parallel_wrapper": "aec_env",
    "parallel_to_aec_wrapper": "env",
    "MarkovVectorEnv": "par_env",
    "ConcatVecEnv": "vec_envs",
    "SB3VecEnvWrapper": "venv",
}
_PASSIVE = ONLOOKERS | REWARDS | _ADAPTERS.keys()
ALTERING = (
    *(gym.ObservationWrapper, gym.ActionWrapper),
    *(gym.vector.VectorObservationWrapper, gym.vector.VectorActionWrapper),
)


def names_of(layers: list[Any]) -> list[str]:
    """The classes of some wrappers."""
    return [type(layer).__name__ for layer in layers]


def library_name(layer: Any) -> str:
    """The class of a wrapper that we know; empty for a user's own."""
    kind = type(layer)
    return kind.__name__ if kind.__module__.startswith(_LIBRARIES) else ""


def is_pettingzoo(env: Any) -> bool:
    """Whether an env or a wrapper has one of PettingZoo's interfaces."""
    return any(kind.__module__ == "pettingzoo.utils.env" for kind in type(env).__mro__)


def is_normaliser(layer: Any) -> bool:
    """Whether a wrapper is a ``VecNormalize`` of observations, or our copy of one."""
    return bool(vars(layer).get("norm_obs")) and hasattr(type(layer), "normalize_obs")


def is_passive(layer: Any) -> bool:
    """Whether a wrapper leaves observations and actions alone, by its kind or by its own word."""
    if vars(layer).get(MARK) or vars(type(layer)).get("reward_only") is True:
        return True
    if library_name(layer) == "VecNormalize":
        return not is_normaliser(layer)
    steps = (gym.RewardWrapper.step, gym.vector.VectorRewardWrapper.step)
    return library_name(layer) in _PASSIVE or type(layer).step in steps


def has_workers(env: Any) -> bool:
    """Whether this is a vector env of Gymnasium or Stable-Baselines3 that runs subprocesses."""
    return bool({"remotes", "parent_pipes"} & vars(env).keys())


def inner_of(env: Any) -> Any:
    """The env that a wrapper holds; None if this is no wrapper that we can open."""
    if name := _ADAPTERS.get(library_name(env)):
        inner = vars(env)[name]
        return inner[0] if isinstance(inner, list) else inner
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        return env.env
    if is_pettingzoo(env):
        return vars(env).get("env", vars(env).get("network"))
    return vars(env).get("venv")
