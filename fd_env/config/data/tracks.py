"""Users' own tracks: positions through time, from a table or an array."""

import hashlib
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fd_env.config.data.held import Held, is_label
from fd_env.config.data.positions import COLUMNS, SMALL_M
from fd_env.core import Floats, Ints, OptionError
from fd_env.files import Column, is_table, number, read_columns

_TIME = Column(
    name="time",
    unit="seconds",
    names="time|t|timestamp|seconds?",
    units="s|secs?|seconds?",
    extras="elapsed|sim|simulation",
    other_units="[mnuµμ]s|[mnu]secs?|(milli|micro|nano)seconds?|millis|min|mins|minutes?|h|hrs?"
    "|hours?|slots?|steps?|frames?|ticks?|idx|index|samples?",
)
_USER = Column(
    name="user",
    unit="names or numbers",
    names="user|ue|id|node|person|track|name",
    units="no|nr",
    extras="id|number|index|idx|name",
    other_units="[xyz]",  # as in user_x
    is_text=True,
)
_LONGEST_STEP = 1.5  # times a user's usual step; one missing row makes 2
_ROUNDING_S = 1e-6  # what times counted from 1970 keep
_FASTEST_KMH = 50  # indoors
_FORMS = (
    "rows of (time in s, user, x, y), or an array (slots, K, 2) with the positions in each slot"
)


class Track(NamedTuple):
    """One user's rows, in order of time. ``places`` names each in messages."""

    user: str
    times: Floats
    points: Floats
    places: Sequence[str] | None = None

    def place(self, row: int) -> str:
        """A row and its user, for a message."""
        row %= len(self.times)
        return f"{self.places[row] if self.places else f'row {row}'}: user {self.user}"


class Tracks(Held):
    """A track for each user. Times count from the first row, in seconds or else in slots."""

    def __init__(self, tracks: list[Track], in_slots: bool) -> None:
        self.tracks, self._in_slots = tracks, in_slots
        digest = hashlib.sha256(repr([in_slots, *(len(t.times) for t in tracks)]).encode())
        for track in tracks:
            digest.update(track.times.tobytes() + track.points.tobytes())
        super().__init__("tracks", digest.hexdigest())

    def at(self, slots: Ints, slot_ms: float) -> Floats:
        """Positions (..., K, 2), on straight lines between the rows."""
        times = slots * self._slot(slot_ms)
        axes = [np.interp(times, t.times, axis) for t in self.tracks for axis in t.points.T]
        return np.stack(axes, axis=-1).reshape(*slots.shape, -1, 2)

    def paces(self, slot_ms: float) -> Floats:
        """The metres for each slot, between all neighbouring rows."""
        speeds: Floats = np.concatenate(list(map(_speeds, self.tracks)))
        return speeds * self._slot(slot_ms)

    def episodes(self, slots: int, slot_ms: float) -> int:
        """How many whole episodes all the tracks hold."""
        end = min(track.times[-1] for track in self.tracks)
        return int((end + _ROUNDING_S) / self._slot(slot_ms) + 1) // slots

    def check(self, users: int, cell_size_m: float, slots: int, slot_ms: float) -> None:
        """Refuse tracks that do not fit the cell or last an episode."""
        if len(self.tracks) != users:
            problem = f"follow {len(self.tracks)} users, but num_users is {users}"
            raise OptionError(("tracks",), f"{problem}; leave num_users out")
        for track in self.tracks:
            if (outside := np.abs(track.points).max(axis=1) > cell_size_m / 2).any():
                x, y = track.points[row := int(outside.argmax())]
                raise OptionError(
                    ("tracks",),
                    f"{track.place(row)} at ({x:g}, {y:g}) is outside the cell, which reaches "
                    f"{cell_size_m / 2:g} m from the base station at (0, 0); move the track or "
                    "raise cell_size_m",
                )
        if self.episodes(slots, slot_ms) == 0:
            short = min(self.tracks, key=lambda track: track.times[-1])
            raise OptionError(
                ("tracks",),
                f"{short.place(-1)} ends after {short.times[-1] / self._slot(slot_ms) + 1:.0f} "
                f"slots of {slot_ms:g} ms, which is too short for an episode of {slots}; extend "
                "the track or lower episode_slots",
            )

    def _slot(self, slot_ms: float) -> float:
        return 1.0 if self._in_slots else slot_ms / 1000


def _speeds(track: Track) -> Floats:
    return np.asarray(np.hypot(*np.diff(track.points, axis=0).T) / np.diff(track.times))


def read_tracks(value: Any) -> Tracks | str | None:
    """Checked tracks from a CSV file, a table or an array. A label from JSON stays as it is."""
    if value is None or isinstance(value, Tracks) or is_label(value):
        return value  # type: ignore[no-any-return]
    if isinstance(value, str) or is_table(value):
        entries = read_columns(value, (_TIME, _USER, *COLUMNS))
        rows, users = np.array([e.values for e in entries]), [e.texts[0] for e in entries]
        tracks = _from_rows(rows.reshape(-1, 3), users, [entry.place for entry in entries])
    else:
        tracks = _from_array(value)
    if max(np.abs(track.points).max() for track in tracks.tracks) <= SMALL_M:
        _warn(f"all users stay within {SMALL_M:g} m of the base station; give metres")
    return tracks


def _from_array(value: Any) -> Tracks:
    try:
        array = np.array(value, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"must be a CSV file, a DataFrame, {_FORMS}") from None
    if not array.size or (array.ndim, array.shape[-1:]) not in ((2, (4,)), (3, (2,))):
        raise ValueError(f"must be {_FORMS}; got shape {array.shape}")
    if (gaps := np.argwhere(~np.isfinite(array))).size:
        raise ValueError(f"row {gaps[0, 0]} has a gap, {array[*gaps[0]]}; fill it in")
    if array.ndim == 2:
        places = [f"row {row}" for row in range(len(array))]
        return _from_rows(array[:, [0, 2, 3]], list(map(str, array[:, 1])), places)
    times = np.arange(len(array), dtype=np.float64)
    return Tracks([Track(str(k), times, array[:, k]) for k in range(array.shape[1])], True)


def _from_rows(rows: Floats, users: list[str], places: list[str]) -> Tracks:
    """Rows of (time, x, y). Users go by their numbers, or else by their first rows."""
    if not len(rows):
        raise ValueError("holds no rows of users")
    if (gaps := np.argwhere(~np.isfinite(rows))).size:
        raise ValueError(f"{places[gaps[0, 0]]} has a gap, {rows[*gaps[0]]}; fill it in")
    numbers = [number(user) for user in users]
    groups: dict[Any, list[int]] = {}
    for row, key in enumerate(users if None in numbers else numbers):
        groups.setdefault(key, []).append(row)
    tracks, start = [], rows[:, 0].min()
    for key in groups if None in numbers else sorted(groups):
        own = sorted(groups[key], key=lambda row: rows[row, 0])
        name = repr(key) if isinstance(key, str) else f"{key:.15g}"
        tracks.append(Track(name, rows[own, 0] - start, rows[own, 1:], [places[r] for r in own]))
    if len(rows) > len(tracks) and len((lone := min(tracks, key=lambda t: len(t.times))).times) < 2:
        raise ValueError(f"{lone.place(0)} has no other row; check how the user is spelled")
    for track in tracks:
        _check_times(track)
    longest = max(track.times[-1] for track in tracks)
    for track in tracks:
        if (speeds := 3.6 * _speeds(track)).size and speeds.max() > _FASTEST_KMH:
            place = track.place(int(speeds.argmax()) + 1)
            _warn(f"{place} moves at {speeds.max():.0f} km/h; give metres and seconds")
        if track.times[-1] < longest - _ROUNDING_S:
            early = longest - track.times[-1]
            _warn(f"{track.place(-1)} ends {early:g} s early, so every track is cut there")
    return Tracks(tracks, False)


def _check_times(track: Track) -> None:
    if track.times[0] > _ROUNDING_S:
        raise ValueError(
            f"{track.place(0)} starts {track.times[0]:g} s after the first row, which leaves a "
            "gap; start every user at the same time"
        )
    if not (steps := np.diff(track.times)).size:
        return
    if steps.min() <= 0:
        place = track.place(int(steps.argmin()) + 1)
        raise ValueError(f"{place} has a second row for this time; remove one")
    usual = np.quantile(steps, 0.5, method="lower")
    if (gaps := steps > _LONGEST_STEP * usual + _ROUNDING_S).any():
        row = int(gaps.argmax())
        raise ValueError(
            f"{track.place(row + 1)} has a gap of {steps[row]:g} s before this row, where its "
            f"usual step is {usual:g} s; fill it in, so that the steps are about equal"
        )


def _warn(doubt: str) -> None:
    warnings.warn(f"tracks: {doubt}", stacklevel=2)
