"""Experiments: the ``fdcell`` command, and ``evaluate`` for the same comparison from Python."""

from fd_experiments.comparison import evaluate

__all__ = ["evaluate"]
