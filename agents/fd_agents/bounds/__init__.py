"""Upper bounds on what any schedule can reach."""

from fd_agents.bounds.dual import check_bound_size, coverage, upper_bound

__all__ = ["check_bound_size", "coverage", "upper_bound"]
