"""Wrappers by name, as an experiment file or an agent's card lists them: innermost first."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from fd_agents.locating import locate
from fd_agents.wrapping.layers import wrapping_of
from fd_agents.wrapping.rewards import changes_only_rewards
from fd_env.config import CellConfig
from fd_env.network_env import make_env, make_vector_env

Env = gym.Env[Any, Any]
Named = Sequence[Mapping[str, Any]]
"""Each has a ``type``, which is a ``module:Name`` or what that would stand for, and ``params``."""

_TRIAL_SLOTS = 32


def idle_env(config: CellConfig, named: Named = ()) -> Env:
    """An env to build a policy from. Its action space is seeded, for policies that sample it."""
    env = put_on(named, make_env(config))
    env.action_space.seed(0)
    return env


def _factory(one: Mapping[str, Any]) -> Any:
    return locate(one["type"]) if isinstance(one["type"], str) else one["type"]


def _name(one: Mapping[str, Any]) -> str:
    return str(getattr(one["type"], "__name__", one["type"]))


def put_on(named: Named, env: Env) -> Env:
    """The env under the wrappers."""
    for one in named:
        try:
            env = _factory(one)(env, **deepcopy(one["params"]))
        except (TypeError, AssertionError) as error:
            raise ValueError(
                f"{_name(one)} is called with an env and its params: {error}"
            ) from None
        if not isinstance(env, gym.Env):
            raise ValueError(f"{_name(one)} must return an env, got {type(env).__name__}")
    return env


def vector_form(named: Named) -> Callable[[VectorEnv[Any, Any, Any]], Any] | None:
    """What puts the wrappers on a native vector env, if each has a ``vector(cells, **params)``.

    An inherited ``vector`` does not count: the subclass may do something else.
    """
    if not all("vector" in getattr(_factory(one), "__dict__", {}) for one in named):
        return None

    def put_on_cells(cells: Any) -> Any:
        for one in named:
            cells = _factory(one).vector(cells, **deepcopy(one["params"]))
        return cells

    return put_on_cells


def vector_env(named: Named, env_id: str, num_envs: int, **options: Any) -> Any:
    """``gym.make_vec`` under the wrappers: native if they allow it, else one env for each cell."""
    if (put_on_cells := vector_form(named)) is not None:
        return put_on_cells(gym.make_vec(env_id, num_envs, **options))
    wrappers: Any = [partial(put_on, named)]
    options["disable_env_checker"] = True
    return gym.make_vec(env_id, num_envs, "sync", wrappers=wrappers, **options)


def masks_of(cells: Any) -> Any:
    """The outermost ``action_masks()`` of a vector env, with a row for each cell."""
    while not hasattr(cells, "action_masks") and hasattr(cells, "env"):
        cells = cells.env
    return cells.action_masks() if hasattr(cells, "action_masks") else cells.call("action_masks")


def _layers(env: Any, inner: Any) -> Iterator[Any]:
    while env is not inner and isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def those_that_matter(named: Named, config: CellConfig) -> list[dict[str, Any]]:
    """The wrappers that a test must run, each with the ``layers`` that it adds.

    One of rewards stays if another lies around it, which may show the agent those rewards.
    """
    env, found, count = idle_env(config), [], 0
    for one in named:
        inner, env = env, put_on([one], env)
        layers = list(_layers(env, inner))[::-1]
        found.append({**one, "layers": [type(layer).__name__ for layer in layers]})
        if not layers or not all(map(changes_only_rewards, layers)):
            count = len(found)
    return found[:count]


def require_wrappers(agent: str, recorded: Named, env: Any) -> None:
    """Refuse an env that lacks a wrapper which an agent was trained with."""
    layers = [] if isinstance(env, CellConfig) else wrapping_of(env).layers
    present = (type(layer).__name__ for layer in reversed(layers))
    if not all(name in present for one in recorded for name in one["layers"]):
        names = ", ".join(f"{one['type']} {one['params'] or ''}".strip() for one in recorded)
        raise ValueError(
            f"{agent} was trained under the wrappers {names}; give it an env with those, in that "
            "order. An experiment and evaluate put them on if you name no others"
        )


@contextmanager
def _same_luck() -> Iterator[None]:
    """As in a test, where the global generators are seeded."""
    states = random.getstate(), np.random.get_state()
    random.seed(0)
    np.random.seed(0)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def _trial(env: Any, seed: int, actions: list[Any]) -> list[Any]:
    """The observation and the reward of each of a few slots."""
    with _same_luck():
        seen = [deepcopy((env.reset(seed=seed)[0], np.zeros(getattr(env, "num_envs", ()))))]
        for action in actions:
            observation, reward, terminated, truncated, _ = env.step(deepcopy(action))
            if np.any(terminated) or np.any(truncated):
                raise ValueError("a wrapper ended an episode early; shorten it with episode_slots")
            seen.append(deepcopy((observation, reward)))
    return seen


def _actions(env: Env, config: CellConfig) -> list[Any]:
    return [env.action_space.sample() for _ in range(min(_TRIAL_SLOTS, config.episode_slots - 1))]


def check_wrappers(named: Named, config: CellConfig) -> None:
    """Refuse wrappers that learn across episodes: what they learned would not be saved."""
    names, new, used = ", ".join(map(_name, named)), *(idle_env(config, named) for _ in range(2))
    actions = _actions(new, config)
    expected = _trial(new, 0, actions)
    _trial(used, 1, actions)
    for ours, theirs in zip(expected, _trial(used, 0, actions), strict=True):
        if not data_equivalence(ours[0], theirs[0], exact=True):
            raise ValueError(
                f"under {names} the same seed gives other observations in a later episode, so a "
                "test would not see what training saw; use fixed statistics instead of running "
                "ones, clear any memory in reset, and draw from np.random or self.np_random"
            )


def check_vector_form(named: Named, config: CellConfig) -> None:
    """Refuse wrappers whose form for a vector env does something else."""
    if (put_on_cells := vector_form(named)) is None:
        return
    names, new = ", ".join(map(_name, named)), idle_env(config, named)
    expected = _trial(new, 0, actions := _actions(new, config))
    cells = put_on_cells(make_vector_env(config, 1))
    space = new.action_space
    empty: Any = create_empty_array(space)
    batches = [concatenate(space, [action], deepcopy(empty)) for action in actions]
    for ours, (batch, rewards) in zip(expected, _trial(cells, 0, batches), strict=True):
        observation = next(iterate(cells.observation_space, batch))
        if not (data_equivalence(ours[0], observation) and np.isclose(ours[1], rewards[0])):
            raise ValueError(f"{names}: vector(cells) must give what the wrapper of one env gives")
