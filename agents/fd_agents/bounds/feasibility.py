"""Whether the channels of an episode let any schedule meet the demands."""

import math

import numpy as np

from fd_agents.bounds.dual import least_dual, rates_alone, utility_table
from fd_env.config import CellConfig
from fd_env.core import Floats
from fd_env.network import gains_by_cell


def is_infeasible(config: CellConfig, seed: int, share: float) -> bool:
    """Whether it is proved that no schedule gives every link this share of its demand.

    The proof is the bound's. In a network it takes one cell that fails even if it is left alone.
    """
    demands = share * config.demands.ravel()
    return any(
        not _met_in_turn(config, gains, demands)
        and math.isnan(least_dual(utility_table(config, gains), demands)[0])
        for gains in gains_by_cell(config, seed)
    )


def _met_in_turn(config: CellConfig, gains: Floats, demands: Floats) -> bool:
    """Whether half duplex surely meets the demands, which settles most episodes cheaply.

    Let the links that can be served in the fewest slots choose first. Each gets enough if it has as
    many usable slots as it and all those before it ask for.
    """
    usable = (rates_alone(config, gains) > config.min_rate).mean(axis=0)
    order = np.argsort(usable)
    return bool(np.all(np.cumsum(demands[order]) <= usable[order]))
