"""When a policy is fair, for ranking it and for tuning it alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fd_env.core import Bools, Floats

FAIR_SHARE = 0.98
LEAST_MEANS = {"worst_share": FAIR_SHARE, "window_share": FAIR_SHARE, "lowest_share": 0.9}
"""What each of these measures must average. The last is the worst of many cells, so it is lower."""
SHARES = (*LEAST_MEANS, "lowest_window_share", "useful_share")
"""The measures of fairness, which leave infeasible drops out."""


def judged(infeasible: Any) -> Bools:
    """The drops that count for fairness. If all are infeasible they all do, and nobody is fair."""
    feasible: Bools = ~np.asarray(infeasible, bool)
    return feasible if feasible.any() else ~feasible


def judged_shares(measures: Mapping[str, Any], infeasible: Any) -> dict[str, Floats]:
    """The ``SHARES`` among some measures (..., drops), on the drops that count."""
    counted = judged(infeasible)
    return {name: np.asarray(measures[name])[..., counted] for name in SHARES if name in measures}


def fairness(shares: Mapping[str, Floats], margin: float = 0.0) -> float:
    """1 for a policy that is fair with every training seed, and less the further it falls short."""
    means = {name: shares[name].mean(axis=-1).min() for name in LEAST_MEANS if name in shares}
    return float(min(1.0, *(mean / (LEAST_MEANS[name] + margin) for name, mean in means.items())))


def unfair_drops(shares: Mapping[str, Floats]) -> float:
    """The share of the drops in which any link of any cell got less than ``FAIR_SHARE``."""
    lowest = np.min([values for name, values in shares.items() if name != "useful_share"], axis=0)
    return float(np.mean(lowest < FAIR_SHARE))


def validation_shares(columns: Mapping[str, Any]) -> dict[str, float]:
    """The means that decide whether a candidate is fair on the validation drops."""
    shares = judged_shares(columns, columns["infeasible"])
    return {name: float(shares[name].mean()) for name in LEAST_MEANS if name in shares}


def merit(columns: Mapping[str, Any], margin: float = 0.0) -> tuple[float, float]:
    """Sorts candidates on validation drops: fair ones by merit, after the others by fairness."""
    shares = judged_shares(columns, columns["infeasible"])
    return fairness(shares, margin), float(np.mean(columns["merit"]))
