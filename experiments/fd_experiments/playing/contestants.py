"""The policies given to ``evaluate``: how each is built anew, and which wrappers it plays under."""

import copy
import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fd_agents.recipes import differences, is_batched, is_stock_model
from fd_agents.saved import SavedAgent
from fd_agents.wrapping import check_spaces, is_per_cell, put_on, wrapping_of
from fd_env.config import CellConfig, load_trace
from fd_experiments.playing import inference
from fd_experiments.playing.episode import Wrappers
from fd_experiments.playing.policy_types import Maker, build, wrappers_of
from fd_experiments.playing.setting import Setting


class Contestant(NamedTuple):
    """A policy that is ready to run."""

    make: Callable[[], Any]
    wrappers: Wrappers | None = None


class _PerCell:
    """An object with the spaces of one cell, marked as the policy that all cells share."""

    per_cell = True

    def __init__(self, policy: Any) -> None:
        self.predict, self.batched = policy.predict, is_batched(policy)
        self.central = getattr(policy, "central", False)


def _wrappers(policy: Any, setting: Setting) -> Wrappers | None:
    if setting.named is None:
        return inference.wrappers_for(policy, setting)
    return Wrappers(partial(put_on, setting.named)) if setting.named else None


def from_maker(maker: Maker, setting: Setting) -> Contestant:
    """An entry of an experiment file."""
    if ":" in maker.type:
        _wrappers(maker.type, setting)  # its class may expect those of the env
    return Contestant(partial(build, maker, setting.config), wrappers_of(maker, setting.config))


def from_zip(path: Path, params: dict[str, Any], setting: Setting) -> Contestant:
    """A saved Stable-Baselines3 model."""
    wrappers = _wrappers(path, setting)
    agent = SavedAgent(setting.shown(wrappers), path, **params)
    return Contestant(lambda: copy.copy(agent), wrappers)


def checked(policy: Any, name: str) -> Any:
    """The policy, if it is one."""
    if not callable(getattr(policy, "predict", None)):
        raise ValueError(
            f"{name} is no policy: give a type's name, a class, or an object with a method "
            "predict(observation) -> (action, state)"
        )
    return policy


def contestant(policy: Any, setting: Setting) -> Contestant:
    """A class or function that builds a policy from an env, or a policy itself."""
    name = setting.name
    if inspect.isclass(policy) or (callable(policy) and not hasattr(policy, "predict")):
        wrappers = _wrappers(policy, setting)
        return Contestant(lambda: checked(policy(setting.shown(wrappers)), name), wrappers)
    checked(policy, name)
    if isinstance(policy, SavedAgent):
        if policy._wrappers and not setting.named:
            setting = setting._replace(named=policy._wrappers)
        wrappers = _wrappers(policy, setting)
        moved = policy._moved_to(setting.shown(wrappers))
        return Contestant(lambda: _copy(moved, name), wrappers)
    if is_model := hasattr(policy, "get_vec_normalize_env"):
        setting = _with_statistics(policy, setting)
    else:
        _check_cells(policy, setting)
    wrappers = _wrappers(policy, setting)
    check_spaces(name, policy, env := setting.shown(wrappers))
    if is_model:
        _check_training(policy, setting)
    if is_per_cell(policy, env):
        return Contestant(lambda: _PerCell(_copy(policy, name)), wrappers)
    return Contestant(lambda: _copy(policy, name), wrappers)


def _parts(policy: Any) -> list[Any]:
    return list(getattr(policy, "__dict__", {}).values())


def _check_cells(policy: Any, setting: Setting) -> None:
    """Refuse an object that was built for another cell, and warn of one that holds another."""
    own, config = getattr(policy, "config", None), setting.config
    if isinstance(own, CellConfig) and own != config.replace(trace_episodes=own.trace_episodes):
        raise ValueError(
            f"{setting.name} was built for another cell; pass that env, or an entry such as "
            "{'type': 'jsmp', 'env': {'modes': ['hd']}}"
        )
    for part in _parts(policy):
        own = getattr(getattr(part, "unwrapped", part), "config", part)
        if isinstance(own, CellConfig) and (found := differences(own, config)):
            setting.warn(f"it holds a cell with {', '.join(found)}")


def _copy(policy: Any, name: str) -> Any:
    """A copy for one episode. Stable-Baselines3's models keep nothing, so they are not copied."""
    if is_stock_model(policy):
        return policy
    shared = [part for part in _parts(policy) if is_stock_model(part) or "venv" in dir(part)]
    if hasattr(policy, "get_vec_normalize_env"):
        shared += [policy.env, getattr(policy, "_logger", None)]
    try:
        return copy.deepcopy(policy, {id(part): part for part in shared})
    except Exception as error:  # an object may refuse to be copied in any way
        raise ValueError(
            f"{name} cannot be copied for each episode ({error}); pass a function of the env that "
            "returns it, such as lambda env: agent, if it starts each episode afresh by itself"
        ) from error


def _with_statistics(model: Any, setting: Setting) -> Setting:
    """A model's own ``VecNormalize`` goes around any wrappers that were named for it."""
    if setting.named is None or not (normaliser := model.get_vec_normalize_env()):
        return setting
    from fd_agents.wrapping.vec_wrappers import Normalised

    last = {"type": partial(Normalised, statistics=normaliser), "params": {}}
    return setting._replace(named=[*setting.named, last])


def _check_training(model: Any, setting: Setting) -> None:
    """Compare the cell that a model was trained in with the one that it is tested in."""
    from fd_agents.learning import models

    trained, tested = None if model.env is None else wrapping_of(model.env).config, setting.config
    models.check_cell(models.model_of(setting.name, model, vars(model)), trained, tested)
    if trained is None or tested.channel_trace is None:
        return
    if trained.channel_trace == tested.channel_trace:
        (first, last), (start, end) = map(_slots_used, (trained, tested))
        if first < end and start < last:
            setting.warn(
                "it was trained on slots of the trace that it is tested on; keep them apart with "
                f"trace_episodes, so that training starts at slot {end} or later"
            )


def _slots_used(config: CellConfig) -> tuple[int, int]:
    episodes = load_trace(config)[1]
    return episodes.start * config.episode_slots, episodes.stop * config.episode_slots
