"""Copies of an env's wrappers, around another cell."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

from fd_agents.wrapping.layers import ONLOOKERS, Env, is_passive, is_pettingzoo, library_name
from fd_env import FDCellEnv

_VEC_WRAPPERS = ("VecNormalize", "VecFrameStack")


def is_portable(layer: Any) -> bool:
    """Whether ``copy_onto`` can put a wrapper on another cell."""
    single = isinstance(layer, gym.Wrapper) or is_pettingzoo(layer)
    return single or library_name(layer) in _VEC_WRAPPERS


def copy_onto(original: Any, layers: list[Any], cell: Env) -> Env:
    """``cell`` under copies of the layers around ``original``, with running statistics frozen."""
    env, copies = cell, {id(original): cell}
    needs_agents = any(is_pettingzoo(layer) and not is_passive(layer) for layer in layers)
    for layer in reversed(layers):
        name = library_name(layer)
        if is_pettingzoo(layer):
            env = copy.deepcopy(layer, copies) if needs_agents else env
        elif name in _VEC_WRAPPERS:
            from fd_agents.wrapping.vec_wrappers import for_one_env

            env = for_one_env(layer, _as_gymnasium(env, cell))
        elif name == "StackedAgents":
            env = _as_gymnasium(env, cell)
        elif isinstance(layer, gym.Wrapper) and name not in ONLOOKERS:
            env = copy.deepcopy(layer, copies)
            if hasattr(env, "update_running_mean"):
                env.update_running_mean = False
        copies[id(layer)] = env
    return _as_gymnasium(env, cell)


def _as_gymnasium(env: Any, cell: Env) -> Env:
    if isinstance(env, gym.Env):
        return env
    from fd_agents.wrapping.agents import StackedAgents

    return StackedAgents(cell, env)


@contextmanager
def following(original: Any, cell: Env) -> Iterator[None]:
    """Let the original cell show another's state: a copied lambda still reads the original."""
    own = original.__dict__
    if isinstance(original, FDCellEnv):
        original.__dict__ = cell.unwrapped.__dict__
    try:
        yield
    finally:
        original.__dict__ = own
