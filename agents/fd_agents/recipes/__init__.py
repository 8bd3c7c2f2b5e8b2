"""What a learner is asked to do, and what it leaves on disk. Nothing here loads torch."""

from fd_agents.recipes.algorithms import ALGORITHMS, Recipe, default_params, default_policy, lasting
from fd_agents.recipes.card import SHIPPED, differences, read_card, write_card
from fd_agents.recipes.zip_files import statistics_of, with_suffix

__all__ = [
    "ALGORITHMS",
    "SHIPPED",
    "Recipe",
    "default_params",
    "default_policy",
    "differences",
    "lasting",
    "read_card",
    "statistics_of",
    "with_suffix",
    "write_card",
]
