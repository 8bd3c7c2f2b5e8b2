"""``evaluate``: the comparison that ``fdcell run`` makes, from Python."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from fd_agents.algorithms import ALGORITHMS
from fd_agents.bound import coverage, upper_bound
from fd_env.config import CellConfig, config_of
from fd_env.options import explain
from fd_experiments.plan import make_plan
from fd_experiments.policy_types import build, idle_env, known_type
from fd_experiments.rollout import run_all
from fd_experiments.spec import Experiment, long_entry
from fd_experiments.splits import TEST, first_seed

if TYPE_CHECKING:
    import pandas as pd


def _name(policy: Any) -> str:
    if isinstance(policy, dict):
        return str(policy.get("name", policy.get("type")))
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def _is_entry(policy: Any) -> bool:
    return isinstance(policy, str | dict)


def _entry(name: str, policy: Any) -> dict[str, Any]:
    """The policy as in an experiment file. An object only needs a place there for its name."""
    if not _is_entry(policy):
        return {"name": name, "type": "random"}
    policy = long_entry(policy)
    if policy.get("tune") or known_type(policy.get("type", "saved")) in ALGORITHMS:
        raise ValueError(f"{name}: evaluate neither trains nor tunes; use 'fdcell run' for that")
    return {**policy, "name": name}


def _factory(name: str, policy: Any, config: CellConfig) -> Callable[[], Any]:
    if inspect.isclass(policy) or (callable(policy) and not hasattr(policy, "predict")):
        return lambda: policy(idle_env(config))
    if not hasattr(policy, "predict"):
        raise ValueError(
            f"{name} is no policy: give a type's name, a class, or an object with predict"
        )
    own = getattr(policy, "config", None)
    if isinstance(own, CellConfig) and own != config.replace(trace_episodes=own.trace_episodes):
        raise ValueError(
            f"{name} was built for another cell; pass that env, or an entry such as "
            "{'type': 'jsmp', 'env': {'modes': ['hd']}}"
        )
    if hasattr(policy, "learn"):  # a Stable-Baselines3 model keeps nothing between calls
        return lambda: policy
    return lambda: copy.deepcopy(policy)


def _cell_keys(env: Any) -> dict[str, Any]:
    if isinstance(env, str):
        return {"env_id": env}
    return {"env": dict(env) if isinstance(env, Mapping) else config_of(env).model_dump()}


def evaluate(
    policies: Sequence[Any] | Mapping[str, Any],
    env: Any = "FDCell-v0",
    *,
    episodes: int = 100,
    seed: int = 0,
    baseline: str | None = None,
    bound: bool = True,
) -> "pd.DataFrame":
    """Compare policies on the same test channels. Returns the table of ``summary.csv``.

    ``policies`` is a list, or a dict by name. Each is a type such as ``"jsmp"``, an entry as in an
    experiment file, a class or function that builds a policy from an env, or an object with
    ``predict``, such as a Stable-Baselines3 model. ``env`` is an id, a dict of options, a
    ``CellConfig`` or an env, of which only the options count: wrappers are not applied.
    """
    import pandas as pd

    from fd_experiments.summary import summarise

    if not isinstance(policies, Mapping | list | tuple):
        policies = [policies]
    named = list(
        policies.items() if isinstance(policies, Mapping) else ((_name(p), p) for p in policies)
    )
    keys = {"name": "evaluate", "episodes": episodes, "seed": seed, "baseline": baseline}
    keys |= {"bound": bound, "policies": [_entry(*item) for item in named], **_cell_keys(env)}
    try:
        experiment = Experiment.model_validate(keys)
    except ValidationError as error:
        raise explain(error) from None
    plan, first = make_plan(experiment, Path()), first_seed(TEST, experiment.seed)

    @cache
    def bounds(config: CellConfig) -> list[float]:
        return [upper_bound(config, first + n).utility for n in range(experiment.episodes)]

    makers = [
        partial(build, case.maker, case.config) if _is_entry(p) else _factory(name, p, case.config)
        for (name, p), case in zip(named, plan.cases, strict=True)
    ]
    tables, notes = [], []
    for make, case in zip(makers, plan.cases, strict=True):
        covers = coverage(case.config) if experiment.bound else None
        table = pd.DataFrame(run_all(make, case.config, first, experiment.episodes))
        table["bound"] = bounds(case.config) if covers else np.nan
        tables.append(table.assign(point=0, policy=case.name, episode=table.index))
        notes.append({"bound_covers": covers or "", "tuned": ""})
    return summarise(pd.concat(tables), [], experiment.baseline or plan.cases[0].name, notes)
