"""The policies that an experiment file can name, and how each is built."""

import inspect
from typing import Any, NamedTuple

import fd_agents
from fd_agents.locating import locate
from fd_agents.recipes import LEARNERS
from fd_env import FDCellEnv
from fd_env.config import CellConfig
from fd_env.core import OptionError, check_keys, suggest
from fd_experiments.user_code import Inputs, local

POLICY_TYPES: dict[str, type] = {
    "jsmp": fd_agents.JSMP,
    "optimal": fd_agents.Optimal,
    "random": fd_agents.Random,
    "round_robin": fd_agents.RoundRobin,
    "greedy": fd_agents.Greedy,
    "proportional_fair": fd_agents.ProportionalFair,
    "expected_utility": fd_agents.ExpectedUtility,
    "expected_utility_memory": fd_agents.ExpectedUtilityMemory,
    "olla": fd_agents.OLLA,
    "max_weight": fd_agents.MaxWeight,
    "delay_aware_fair": fd_agents.DelayAwareFair,
    "pretrained": fd_agents.Pretrained,
    "saved": fd_agents.SavedAgent,
}


class Maker(NamedTuple):
    """How to build a policy in any process."""

    type: str
    params: dict[str, Any]
    path: str | None = None
    """A saved agent."""
    inputs: Inputs = Inputs()
    """The user's code and files. Run the policy inside ``with maker.inputs.active()``."""


def known_type(name: str) -> str:
    """A type in its own spelling: ``Round-Robin`` and ``RoundRobin`` are ``round_robin``."""
    if ":" in name:
        return name
    known = [*POLICY_TYPES, *LEARNERS]
    for candidate in known:
        if candidate.replace("_", "") == "".join(filter(str.isalnum, name.lower())):
            return candidate
    raise ValueError(f"unknown policy {name!r}; {suggest(name, known)} (or give module:Class)")


def build(maker: Maker, config: CellConfig) -> Any:
    """The policy, built from an env that never runs: it shows the spaces and the config."""
    with maker.inputs.active():
        return _build(maker._replace(params=maker.inputs.localise(maker.params)), config)


def _build(maker: Maker, config: CellConfig) -> Any:
    factory = POLICY_TYPES.get(maker.type) or locate(maker.type)
    arguments = [local(str(maker.path))] if maker.type == "saved" else []
    parameters = list(inspect.signature(factory).parameters.values())[1 + len(arguments) :]
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters):
        try:
            check_keys(maker.params, [parameter.name for parameter in parameters])
        except OptionError as error:
            raise error.under("params") from None
    env = idle_env(config)
    try:
        inspect.signature(factory).bind(env, *arguments, **maker.params)
    except TypeError as error:
        raise ValueError(f"{maker.type} is called with an env and its params: {error}") from None
    try:
        policy = factory(env, *arguments, **maker.params)
    except OptionError as error:  # only a saved agent's learner knows which params it takes
        raise error.under("params") if error.where[0] in maker.params else error from None
    if not callable(getattr(policy, "predict", None)):
        raise ValueError(f"{maker.type} needs a method predict(observation) -> (action, state)")
    return policy


def idle_env(config: CellConfig) -> FDCellEnv:
    """An env to build a policy from. Its action space is seeded, for policies that sample it."""
    env = FDCellEnv(**config.model_dump())
    env.action_space.seed(0)
    return env
