"""From an experiment's ``params`` to the arguments of a Stable-Baselines3 algorithm."""

import inspect
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common import torch_layers
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule

from fd_agents.learning.shared_policy import SharedPairPolicy
from fd_agents.learning.twins import MaskableTwinBuffer, TwinBuffer
from fd_agents.locating import locate
from fd_agents.recipes import ALGORITHMS, Recipe, default_params, default_policy, twins_of
from fd_agents.wrapping import require_bare
from fd_env.core import OptionError, check_keys, suggest

PLAY_PARAMS = ("catch_up",)
_SET_BY_US = {"self", "env", "seed", "tensorboard_log", "_init_setup_model"}
_PLAIN = ("plain", "mlp", "mlppolicy", "multiinputpolicy", "mlplstmpolicy", "multiinputlstmpolicy")
_CLASSES = {  # in policy_kwargs: where a bare name is looked for
    "activation_fn": torch.nn,
    "optimizer_class": torch.optim,
    "features_extractor_class": torch_layers,
}
_LSTM_UNITS = 64  # as wide as the layers after it; the library's 256 are made for pictures


def algorithm_class(name: str) -> Any:
    """The class of one of ``ALGORITHMS``."""
    return locate(ALGORITHMS[name].location)


def _located(reference: str, *where: str) -> Any:
    try:
        return locate(reference)
    except ValueError as error:
        raise OptionError(where, str(error)) from None


def _named(value: Any, key: str) -> Any:
    """A class, by ``module:Class`` or by the name that its library gives it."""
    if not isinstance(value, str):
        return value
    if ":" in value:
        return _located(value, "policy_kwargs", key)
    classes = {n.lower(): found for n, found in vars(_CLASSES[key]).items() if n[0].isupper()}
    if (name := value.rpartition(".")[2].lower()) not in classes:
        problem = f"unknown {value!r}; {suggest(name, classes)} (or give module:Class)"
        raise OptionError(("policy_kwargs", key), problem)
    return classes[name]


def _policy(recipe: Recipe) -> Any:
    """The class of the policy. ``MlpPolicy`` stands for the library's own for the spaces."""
    algorithm = ALGORITHMS[recipe.algorithm]
    own_features = "features_extractor_class" in (recipe.params.get("policy_kwargs") or {})
    given = str(recipe.params.get("policy") or ("mlp" if own_features else default_policy(recipe)))
    stock = algorithm_class(recipe.algorithm).policy_aliases
    lstm = "Lstm" * algorithm.recurrent
    if given.lower() in _PLAIN and (lstm or "lstm" not in given.lower()):
        named = isinstance(recipe.make_env().observation_space, spaces.Dict)
        return stock[f"{'MultiInput' if named else 'Mlp'}{lstm}Policy"]
    if given.lower() != "shared" and ":" not in given:
        raise OptionError(("policy",), f"must be shared, MlpPolicy or module:Class, got {given!r}")
    found = _located(given, "policy") if ":" in given else SharedPairPolicy
    if not (inspect.isclass(found) and issubclass(found, BasePolicy)):
        base = stock[f"Mlp{lstm}Policy"]
        problem = f"{given} must be a policy of Stable-Baselines3, such as a subclass of "
        raise OptionError(("policy",), f"{problem}{base.__module__}.{base.__name__}")
    if found is SharedPairPolicy:
        if not algorithm.on_policy or algorithm.recurrent:
            raise OptionError(("policy",), "shared is for ppo, maskable_ppo and a2c; use MlpPolicy")
        if recipe.config.observation != "flat":
            raise OptionError(("policy",), "shared trains on flat observations; use MlpPolicy")
        if recipe.wrappers:
            require_bare(recipe.make_env(), "the shared policy")
    return found


def arguments_of(recipe: Recipe) -> dict[str, Any]:
    """The algorithm's arguments: our defaults under the user's, as the objects it expects."""
    valid = set(inspect.signature(algorithm_class(recipe.algorithm).__init__).parameters)
    check_keys(recipe.params, [*sorted(valid - _SET_BY_US), *PLAY_PARAMS])
    policy, algorithm = _policy(recipe), ALGORITHMS[recipe.algorithm]
    shared, on_policy = policy is SharedPairPolicy, algorithm.on_policy
    arguments = {"device": "cpu", **default_params(recipe.algorithm, shared, recipe.config)}
    arguments |= {key: value for key, value in recipe.params.items() if key not in PLAY_PARAMS}
    arguments["policy"] = policy

    inner = arguments["policy_kwargs"] = dict(arguments.get("policy_kwargs") or {})
    for key in _CLASSES.keys() & inner.keys():
        inner[key] = _named(inner[key], key)
    if "features_extractor_class" in inner and shared:
        raise OptionError(("policy",), "shared has no features extractor; use MlpPolicy")
    if algorithm.recurrent and policy.__module__.startswith("sb3_contrib."):
        inner.setdefault("lstm_hidden_size", _LSTM_UNITS)
    if "cell" in inspect.signature(policy).parameters:  # as plain data, which any release unpickles
        inner["cell"] = recipe.config.model_dump()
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
        rollout = arguments["n_steps"] * recipe.envs * recipe.config.num_cells
        arguments["batch_size"] = min(arguments["batch_size"], rollout)
    return arguments
