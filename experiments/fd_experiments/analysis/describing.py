"""The columns of a summary that say what ran, as against how well it did."""

import inspect
import json
from typing import Any

from fd_env.config import CellConfig
from fd_experiments.playing import POLICY_TYPES, limit_notes
from fd_experiments.spec import Case, Plan, at_edges

_TRAINED_TYPES = ("pretrained", "saved")


def describe_case(plan: Plan, case: Case, params: dict[str, Any]) -> dict[str, Any]:
    """Those of a policy at one point. ``params`` are those that it played with."""
    spec = next(spec for spec in plan.experiment.policies if spec.name == case.name)
    tuned = {name: params[name] for name in case.trials[0]} if case.trials else {}
    return {
        **limit_notes(case.config, plan.experiment.bound),
        "tuned": json.dumps(tuned) if tuned else "",
        "tuned_at_edge": ", ".join(at_edges(case, params)),
        "own_options": own_options(plan.cells[case.point], case.config),
        "kind": _kind(case),
        "arguments": json.dumps(_defaults(case.maker.type) | spec.params | tuned, default=repr),
        "train_steps": spec.trained.steps if spec.trained else None,
        "train_cpu_seconds": spec.trained.cpu_seconds if spec.trained else None,
        **case.described,
    }


def _kind(case: Case) -> str:
    if ":" in case.maker.type:
        return "yours"
    return "learned" if case.recipe or case.maker.type in _TRAINED_TYPES else "classical"


def _defaults(kind: str) -> dict[str, Any]:
    """Those of a classical policy, so that its arguments reproduce it whatever the defaults are."""
    if kind not in POLICY_TYPES or kind in _TRAINED_TYPES:
        return {}
    parameters = inspect.signature(POLICY_TYPES[kind]).parameters.values()
    return {p.name: p.default for p in parameters if p.default not in (p.empty, None)}


def own_options(cell: CellConfig, own: CellConfig) -> str:
    """How a policy's own cell differs from the one that all share, in words."""
    return ", ".join(f"{key}={_shown(value)}" for key, value in own if value != getattr(cell, key))


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        words = list(map(_shown, value))
        return "+".join(words) if isinstance(value[0], str) else f"[{', '.join(words)}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
