"""Experiments: the ``fdcell`` command, and the same comparisons from Python."""

from fd_experiments.boards import leaderboard
from fd_experiments.calls import load, run
from fd_experiments.comparison import evaluate, record

__all__ = ["evaluate", "leaderboard", "load", "record", "run"]
