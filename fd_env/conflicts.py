"""Checks of options that are each valid alone but cannot hold together."""

from typing import TYPE_CHECKING

import numpy as np

from fd_env.arrays import Floats
from fd_env.options import OptionError
from fd_env.traces import load_trace

if TYPE_CHECKING:
    from fd_env.config import CellConfig

_SLACK = 1e-9


def check_conflicts(config: "CellConfig") -> None:
    """Raise an ``OptionError`` for the first conflict."""
    _check_floor_plan(config)
    _check_demands(config)
    if config.rate_table and config.min_rate >= config.rate_table[-1][1]:
        top = config.rate_table[-1][1]
        raise OptionError(("min_rate",), f"no link could be served; keep it below {top}")
    if config.channel_trace is not None:
        if config.speed_kmh is not None:
            raise OptionError(("speed_kmh",), "a channel_trace has its own fading; set it to None")
        load_trace(config)


def _check_floor_plan(config: "CellConfig") -> None:
    half = config.cell_size_m / 2
    if config.positions is None:
        if config.min_distance_m > half:
            problem = f"the empty disk must fit in the cell; keep it to {half:g} m or less"
            raise OptionError(("min_distance_m",), problem)
        return
    if len(config.positions) != config.num_users:
        problem = f"places {len(config.positions)} users, but num_users is {config.num_users}"
        raise OptionError(("positions",), f"{problem}; leave num_users out")
    if config.num_hotspots:
        raise OptionError(("positions",), "fixed positions have no hotspots; set num_hotspots to 0")
    for user, (x, y) in enumerate(config.positions):
        if max(abs(x), abs(y)) > half:
            raise OptionError(
                ("positions",),
                f"user {user} at ({x:g}, {y:g}) is outside the cell, which reaches {half:g} m from "
                "the base station at (0, 0); move the user or raise cell_size_m",
            )


def _overload(demands: Floats, pairs: bool) -> str | None:
    """Why no schedule can give these shares of air-time, if that is so."""
    if not pairs:
        total = demands.sum()
        return f"they sum to {total:.4g}, and half duplex gives 1" if total > 1 + _SLACK else None
    for name, total in zip(("uplinks", "downlinks"), demands.sum(axis=1), strict=True):
        if total > 1 + _SLACK:
            return f"the {name} sum to {total:.4g}, and a slot holds one of them"
    user = int(np.argmax(demands.sum(axis=0)))
    if demands[:, user].sum() > 1 + _SLACK:
        return f"user {user} asks for {demands[:, user].sum():.4g}, and users are half duplex"
    return None


def _check_demands(config: "CellConfig") -> None:
    users = config.num_users
    if config.weights is not None and any(len(row) != users for row in config.weights):
        raise OptionError(("weights",), f"must have shape (2, {users}): uplinks, then downlinks")
    pairs = len(config.modes) > 1
    if reason := _overload(config.demands, pairs):
        raise OptionError(("weights",), f"these demands cannot be met: {reason}; lower them")
    if (window := config.window_slots) is None:
        return
    if window > config.episode_slots:
        raise OptionError(("window_slots",), "is longer than the episode; raise episode_slots")
    if reason := _overload(np.ceil(config.demands * window - _SLACK) / window, pairs):
        raise OptionError(
            ("window_slots",),
            f"rounded up to whole slots, the demands cannot be met: {reason}; choose a window "
            "that makes each weight a whole number of slots",
        )
