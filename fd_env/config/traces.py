"""Users' own channel gains: named arrays checked into a ``Trace``, and its episodes."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fd_env.config.held import HeldArrays
from fd_env.core import Array, Floats, OptionError, join_gains, num_gains
from fd_env.files import read_arrays

FORMAT_VERSION = 1
_NAMES = ("G", "H", "mean_G", "mean_H", "format_version", "units")
_ROUNDING = 1e-5  # H within this ratio is symmetric, and its upper triangle is read
_MAX_ASYMMETRY_DB = 0.5  # ray tracers launch other rays from each end of a link
USUAL_GAINS_DB = (-200, -20)  # free space takes 38 dB in the first metre at 2 GHz
_MAX_MEAN_GAP_DB = 25  # more than fading explains


class Trace(NamedTuple):
    """Linear gains (T, M), and large-scale gains (M), which are NaN where none were given."""

    gains: Floats
    mean: Floats
    doubts: tuple[str, ...]
    """What the user should be warned of."""


def read_trace(path: str | HeldArrays, units: str, users: int) -> Trace:
    """The trace in a file or in memory."""
    try:
        if isinstance(path, HeldArrays):
            return _checked(path, units, users)
        stat = Path(path).stat()
        return _read(Path(path), stat.st_mtime_ns, stat.st_size, units, users)
    except OSError as error:
        problem = f"cannot read {path}: {error.strerror or error}"
        raise OptionError(("channel_trace",), problem) from None
    except ValueError as error:
        raise OptionError(("channel_trace",), f"{path}: {error}") from None


@lru_cache(maxsize=2)
def _read(path: Path, modified: int, size: int, units: str, users: int) -> Trace:
    """``modified`` and ``size`` make the cache notice a rewritten file."""
    arrays, held = read_arrays(path, _NAMES)
    return check_trace(arrays, units, users, held)


@lru_cache(maxsize=2)
def _checked(held: HeldArrays, units: str, users: int) -> Trace:
    arrays = {name: held.arrays[name] for name in _NAMES if name in held.arrays}
    return check_trace(arrays, units, users, held.arrays)


def usable_episodes(trace: Trace, slots: int, chosen: tuple[int, int] | None) -> range:
    """The episodes of this many slots that a trace holds, or the chosen (first, count) of them."""
    held = len(trace.gains) // slots
    if held == 0:
        problem = f"is too short: {len(trace.gains)} slots for episodes of {slots}"
        raise OptionError(("channel_trace",), f"{problem}; lower episode_slots")
    first, count = chosen or (0, held)
    if first < 0 or count < 1 or first + count > held:
        raise OptionError(("trace_episodes",), f"must lie within the trace's {held} episodes")
    return range(first, first + count)


def check_trace(arrays: Mapping[str, Array], units: str, users: int, held: Iterable[str]) -> Trace:
    """Named arrays as a trace. ``held`` names all that their source holds, for messages."""
    doubts = _check_names(arrays, units, list(held))
    to_bs, between = _slots_first(arrays["G"], arrays["H"], users)
    to_bs, between = _linear("G", to_bs, units, doubts), _linear("H", between, units, doubts)
    if len(to_bs) == users > 1:
        _check_cube(to_bs, arrays["H"], doubts)
    gains = join_gains(to_bs, _symmetric("H", between, doubts))
    low, high = USUAL_GAINS_DB
    alive = to_bs[:, to_bs.any(axis=0)]
    if alive.size and not low < (typical := np.median(_db(alive.mean(axis=0)))) < high:
        doubts.append(
            f"a typical gain in G is {typical:.0f} dB, which no radio link has; give power gains "
            "with path loss, and check trace_units"
        )
    return Trace(gains, _means(arrays, gains, units, users, doubts), tuple(doubts))


def _check_names(arrays: Mapping[str, Array], units: str, held: list[str]) -> list[str]:
    if np.any(arrays.get("format_version", 1) != FORMAT_VERSION):
        raise ValueError("this trace is from a newer release; upgrade fdcell")
    if missing := [name for name in "GH" if name not in arrays]:
        raise ValueError(
            f"no array named {missing[0]} (found {', '.join(held[:20]) or 'none'}); "
            "save G (T, K) and H (T, K, K)"
        )
    doubts = [
        f"{name} is not read; call it mean_G or mean_H if it holds the mean gains"
        for name in held
        if re.fullmatch(r"(.*\.)?(mean_?[gh]|[gh]_?mean)", name, re.IGNORECASE)
        and name.rpartition(".")[2] not in arrays
    ]
    stated = np.ravel(arrays.get("units", ""))
    if stated.size and stated.dtype.kind not in "US":
        doubts.append(f"its units are not plain text, so they are taken to be {units!r}")
    elif (text := "".join(stated.astype(str)).strip()).lower() not in ("", units):
        raise ValueError(
            f"the file says its units are {text!r}, and trace_units is {units!r}; both must be "
            "the same one of linear, db and complex"
        )
    return doubts


def _slots_first(to_bs: Array, between: Array, users: int) -> tuple[Array, Array]:
    """G and H may each have time as their last axis, which shows unless T equals K."""
    if to_bs.ndim != 2 or users not in to_bs.shape:
        raise ValueError(
            f"G has shape {to_bs.shape}, not (T, {users}); set num_users to its number of users"
        )
    shapes = f"G has shape {to_bs.shape} and H has shape {between.shape}"
    if to_bs.shape[1] != users:
        to_bs = to_bs.T
    if between.ndim == 2:  # MATLAB drops a trailing axis of length 1
        between = between[..., None]
    if between.shape == (len(to_bs), users, users):
        return to_bs, between
    if between.shape == (users, users, len(to_bs)):
        return to_bs, np.moveaxis(between, 2, 0)
    raise ValueError(f"{shapes}, not (T, {users}) and (T, {users}, {users}); check num_users")


def _check_cube(to_bs: Floats, between: Array, doubts: list[str]) -> None:
    """With as many slots as users, only the symmetry of H can show that time comes first."""
    pairs = np.triu_indices(len(to_bs), 1)
    first, last = (
        np.allclose(abs(h[:, *pairs]), abs(h[:, *pairs[::-1]]), rtol=_ROUNDING, atol=0)
        for h in (between, np.moveaxis(between, 2, 0))
    )
    doubt = "there are as many slots as users, so the shapes do not show which axis is time"
    if last and not first:
        raise ValueError(f"{doubt}; put it first, as with G.' and permute(H, [3 1 2]) in MATLAB")
    if first == last and not np.array_equal(to_bs, to_bs.T):
        doubts.append(f"{doubt}; it is taken to be the first")


def _linear(name: str, values: Array, units: str, doubts: list[str]) -> Floats:
    """Power gains. The diagonal of H means nothing and may hold anything."""
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {values.dtype}")
    if values.dtype.kind == "c" and units != "complex":
        raise ValueError(f"{name} is complex; set trace_units to 'complex'")
    with np.errstate(all="ignore"):
        if units == "complex":
            gains = np.abs(values.astype(np.complex128)) ** 2
        else:
            gains = values.astype(np.float64)
            gains = 10 ** (gains / 10) if units == "db" else gains
    if gains.ndim == 3:
        gains[:, np.eye(gains.shape[1], dtype=bool)] = 0
    if units == "complex" and values.dtype.kind != "c" and gains.any():
        raise ValueError(
            f"{name} is real, so it may hold amplitudes or powers; save G and H both as complex, "
            "or both as powers with trace_units 'linear' or 'db'"
        )
    for bad, problem in (
        (np.isnan(gains), "is NaN; fill or cut the gaps"),
        (gains < 0, "is negative; if these are dB, set trace_units to 'db'"),
        (gains > 1, "is a gain above 1 (0 dB); give gains with path loss, not losses or SNRs"),
    ):
        if bad.any():
            raise ValueError(f"{name}{np.argwhere(bad)[0].tolist()} {problem}")
    if (lossless := gains == 1).any():
        doubts.append(
            f"{name}{np.argwhere(lossless)[0].tolist()} is 0 dB, a link without any loss; if it "
            f"stands for a blocked link, write {'-inf' if units == 'db' else 0} there"
        )
    return gains


def _db(gains: Floats) -> Floats:
    """Finite even for a dead link."""
    return 10 * np.log10(np.maximum(gains, np.finfo(np.float64).tiny))


def _symmetric(name: str, between: Floats, doubts: list[str]) -> Floats:
    """The cell has one gain for each pair of users."""
    back = between.transpose(0, 2, 1)
    if np.allclose(between, back, rtol=_ROUNDING, atol=0):
        return between
    gaps = _db(between) - _db(back)
    if round(worst := gaps.max(), 3) > _MAX_ASYMMETRY_DB:
        at = [int(index) for index in np.unravel_index(gaps.argmax(), gaps.shape)]
        raise ValueError(
            f"{name} is not symmetric: its two directions are over {_MAX_ASYMMETRY_DB} dB apart "
            f"at {at}, and the cell has one gain for each pair of users; copy one triangle onto "
            "the other, or average them"
        )
    doubts.append(
        f"the two directions of a pair differ by up to {worst:.2g} dB in {name}; the cell has one "
        "gain for each pair, so their mean in dB is used"
    )
    return np.sqrt(between) * np.sqrt(back)


def _means(
    arrays: Mapping[str, Array], gains: Floats, units: str, users: int, doubts: list[str]
) -> Floats:
    """The mean of complex coefficients' power is real, so beside them a real mean is linear."""
    parts = {"mean_G": np.full((1, users), np.nan), "mean_H": np.full((1, users, users), np.nan)}
    for name, blank in parts.items():
        if (values := arrays.get(name)) is None or values.size == 0:
            continue
        if values.squeeze().shape != blank.squeeze().shape:
            raise ValueError(f"{name} has shape {values.shape}, not {blank.shape[1:]}")
        own = "linear" if units == "complex" and values.dtype.kind != "c" else units
        given = _linear(name, values.reshape(blank.shape), own, doubts)
        parts[name] = _symmetric(name, given, doubts) if given.ndim == 3 else given
    mean: Floats = join_gains(*parts.values())[0]
    for name, links in zip(parts, np.split(np.arange(num_gains(users)), [users]), strict=True):
        if name in arrays and links.size and len(gains):
            gap = np.median(_db(mean[links]) - _db(gains.mean(axis=0)[links]))
            if abs(gap) > _MAX_MEAN_GAP_DB:
                doubts.append(f"{name} is {gap:+.0f} dB from the trace's own mean; check its units")
    return mean
