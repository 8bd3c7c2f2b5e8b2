"""Telling a wrapper that changes only rewards and infos, and so can be left out of a test.

No trial could tell: a wrapper may step in only where a good policy leads. So this reads the code,
and takes a wrapper to matter whenever it is in doubt.
"""

import ast
import inspect
import textwrap
from typing import Any

import gymnasium as gym

from fd_agents.wrapping.layers import is_passive, library_name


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


def changes_only_rewards(layer: Any) -> bool:
    """Whether a policy surely plays the same without a wrapper, or the wrapper says that."""
    kind = type(layer)
    if (said := getattr(kind, "reward_only", None)) is not None:
        return said is True
    if library_name(layer):
        return is_passive(layer) and library_name(layer) not in ("TimeLimit", "Autoreset")
    spaces = layer.observation_space, layer.action_space
    return (
        spaces == (layer.env.observation_space, layer.env.action_space)
        and not hasattr(layer, "action_masks")
        and (kind.step in (gym.Wrapper.step, gym.RewardWrapper.step) or _passes_on(kind.step))
        and (kind.reset is gym.Wrapper.reset or _passes_on(kind.reset))
    )
