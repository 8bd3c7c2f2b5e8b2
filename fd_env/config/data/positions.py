"""Users' own floor plans: fixed positions from a list or a table."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fd_env.core import Floats
from fd_env.files import is_table, read_table

_BASE_STATION = re.compile(
    r"(bs|bts|[eg]nb|[eg]?node[ _-]?b|ap|base([ _-]?station)?|access[ _-]?point)[ _#-]*\d*",
    re.IGNORECASE,
)
_SMALL_M = 1.0  # a floor plan within this is in kilometres or degrees, or is normalised


def read_positions(value: Any) -> Any:
    """A CSV file or a table as rows of (x, y). Anything else comes back as it is."""
    if not (isinstance(value, str) or is_table(value)):
        return value
    entries, users = read_table(value, ("x", "y"))[0], []
    for entry, label in zip(entries, station_labels([e.others for e in entries]), strict=True):
        point = [entry.number("x"), entry.number("y")]
        if not label:
            users.append(point)
        elif any(point):
            raise ValueError(
                f"{entry.place}: {label!r} is a base station, which must be at (0, 0); subtract "
                "its position from every row"
            )
        else:
            warnings.warn(f"{entry.place}: {label!r} is left out, as it is no user", stacklevel=2)
    return users


def station_labels(rows: list[list[str]]) -> list[str]:
    """The cell of each row that calls it a base station, or else ''.

    A column that names a base station in every row says which one serves the user.
    """
    columns = [c for c in zip(*rows, strict=True) if not all(map(_BASE_STATION.fullmatch, c))]
    cells = ([column[row] for column in columns] for row in range(len(rows)))
    return [next(filter(_BASE_STATION.fullmatch, row), "") for row in cells]


def extent_doubts(points: Floats, users: int) -> list[str]:
    """Whether the places of a floor plan or of tracks are too close together to be in metres."""
    if np.abs(points).max() <= _SMALL_M:
        return [f"all users are within {_SMALL_M:g} m of the base station; give metres"]
    if users > 1 and np.ptp(points, axis=0).max() < _SMALL_M / 10:
        return ["all users are within 10 cm of each other; give metres, not degrees"]
    return []


def position_doubts(positions: Sequence[Sequence[float]], min_distance_m: float) -> list[str]:
    """What is implausible in a floor plan."""
    points = np.array(positions)
    distinct = len(np.unique(points, axis=0))
    if doubts := extent_doubts(points, distinct):
        return doubts
    if (near := np.flatnonzero(np.hypot(*points.T) < min_distance_m)).size:
        x, y = points[near[0]]
        doubts.append(
            f"user {near[0]} at ({x:g}, {y:g}) is closer to the base station than min_distance_m, "
            f"{min_distance_m:g} m; remove the row if it is no user, or lower min_distance_m"
        )
    if distinct < len(points):
        doubts.append("two users are at the same place; remove the row if it is there twice")
    return doubts
