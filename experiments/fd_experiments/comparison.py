"""``evaluate`` and ``record``: policies given as Python objects, run as ``fdcell run`` does."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from fd_agents.bounds import coverage, upper_bound
from fd_agents.recipes import LEARNERS, with_suffix
from fd_agents.saved import SavedAgent
from fd_agents.wrapping import Wrapping, wrapping_of
from fd_env.config import CellConfig, config_of
from fd_env.core import OptionError, check_keys, check_seed, explain
from fd_experiments.playing import (
    BARE,
    TRACE_CAVEAT,
    Contestant,
    Setting,
    build,
    contestant,
    from_zip,
    known_type,
    run_all,
    run_logged,
)
from fd_experiments.spec import TEST, Case, Experiment, Plan, first_seed, long_entry, make_plan

if TYPE_CHECKING:
    import pandas as pd


def _name(policy: Any) -> str:
    if isinstance(policy, dict):
        return str(policy.get("name", policy.get("type", policy.get("path"))))
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _as_entry(name: str, policy: Any) -> dict[str, Any] | None:
    """The policy as in an experiment file; None for a class or an object."""
    if isinstance(policy, os.PathLike):
        policy = {"path": policy}
    if not isinstance(policy, str | dict):
        return None
    entry = {key: _text(value) for key, value in long_entry(policy).items()}
    entry.setdefault("type", "saved" if "path" in entry else entry.get("name", name))
    entry["type"] = known_type(entry["type"])
    if entry.get("tune") or entry["type"] in LEARNERS:
        raise ValueError(f"{name}: evaluate neither trains nor tunes; use 'fdcell run' for that")
    return {**entry, "name": name}


def _text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_zip(entry: dict[str, Any]) -> bool:
    saved = entry["type"] == "saved" and isinstance(entry.get("path"), str)
    return saved and with_suffix(Path(entry["path"]).expanduser()).is_file()


def _named_wrappers(wrappers: Any, names: list[str]) -> dict[str, Any]:
    if wrappers is None:
        return {}
    lists = wrappers.values() if isinstance(wrappers, Mapping) else [None]
    if not all(isinstance(one, list | tuple) and all(map(callable, one)) for one in lists):
        raise ValueError("wrappers must give a list for each policy's name: {'ppo': [MyWrapper]}")
    try:
        check_keys(wrappers, names)
    except OptionError as error:
        raise error.under("wrappers") from None
    return dict(wrappers)


def _contestant(
    policy: Any, entry: dict[str, Any] | None, case: Case, setting: Setting
) -> Contestant:
    if entry is None:
        return contestant(policy, setting)
    if _is_zip(entry):
        path = Path(entry["path"]).expanduser()
        return from_zip(lambda env: SavedAgent(env, path, **entry.get("params", {})), setting)
    if ":" in case.maker.type:
        setting.leave_bare("is built here, from the bare cell")
    return Contestant(partial(build, case.maker, case.config), setting.wrappers(BARE))


def _warn_of_time_limit(given: Wrapping, config: CellConfig) -> None:
    limit = given.time_limit
    if limit is not None and limit < config.episode_slots:
        warnings.warn(
            f"episodes run for all their {config.episode_slots} slots, whatever the env's "
            f"max_episode_steps; for shorter ones set episode_slots={limit}",
            stacklevel=4,
        )


def _cell_keys(env: Any) -> dict[str, Any]:
    if isinstance(env, str):
        return {"env_id": env}
    return {"env": dict(env) if isinstance(env, Mapping) else config_of(env).model_dump()}


def _prepare(
    policies: Any, env: Any, wrappers: Any, keys: dict[str, Any]
) -> tuple[Plan, list[Contestant]]:
    """The checked plan of a comparison with these keys, and its policies, ready to run."""
    if not isinstance(policies, Mapping | list | tuple):
        policies = [policies]
    named = list(
        policies.items() if isinstance(policies, Mapping) else ((_name(p), p) for p in policies)
    )
    entries = [_as_entry(*item) for item in named]
    places = [  # what is built here only needs a place in the plan for its name and its cell
        entry
        if entry and not _is_zip(entry)
        else {"name": name, "type": "random", "env": (entry or {}).get("env")}
        for (name, _), entry in zip(named, entries, strict=True)
    ]
    keys |= {"name": "evaluate", "policies": places, **_cell_keys(env)}
    try:
        experiment = Experiment.model_validate(keys)
    except ValidationError as error:
        raise explain(error) from None
    plan = make_plan(experiment, Path())
    given = BARE if isinstance(env, str | Mapping | CellConfig) else wrapping_of(env)
    own = _named_wrappers(wrappers, [name for name, _ in named])
    contestants = []
    for (name, policy), entry, case in zip(named, entries, plan.cases, strict=True):
        with case.maker.inputs.active():
            setting = Setting(name, case.config, given, own.get(name))
            contestants.append(_contestant(policy, entry, case, setting))
    _warn_of_time_limit(given, plan.cells[0])
    return plan, contestants


def evaluate(
    policies: Sequence[Any] | Mapping[str, Any],
    env: Any = "FDCell-v0",
    *,
    episodes: int = 100,
    seed: int = 0,
    baseline: str | None = None,
    bound: bool = True,
    wrappers: Mapping[str, Sequence[Callable[[Any], Any]]] | None = None,
    metrics: Mapping[str, Any] | Sequence[Any] | None = None,
    rank_by: str = "objective",
) -> "pd.DataFrame":
    """Compare policies on the same test channels. Returns the table of ``summary.csv``.

    ``policies`` is a list, or a dict by name. Each is a type such as ``"jsmp"``, an entry as in an
    experiment file, a class or function that builds a policy from an env, or an object with
    ``predict``, such as a Stable-Baselines3 model. ``env`` is an id, a dict of options, a
    ``CellConfig`` or an env. A model plays under the wrappers that it was trained with, and any
    other object under those of ``env``; ``wrappers`` names them instead, for each policy by name.
    ``metrics`` are functions of an episode's log, as ``record`` returns it, and ``rank_by`` names
    the measure that counts.
    """
    import pandas as pd

    from fd_experiments.analysis import own_options, summarise

    keys: dict[str, Any] = {
        "episodes": episodes,
        "seed": seed,
        "baseline": baseline,
        "bound": bound,
    }
    keys |= {"metrics": metrics, "rank_by": rank_by}
    plan, contestants = _prepare(policies, env, wrappers, keys)
    experiment, first = plan.experiment, first_seed(TEST, plan.experiment.seed)
    if plan.cells[0].channel_trace is not None and experiment.episodes > 1:
        warnings.warn(TRACE_CAVEAT, stacklevel=2)

    @cache
    def bounds(config: CellConfig) -> list[float]:
        return [upper_bound(config, first + n).utility for n in range(experiment.episodes)]

    tables, notes = [], []
    for (make, wrapped), case in zip(contestants, plan.cases, strict=True):
        covers = coverage(case.config) if experiment.bound else None
        with plan.inputs.active():
            arguments = case.config, first, experiment.episodes, wrapped, experiment.scoring
            table = pd.DataFrame(run_all(make, *arguments))
            table["bound"] = bounds(case.config) if covers else np.nan
        tables.append(table.assign(point=0, policy=case.name, episode=table.index))
        notes.append(
            {
                "bound_covers": covers or "",
                "tuned": "",
                "own_options": own_options(plan.cells[0], case.config),
            }
        )
    baseline = experiment.baseline or plan.cases[0].name
    return summarise(pd.concat(tables), [], baseline, notes, experiment.rank_by)


def record(
    policy: Any, env: Any = "FDCell-v0", *, seed: int = 0, wrappers: Sequence[Any] | None = None
) -> "pd.DataFrame":
    """The episode that ``env.reset(seed=seed)`` starts, with a row for each slot.

    ``policy`` and ``env`` are as for ``evaluate``, and ``wrappers`` is a list for this policy.
    """
    if check_seed(seed) is None:
        raise ValueError("seed must name the episode; got None")
    name = _name(policy)
    named = None if wrappers is None else {name: wrappers}
    plan, [(make, wrapped)] = _prepare({name: policy}, env, named, {"episodes": 1, "bound": False})
    usable = plan.experiment.env.get("trace_episodes")  # the plan keeps only its test episode
    config = plan.cases[0].config.replace(trace_episodes=usable)
    with plan.inputs.active():
        return run_logged(make, config, int(seed), wrapped)
