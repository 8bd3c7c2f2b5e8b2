"""What is worked out about a wrapper that does not say what it changes.

``passes_all_on`` reads its code, and ``examine`` runs it or asks the process that holds it. Neither
is called for a wrapper that is said to be ``reward_only``, nor for a subclass of Gymnasium's
``ObservationWrapper`` or ``ActionWrapper``.
"""

import ast
import inspect
import re
import textwrap
from typing import Any

import gymnasium as gym
from gymnasium.utils.env_checker import data_equivalence

from fd_agents.wrapping.copies import copy_onto, following
from fd_agents.wrapping.layers import ONLOOKERS, REWARDS, has_workers, names_of
from fd_agents.wrapping.spaces import spaces_of
from fd_env.config import config_of
from fd_env.network_env import make_env

_TRIAL_SLOTS = 16
_SHOWN_CELL = re.compile(r"<FD\w+Env(<[^<> ]+| instance)>+$")  # how str(env) ends for one of ours


def examine(cell: Any, layers: list[Any], unknown: list[Any]) -> tuple[list[str], list[str]]:
    """Names of the wrappers that alter, and of those that cannot be copied.

    They are among those in the workers of ``cell``, or else among the ``unknown`` of the layers.
    """
    if has_workers(cell) and not vars(cell).get("closed"):
        shown = (cell.env_method if hasattr(cell, "env_method") else cell.call)("__str__")[0]
        found = re.findall(r"<(\w+)", _SHOWN_CELL.sub("", shown))
        if names := [name for name in found if name not in ONLOOKERS | REWARDS]:
            return [name for name in names if re.search("Observation|Action$", name)], names
    try:
        return names_of(unknown) if unknown and _alters_in_a_trial(cell, layers) else [], []
    except Exception:  # a user's wrapper may refuse to be copied in any way
        return [], names_of(unknown)


def _alters_in_a_trial(original: Any, layers: list[Any]) -> bool:
    """Whether wrappers change what a few random slots show."""
    config = config_of(original)
    bare, cell = (make_env(config) for _ in range(2))
    wrapped = copy_onto(original, layers, cell)
    bare.action_space.seed(0)
    with following(original, cell):
        same = data_equivalence(bare.reset(seed=0)[0], wrapped.reset(seed=0)[0], exact=True)
        for _ in range(min(_TRIAL_SLOTS, config.episode_slots)):
            action = bare.action_space.sample()
            same = same and data_equivalence(bare.step(action)[0], wrapped.step(action)[0], True)
    return not same


def passes_all_on(layer: Any) -> bool:
    """Whether a wrapper's code surely leaves observations, actions and masks alone.

    No trial could tell: a wrapper may step in only where a good policy leads.
    """
    kind = type(layer)
    return (
        isinstance(layer, gym.Wrapper)
        and spaces_of(layer) == spaces_of(layer.env)
        and not hasattr(layer, "action_masks")
        and (kind.step in (gym.Wrapper.step, gym.RewardWrapper.step) or _passes_on(kind.step))
        and (kind.reset is gym.Wrapper.reset or _passes_on(kind.reset))
    )


def _passes_on(method: Any) -> bool:
    """Whether ``step`` or ``reset`` calls the inner one once, and returns its observation.

    Neither that observation nor an argument may be used in any other way.
    """
    try:
        function = ast.parse(textwrap.dedent(inspect.getsource(method))).body[0]
    except (OSError, TypeError, SyntaxError):
        return False
    if not isinstance(function, ast.FunctionDef) or function.decorator_list:
        return False
    nodes, name = list(ast.walk(function)), function.name
    calls = [n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "attr", "") == name]
    direct = [s for s in function.body if getattr(s, "value", None) in calls]
    if len(calls) != 1 or not direct:
        return False
    call, statement = calls[0], direct[0]
    arguments = [n.arg for n in ast.walk(function.args) if isinstance(n, ast.arg)][1:]
    passed = [ast.unparse(n) for n in (*call.args, *(keyword.value for keyword in call.keywords))]
    names = [n for n in nodes if isinstance(n, ast.Name)]
    changed = {n.id for n in names if not isinstance(n.ctx, ast.Load)}
    changed |= {
        ast.unparse(n.value)
        for n in nodes
        if isinstance(n, ast.Subscript) and not isinstance(n.ctx, ast.Load)
    }
    inner = ast.unparse(call.func) in (f"self.env.{name}", f"super().{name}")
    if not inner or sorted(passed) != sorted(arguments) or changed & set(arguments):
        return False
    returned = [n.value for n in nodes if isinstance(n, ast.Return)]
    if isinstance(statement, ast.Return):
        return len(returned) == 1
    if not isinstance(statement, ast.Assign) or not isinstance(statement.targets[0], ast.Tuple):
        return False
    observation = ast.unparse(statement.targets[0].elts[0])
    firsts = {ast.unparse(n.elts[0]) if isinstance(n, ast.Tuple) else "" for n in returned}
    uses = sum(n.id == observation for n in names)
    return firsts == {observation} and uses == 1 + len(returned)
