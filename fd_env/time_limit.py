"""The slot at which ``max_episode_steps`` ends an episode, so that it can carry the totals."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import TimeLimit

NO_LIMIT = -1  # as gym.make spells it
_RESET = TimeLimit.reset.__code__


def check_limit(steps: Any) -> int | None:
    """``max_episode_steps`` as a Python integer, or None for no limit."""
    whole = isinstance(steps, int | np.integer) and not isinstance(steps, bool)
    if steps is not None and not (whole and (steps > 0 or steps == NO_LIMIT)):
        raise ValueError(f"max_episode_steps must be a whole number from 1, or None; got {steps!r}")
    return None if steps in (None, NO_LIMIT) else int(steps)


def limits_around(env: gym.Env[Any, Any]) -> list[int]:
    """The limits of the ``TimeLimit`` wrappers through which ``env`` is being reset.

    Gymnasium never tells an env of its limit, and a wrapper of ours in the registry would make
    ``gym.make_vec`` refuse the native vector env. But each reset passes through the wrappers, so
    they are on the call stack.
    """
    limits, frame = [], inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code is _RESET and (wrapper := frame.f_locals["self"]).unwrapped is env:
            limits.append(wrapper._max_episode_steps)
    return limits
