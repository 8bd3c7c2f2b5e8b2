"""The policies given to ``evaluate``: how each is built anew, and which wrappers it plays under."""

import copy
import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from fd_agents.policy import Policy
from fd_agents.recipes import differences, is_stock_model
from fd_agents.saved import SavedAgent
from fd_agents.wrapping import (
    ADAPTER,
    Named,
    Wrapping,
    check_spaces,
    idle_env,
    is_normaliser,
    put_on,
    wrapping_of,
)
from fd_env.config import CellConfig, config_of, load_trace
from fd_experiments.playing.episode import Env, Wrappers

BARE = Wrapping(None, [], [], [])


class Contestant(NamedTuple):
    """A policy that is ready to run."""

    make: Callable[[], Any]
    wrappers: Wrappers | None = None


class Setting(NamedTuple):
    """Where a policy is to play."""

    name: str
    config: CellConfig
    given: Wrapping
    """The wrappers of the env that was passed to ``evaluate``."""
    named: Named | None
    """The wrappers that were named for it. They replace all others."""

    def wrappers(self, wrapping: Wrapping) -> Wrappers | None:
        """The named wrappers, or else those of an env."""
        if self.named is not None:
            return Wrappers(partial(put_on, self.named)) if self.named else None
        if sure := [name for name in wrapping.opaque if name in wrapping.altering]:
            raise ValueError(f"{self.name}: {', '.join(sure)} cannot be applied here; {ADAPTER}")
        if wrapping.opaque:
            self.warn(f"{', '.join(wrapping.opaque)} is left out; if it matters, {ADAPTER}")
        if not wrapping.matters or not wrapping.layers:
            return None
        if wrapping.is_copied:
            check_spaces(f"the wrapped env of {self.name}", wrapping.cell, idle_env(self.config))
        try:
            wrapping.put_on(idle_env(self.config))
        except Exception as error:  # a user's wrapper may refuse to be copied in any way
            problem = f"{self.name}: its wrappers cannot be copied ({error})"
            raise ValueError(f"{problem}; {ADAPTER}") from error
        return Wrappers(wrapping.put_on, wrapping.following if wrapping.is_copied else None)

    def shown(self, wrappers: Wrappers | None) -> Env:
        """An env with the spaces that the policy will meet."""
        return wrappers.put_on(idle_env(self.config)) if wrappers else idle_env(self.config)

    def leave_bare(self, why: str) -> None:
        """The policy may or may not expect the env's wrappers, so the caller must say."""
        given = self.given
        if self.named is not None or not (names := ", ".join(given.altering or given.opaque)):
            return
        if len(given.altering) > sum(map(is_normaliser, given.layers)):
            raise ValueError(f"{self.name} {why}, so it may not expect {names}; {ADAPTER}")
        self.warn(f"it {why}, so it plays without {names}; to change that, {ADAPTER}")

    def warn(self, doubt: str) -> None:
        """Warn about this policy."""
        warnings.warn(f"{self.name}: {doubt}", stacklevel=2)


def _reads_the_cell(policy: Any) -> bool:
    """Whether it is one of ours, which takes the cell's own observations."""
    return isinstance(policy, Policy) or (isinstance(policy, SavedAgent) and not policy._wrapped)


def from_factory(factory: Callable[[Env], Any], setting: Setting) -> Contestant:
    """A class or a function that builds a policy from an env."""
    wrappers = setting.wrappers(BARE)
    if setting.given.matters and setting.named is None:
        try:
            ours = _reads_the_cell(factory(setting.shown(None)))
        except Exception:  # it may need the wrapped env; a real fault shows again when it runs
            ours = False
        if not ours:
            setting.leave_bare("is built here, from the bare cell")
    return Contestant(lambda: checked(factory(setting.shown(wrappers)), setting.name), wrappers)


def from_zip(load: Callable[[Env], SavedAgent], setting: Setting) -> Contestant:
    """A saved Stable-Baselines3 model."""
    wrappers = setting.wrappers(setting.given)
    agent = load(setting.shown(wrappers))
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
    """Any policy that is not an entry of an experiment file."""
    if inspect.isclass(policy) or (callable(policy) and not hasattr(policy, "predict")):
        return from_factory(policy, setting)
    checked(policy, setting.name)
    if isinstance(policy, SavedAgent):
        if policy._wrappers and not setting.named:
            setting = setting._replace(named=policy._wrappers)
        wrappers = setting.wrappers(setting.given if policy._wrapped else BARE)
        moved = policy._moved_to(setting.shown(wrappers))
        return Contestant(lambda: _copy(moved, setting.name), wrappers)
    if hasattr(policy, "get_vec_normalize_env"):
        return _from_model(policy, setting)
    own, config = getattr(policy, "config", None), setting.config
    if isinstance(own, CellConfig) and own != config.replace(trace_episodes=own.trace_episodes):
        raise ValueError(
            f"{setting.name} was built for another cell; pass that env, or an entry such as "
            "{'type': 'jsmp', 'env': {'modes': ['hd']}}"
        )
    wrappers = setting.wrappers(BARE if _reads_the_cell(policy) else setting.given)
    check_spaces(setting.name, policy, setting.shown(wrappers))
    _check_parts(policy, setting, wrappers)
    return Contestant(lambda: _copy(policy, setting.name), wrappers)


def _parts(policy: Any) -> list[Any]:
    return list(getattr(policy, "__dict__", {}).values())


def _check_parts(policy: Any, setting: Setting, wrappers: Wrappers | None) -> None:
    """Warn of an object that holds an env, a policy or a model from another setting."""
    for part in _parts(policy):
        if is_stock_model(part) and getattr(part, "env", None) is not None:
            names = ", ".join(wrapping_of(part.env).altering)
            if names and wrappers is None and setting.named is None:
                setting.warn(f"its model was trained under {names}; unless it does that, {ADAPTER}")
            continue
        own = getattr(getattr(part, "unwrapped", part), "config", part)
        if isinstance(own, CellConfig) and (found := differences(own, setting.config)):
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


def _from_model(model: Any, setting: Setting) -> Contestant:
    """A Stable-Baselines3 model, under the wrappers of its own env if it still has that."""
    from fd_agents.learning import models

    wrapping, trained = setting.given, None
    if model.env is not None:
        own = wrapping_of(model.env)
        if not vars(own.cell).get("closed"):
            trained = _config_or_none(own.cell)
            if not own.altering:
                setting.leave_bare("was trained without the env's wrappers")
        if (own.altering or trained) and not (own.opaque and setting.given.altering):
            wrapping = own
    if setting.named is not None and (normaliser := model.get_vec_normalize_env()):
        from fd_agents.wrapping.vec_wrappers import Normalised

        setting = setting._replace(
            named=[
                *setting.named,
                {"type": partial(Normalised, statistics=normaliser), "params": {}},
            ]
        )
    wrappers = setting.wrappers(wrapping)
    check_spaces(setting.name, model, setting.shown(wrappers))
    known = models.model_of(setting.name, model, vars(model))
    models.check_cell(known, trained, setting.config)
    if not wrapping.altering and setting.named is None:
        models.check_observations(
            known, trained or setting.config, "pass the env with its wrappers"
        )
    _check_overlap(trained, setting)
    return Contestant(lambda: _copy(model, setting.name), wrappers)


def _config_or_none(env: Any) -> CellConfig | None:
    try:
        return config_of(env)
    except ValueError:  # cells that differ, or another env, whose spaces will be refused
        return None


def _check_overlap(trained: CellConfig | None, setting: Setting) -> None:
    tested = setting.config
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
