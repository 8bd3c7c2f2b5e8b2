"""Checks of options that are each valid alone but cannot hold together."""

from collections.abc import Sequence

import numpy as np

from fd_env.core import Floats, OptionError

_SLACK = 1e-9


def check_drops(cell_size_m: float, min_distance_m: float) -> None:
    """Refuse a cell that leaves no room to drop users."""
    if min_distance_m > (half := cell_size_m / 2):
        problem = f"the empty disk must fit in the cell; keep it to {half:g} m or less"
        raise OptionError(("min_distance_m",), problem)


def check_floor_plan(
    positions: Sequence[tuple[float, float]], users: int, hotspots: int, cell_size_m: float
) -> None:
    """Refuse fixed positions that do not fit the cell."""
    half = cell_size_m / 2
    if len(positions) != users:
        problem = f"places {len(positions)} users, but num_users is {users}"
        raise OptionError(("positions",), f"{problem}; leave num_users out")
    if hotspots:
        raise OptionError(("positions",), "fixed positions have no hotspots; set num_hotspots to 0")
    for user, (x, y) in enumerate(positions):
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


def check_demands(demands: Floats, pairs: bool, window: int | None, episode_slots: int) -> None:
    """Refuse demands (2, K) that no schedule meets. ``pairs`` is whether links can share a slot."""
    if reason := _overload(demands, pairs):
        raise OptionError(("weights",), f"these demands cannot be met: {reason}; lower them")
    if window is None:
        return
    if window > episode_slots:
        raise OptionError(("window_slots",), "is longer than the episode; raise episode_slots")
    if reason := _overload(np.ceil(demands * window - _SLACK) / window, pairs):
        raise OptionError(
            ("window_slots",),
            f"rounded up to whole slots, the demands cannot be met: {reason}; choose a window "
            "that makes each weight a whole number of slots",
        )
