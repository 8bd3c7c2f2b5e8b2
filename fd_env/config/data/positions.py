"""Users' own floor plans: fixed positions from a list or a table."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fd_env.files import Column, Entry, is_table, read_columns

COLUMNS = tuple(
    Column(
        name=axis,
        unit="metres",
        names=axis,
        units="m|met(re|er)s?|米",
        extras="pos|position|coord|coordinates?|loc|location|axis|user|ue|east|north",
        other_units="[kcdm]m|(kilo|centi|milli)met(re|er)s?|ft|feet|foot|inch(es)?|yds?|yards?|mi"
        "|miles?|deg|degrees?|rad|px|pixels?|norm|normali[sz]ed|lat|lon|latitude|longitude",
    )
    for axis in "xy"
)
_BASE_STATION = re.compile(
    r"(bs|bts|[eg]nb|[eg]?node[ _-]?b|ap|base([ _-]?station)?|access[ _-]?point)[ _#-]*\d*",
    re.IGNORECASE,
)
SMALL_M = 1.0  # a floor plan within this is in kilometres or degrees, or is normalised


def read_positions(value: Any) -> Any:
    """A CSV file or a table as rows of (x, y). Anything else comes back as it is."""
    if not (isinstance(value, str) or is_table(value)):
        return value
    entries = read_columns(value, COLUMNS)
    return [entry.values for entry in entries if not _is_base_station(entry, entries)]


def _is_base_station(entry: Entry, entries: list[Entry]) -> bool:
    """A column that names a base station in every row says which one serves the user."""
    for index, label in enumerate(entry.labels):
        if not _BASE_STATION.fullmatch(label):
            continue
        if all(_BASE_STATION.fullmatch(other.labels[index]) for other in entries):
            continue
        if any(entry.values):
            raise ValueError(
                f"{entry.place}: {label!r} is a base station, which must be at (0, 0); subtract "
                "its position from every row"
            )
        warnings.warn(f"{entry.place}: {label!r} is left out, as it is no user", stacklevel=2)
        return True
    return False


def position_doubts(positions: Sequence[Sequence[float]], min_distance_m: float) -> list[str]:
    """What is implausible in a floor plan."""
    points = np.array(positions)
    if np.abs(points).max() <= SMALL_M:
        return [f"all users are within {SMALL_M:g} m of the base station; give metres"]
    doubts = []
    if (near := np.flatnonzero(np.hypot(*points.T) < min_distance_m)).size:
        x, y = points[near[0]]
        doubts.append(
            f"user {near[0]} at ({x:g}, {y:g}) is closer to the base station than min_distance_m, "
            f"{min_distance_m:g} m; remove the row if it is no user, or lower min_distance_m"
        )
    if len(np.unique(points, axis=0)) < len(points):
        doubts.append("two users are at the same place; remove the row if it is there twice")
    elif len(points) > 1 and np.ptp(points, axis=0).max() < SMALL_M / 10:
        doubts.append("all users are within 10 cm of each other; give metres, not degrees")
    return doubts
