"""The types of the options that take tracks, and say how to read them."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from fd_env.config.channel_options import dump_held
from fd_env.config.data.held import Params
from fd_env.config.data.track_reading import SECONDS, read_tracks
from fd_env.config.data.track_tables import COLUMNS
from fd_env.config.data.tracks import Tracks
from fd_env.core import check_keys, lower_case, parse_number

TRACK_OPTIONS = ("track_columns", "track_time_unit", "track_station", "track_users")


def _read_columns(value: Any) -> Params | None:
    """A list is refused: it could be the order of the file's columns, or of ours."""
    if value is None:
        return None
    if not isinstance(value, Mapping):
        example = {"time": "frame", "user": "id", "x": 2, "y": 4}
        raise ValueError(f"must give each column by name, as {example}; got {value!r:.80}")
    check_keys(value, COLUMNS)
    for column in value.values():
        if not isinstance(column, str) and (type(column) is not int or column < 0):
            raise ValueError(f"a column is a heading or a number from 0, got {column!r:.80}")
    return Params({name: value.get(name, name) for name in COLUMNS})


def _read_time_unit(value: Any) -> str | float | None:
    value = parse_number(lower_case(value))
    if value is None or (isinstance(value, str) and value in SECONDS):
        return value
    if type(value) in (int, float) and 0 < value < 1e9:
        return float(value)
    raise ValueError(
        f"must be {', '.join(SECONDS)}, or the seconds of one frame, such as 0.04 at 25 frames a "
        f"second; got {value!r:.80}"
    )


def _read_users(value: Any) -> tuple[str | float, ...] | None:
    if value is None:
        return None
    users = list(value) if isinstance(value, list | range) else []
    if not users or not all(type(user) in (str, int, float) for user in users):
        raise ValueError(f"must list users by name or number, as [3, 7, 12]; got {value!r:.80}")
    return tuple(users)


def _read_tracks(value: Any, info: ValidationInfo) -> Tracks | str | None:
    if not info.data.keys() >= {*TRACK_OPTIONS}:  # one was refused, and that is what is reported
        return None
    return read_tracks(value, {k: info.data[k] for k in TRACK_OPTIONS if info.data[k] is not None})


TrackColumnsOption = Annotated[
    Params | None,
    PlainValidator(_read_columns),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": ["object", "null"], "propertyNames": {"enum": list(COLUMNS)}}),
]
TrackTimeUnitOption = Annotated[
    str | float | None,
    PlainValidator(_read_time_unit),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": ["string", "number", "null"], "examples": [*SECONDS, 0.04]}),
]
TrackUsersOption = Annotated[
    tuple[str | float, ...] | None,
    PlainValidator(_read_users),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": ["array", "null"], "items": {"type": ["string", "number"]}}),
]
TracksOption = Annotated[
    Tracks | str | None,
    PlainValidator(_read_tracks),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": ["string", "array", "null"]}),
]
