"""From an experiment's ``params`` to the arguments of a Stable-Baselines3 algorithm."""

import inspect
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import LinearSchedule

from fd_agents.learning.shared_policy import SharedPairPolicy
from fd_agents.learning.twins import MaskableTwinBuffer, TwinBuffer
from fd_agents.locating import locate
from fd_agents.recipes import ALGORITHMS, Recipe, default_params, default_policy, twins_of
from fd_env.core import OptionError, check_keys, suggest

PLAY_PARAMS = ("catch_up",)
_SET_BY_US = {"self", "env", "seed", "tensorboard_log", "_init_setup_model"}
_POLICIES = {"shared": "shared", "mlppolicy": "MlpPolicy", "mlp": "MlpPolicy"}
_POLICIES["mlplstmpolicy"] = "MlpLstmPolicy"


def algorithm_class(name: str) -> Any:
    """The class of one of ``ALGORITHMS``."""
    return locate(ALGORITHMS[name].location)


def _named(module: Any, value: Any, key: str) -> Any:
    """A class of torch's, by the name that an experiment file gives."""
    if not isinstance(value, str):
        return value
    classes = {name.lower(): found for name, found in vars(module).items() if name[0].isupper()}
    if (name := value.rpartition(".")[2].lower()) not in classes:
        raise OptionError(("policy_kwargs", key), f"unknown {value!r}; {suggest(name, classes)}")
    return classes[name]


def arguments_of(recipe: Recipe) -> dict[str, Any]:
    """The algorithm's arguments: our defaults under the user's, as the objects it expects."""
    valid = set(inspect.signature(algorithm_class(recipe.algorithm).__init__).parameters)
    check_keys(recipe.params, [*sorted(valid - _SET_BY_US), *PLAY_PARAMS])
    given = recipe.params.get("policy", default_policy(recipe.algorithm, recipe.config))
    if (policy := _POLICIES.get(str(given).lower())) is None:
        raise OptionError(("policy",), f"must be shared or MlpPolicy, got {given!r}")
    on_policy = ALGORITHMS[recipe.algorithm].on_policy
    if policy == "shared" and not on_policy:
        raise OptionError(("policy",), "shared is for ppo, maskable_ppo and a2c; use MlpPolicy")
    arguments = {"device": "cpu", **default_params(recipe.algorithm, policy, recipe.config)}
    arguments |= {key: value for key, value in recipe.params.items() if key not in PLAY_PARAMS}
    arguments["policy"] = policy

    inner = arguments["policy_kwargs"] = dict(arguments.get("policy_kwargs") or {})
    for key, module in (("activation_fn", torch.nn), ("optimizer_class", torch.optim)):
        if key in inner:
            inner[key] = _named(module, inner[key], key)
    if policy == "shared":
        arguments["policy"], inner["cell"] = SharedPairPolicy, recipe.config.model_dump()
    if (twins := twins_of(recipe)) > 1:
        masked = recipe.algorithm == "maskable_ppo"
        arguments["rollout_buffer_class"] = MaskableTwinBuffer if masked else TwinBuffer
        arguments["rollout_buffer_kwargs"] = {"twins": twins}
    rate = arguments["learning_rate"]
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 < rate < np.inf:
        raise OptionError(("learning_rate",), f"must be a number above 0, got {rate!r}")
    if recipe.anneal:
        arguments["learning_rate"] = LinearSchedule(rate, 0.0, 1.0)
    if isinstance(arguments.get("train_freq"), list):
        arguments["train_freq"] = tuple(arguments["train_freq"])
    # A batch must fit in a rollout. Off-policy, n_steps is the length of a return instead.
    if on_policy and "batch_size" in arguments.keys() - recipe.params.keys():
        arguments["batch_size"] = min(arguments["batch_size"], arguments["n_steps"] * recipe.envs)
    return arguments
