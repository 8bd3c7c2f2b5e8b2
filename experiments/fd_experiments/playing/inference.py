"""What is worked out when a user has not said it. Nothing else in this folder guesses.

| entry point | is called only without |
|---|---|
| ``wrappers_for`` | ``wrappers=`` |
| ``refused_keyword`` | a ``predict`` that names its keywords |
| ``play_again`` | ``batched`` and ``per_cell``, and only after a policy has failed |
"""

import inspect
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import gymnasium as gym

from fd_agents.policy import Policy
from fd_agents.recipes import is_stock_model
from fd_agents.saved import SavedAgent
from fd_agents.wrapping import (
    Wrapping,
    changes_only_rewards,
    check_spaces,
    copy_onto,
    following,
    is_normaliser,
    is_pettingzoo,
    names_of,
    wrapping_of,
)
from fd_experiments.playing.episode import Env, Wrappers
from fd_experiments.playing.setting import Setting

T = TypeVar("T")
_REFUSED = re.compile(r"(?:unexpected keyword|multiple values for(?: keyword)?) argument '(\w+)'")
_FIX = (
    "name the wrappers to apply, as in evaluate(..., wrappers={NAME: [MyWrapper]}) with [] for "
    "none, or pass the bare env and an adapter: a class whose predict(observation) transforms the "
    "observation itself"
)


def refused_keyword(error: Exception) -> str | None:
    """The keyword that ``**kwargs`` passed on to something that does not take it."""
    refused = _REFUSED.search(str(error)) if isinstance(error, TypeError) else None
    return refused[1] if refused else None


def play_again(
    name: str, with_one_flag: Callable[[], T] | None, as_batch: Callable[[], T] | None
) -> T | None:
    """The episodes of a policy that has failed, if it was written for another kind of call.

    It may expect one ``episode_start`` for a whole network, or nothing but batches.
    """
    if with_one_flag:
        with suppress(RuntimeError, ValueError):
            return with_one_flag()
    if as_batch:
        with suppress(RuntimeError, ValueError):
            played = as_batch()
            warnings.warn(
                f"{name}.predict fails on one observation but answers a batch, so it got a row for "
                "each episode; if that is what it expects, give the class 'batched = True'",
                stacklevel=2,
            )
            return played
    return None


def wrappers_for(policy: Any, setting: Setting) -> Wrappers | None:
    """What a policy plays under. It is an object, a factory, a zip's path or a ``module:Class``."""
    if isinstance(policy, Path):
        return _copies(setting.given, setting)
    if isinstance(policy, str) or inspect.isclass(policy) or not hasattr(policy, "predict"):
        if _may_matter(setting.given) and not _builds_ours(policy, setting):
            _leave_bare(setting, "is built here, from the bare cell")
        return None
    if hasattr(policy, "get_vec_normalize_env"):
        return _for_model(policy, setting)
    wrappers = None if _reads_the_cell(policy) else _copies(setting.given, setting)
    if wrappers is None:
        for own in (wrapping_of(model.env) for model in _models_in(policy)):
            if names := ", ".join(own.altering or own.opaque):
                setting.warn(f"its model was trained under {names}; unless it does that, {_FIX}")
    return wrappers


def _may_matter(wrapping: Wrapping) -> bool:
    return bool(wrapping.active or wrapping.opaque)


def _reads_the_cell(policy: Any) -> bool:
    """Whether it is one of ours, which takes the cell's own observations."""
    return isinstance(policy, Policy) or (isinstance(policy, SavedAgent) and not policy._wrapped)


def _builds_ours(factory: str | Callable[[Env], Any], setting: Setting) -> bool:
    try:
        return callable(factory) and _reads_the_cell(factory(setting.shown(None)))
    except Exception:  # it may need the wrapped env; a real fault shows again when it runs
        return False


def _models_in(policy: Any) -> list[Any]:
    """The models with an env among an object's attributes, and the names its ``predict`` uses."""
    parts = list(getattr(policy, "__dict__", {}).values())
    with suppress(TypeError, ValueError):  # predict need not be a Python function
        used = inspect.getclosurevars(policy.predict)
        parts += [*used.nonlocals.values(), *used.globals.values()]
    models = [part for part in parts if is_stock_model(part)]
    return [model for model in models if getattr(model, "env", None) is not None]


def _for_model(model: Any, setting: Setting) -> Wrappers | None:
    """A Stable-Baselines3 model plays under the wrappers of its own env, if it still has that."""
    from fd_agents.learning import models

    wrapping, trained = setting.given, None
    if model.env is not None:
        own = wrapping_of(model.env)
        if not (own.altering or own.is_sealed or vars(own.cell).get("closed")):
            _leave_bare(setting, "was trained without the env's wrappers")
        trained = own.config
        if (own.altering or own.opaque or trained) and not (own.opaque and wrapping.altering):
            wrapping = own
    wrappers = _copies(wrapping, setting)
    if not wrapping.altering:
        check_spaces(setting.name, model, setting.shown(wrappers))
        known = models.model_of(setting.name, model, vars(model))
        fix = "pass the env with its wrappers"
        models.check_observations(known, trained or setting.config, fix)
    return wrappers


def _leave_bare(setting: Setting, why: str) -> None:
    """The policy may or may not expect the given env's wrappers, so the caller must say."""
    given = setting.given
    names = given.altering or given.opaque
    names = names or names_of([one for one in given.active if not changes_only_rewards(one)])
    if len(given.altering) > sum(map(is_normaliser, given.layers)):
        raise ValueError(f"{setting.name} {why}, so it may not expect {', '.join(names)}; {_FIX}")
    if names:
        setting.warn(f"it {why}, so it plays without {', '.join(names)}; to change that, {_FIX}")


def _copies(wrapping: Wrapping, setting: Setting) -> Wrappers | None:
    """Copies of an env's wrappers. What cannot be copied is refused or named."""
    name, cell, layers = setting.name, wrapping.cell, wrapping.layers
    if wrapping.is_sealed:
        raise ValueError(f"{name}: FDCell cannot see what {type(cell).__name__} does; {_FIX}")
    if sure := [one for one in wrapping.opaque if one in wrapping.altering]:
        raise ValueError(f"{name}: {', '.join(sure)} cannot be applied here; {_FIX}")
    if wrapping.opaque:
        setting.warn(f"{', '.join(wrapping.opaque)} is left out; if it matters, {_FIX}")
    if isinstance(cell, gym.Env) and not type(cell).step.__module__.startswith("fd_env."):
        setting.warn(f"the step of {type(cell).__name__} is left out; if it matters, {_FIX}")
    if not wrapping.active:
        return None
    keeps_state = any(isinstance(one, gym.Wrapper) or is_pettingzoo(one) for one in wrapping.active)
    if keeps_state:
        check_spaces(f"the wrapped env of {name}", cell, setting.shown(None))
    wrappers = Wrappers(
        partial(copy_onto, cell, layers), partial(following, cell) if keeps_state else None
    )
    try:
        setting.shown(wrappers)
    except Exception as error:  # a user's wrapper may refuse to be copied in any way
        raise ValueError(f"{name}: its wrappers cannot be copied ({error}); {_FIX}") from error
    return wrappers
