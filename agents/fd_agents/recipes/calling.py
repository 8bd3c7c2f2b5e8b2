"""How a policy's ``predict`` may be called."""

import inspect
from collections.abc import Callable
from typing import Any

KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")


def keywords_of(predict: Callable[..., Any]) -> tuple[set[str], set[str]]:
    """Those of ``KEYWORDS`` that a ``predict`` names, and those that its ``**kwargs`` takes."""
    parameters = inspect.signature(predict).parameters
    takes_all = any(one.kind == one.VAR_KEYWORD for one in parameters.values())
    named = set(KEYWORDS) & set(list(parameters)[1:])
    return named, set(KEYWORDS) - set(parameters) if takes_all else set()


def is_stock_model(policy: Any) -> bool:
    """Whether this is a Stable-Baselines3 model whose ``predict`` is the library's own.

    Such a ``predict`` takes batches, and keeps nothing between calls.
    """
    module = getattr(getattr(policy, "predict", None), "__module__", None) or ""
    return hasattr(type(policy), "predict") and module.startswith(
        ("stable_baselines3.", "sb3_contrib.")
    )


def is_batched(policy: Any) -> bool:
    """Whether a policy says ``batched = True``. A subclass that replaces ``predict`` must say so
    again."""
    for names in (getattr(policy, "__dict__", {}), *map(vars, type(policy).__mro__)):
        if "batched" in names:
            return policy.batched is True
        if "predict" in names:
            break
    return is_stock_model(policy)
