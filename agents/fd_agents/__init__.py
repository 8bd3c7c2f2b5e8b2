"""Policies for FDCell. Each is built from an env and has Stable-Baselines3's ``predict``."""

from fd_agents.baselines import Greedy, ProportionalFair, Random, RoundRobin
from fd_agents.bound import upper_bound
from fd_agents.expected_utility import ExpectedUtility
from fd_agents.jsmp import JSMP
from fd_agents.optimal import Optimal
from fd_agents.queue_aware import DelayAwareFair, MaxWeight
from fd_agents.saved import Pretrained, SavedAgent

__all__ = [
    "JSMP",
    "DelayAwareFair",
    "ExpectedUtility",
    "Greedy",
    "MaxWeight",
    "Optimal",
    "Pretrained",
    "ProportionalFair",
    "Random",
    "RoundRobin",
    "SavedAgent",
    "upper_bound",
]
