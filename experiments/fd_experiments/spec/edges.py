"""Whether tuning ended at the edge of a grid, where a better value may lie beyond it."""

from typing import Any

from fd_agents.recipes import CheckedLearner
from fd_experiments.spec.cases import Case, check_learner, check_policy

_LEAST_VALUES = 3  # of two values, each is an edge
_JUST_BEYOND = 1e-6  # as a share of the grid's span


def _beyond(case: Case, name: str, value: float, grid: set[float]) -> list[float]:
    """Values past an edge, of which an argument that goes further takes at least one."""
    outward = 1 if value == max(grid) else -1
    if value == 0 and outward < 0 and case.recipe:  # libraries seldom check a setting's sign
        return []
    if name == "backoff_db" and value in (backoffs := case.config.backoffs_db):
        return [other for other in backoffs if (other - value) * outward > 0]
    return [value + outward * _JUST_BEYOND * (max(grid) - min(grid)), value + outward]


def _takes(case: Case, trial: dict[str, Any]) -> bool:
    case = case._replace(trials=[trial])
    try:
        if case.recipe is None:
            check_policy(case)
        else:
            with case.maker.inputs.active():
                check_learner(case, CheckedLearner(case.recipe.algorithm))
    except Exception:  # a user's class may refuse a value in any way
        return False
    return True


def at_edges(case: Case, params: dict[str, Any]) -> list[str]:
    """The arguments whose tuned value ends a grid of numbers, and is not their own limit."""
    best, names = {name: params[name] for name in (case.trials or [{}])[0]}, []
    for name, value in best.items():
        grid = {trial[name] for trial in case.trials if type(trial[name]) in (int, float)}
        if len(grid) >= _LEAST_VALUES and value in (min(grid), max(grid)):
            further = _beyond(case, name, value, grid)
            if any(_takes(case, best | {name: other}) for other in further):
                names.append(name)
    return names
