"""Warnings about users' own data, which come once and not with each copy of a config."""

import warnings
from collections.abc import Container
from typing import NamedTuple

from fd_env.config.data.held import HeldArrays
from fd_env.config.data.positions import position_doubts
from fd_env.config.data.rate_tables import RateTable, rate_doubts
from fd_env.config.data.traces import read_trace

dumped: set[int] = set()
"""Marks of the configs that this process has dumped. Their warnings have been given, here or where
the config was pickled. A dump is plain data, so it cannot say so itself."""


class OwnData(NamedTuple):
    """The options that the warnings depend on."""

    positions: tuple[tuple[float, float], ...] | None
    min_distance_m: float
    rate_model: str | RateTable
    channel_trace: str | HeldArrays | None
    trace_units: str | None
    num_users: int

    def marks(self) -> tuple[int, int, int]:
        """A hash for each of the floor plan, the rate table and the trace."""
        plan, trace = (self.positions, self.min_distance_m), (self.channel_trace, self.trace_units)
        return hash(plan), hash(self.rate_model), hash(trace)

    def warn(self, known: Container[int]) -> None:
        """Warn of what is doubtful in the parts whose marks are not known."""
        new_plan, new_table, new_trace = (mark not in known for mark in self.marks())
        if new_plan and self.positions is not None:
            _warn("positions", position_doubts(self.positions, self.min_distance_m))
        if new_table and not isinstance(self.rate_model, str):
            _warn("rate_model", rate_doubts(self.rate_model))
        if new_trace and (path := self.channel_trace) and self.trace_units:
            trace = read_trace(path, self.trace_units, self.num_users)
            _warn(f"channel_trace: {path}", list(trace.doubts))


def _warn(subject: str, doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(f"{subject}: {doubt}", stacklevel=1)  # one place, so Python shows it once
