"""Reading and checking users' own channel gains."""

import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fd_env.arrays import Array, Floats
from fd_env.links import join_gains
from fd_env.options import OptionError

if TYPE_CHECKING:
    from fd_env.config import CellConfig

FORMAT_VERSION = 1
_MAX_BYTES = 4 * 2**30
_NAMES = ("G", "H", "mean_G", "mean_H", "format_version", "units")


class Trace(NamedTuple):
    """Linear gains (T, M), and the large-scale gains (M) if the file gives them."""

    gains: Floats
    mean: Floats | None


def load_trace(config: "CellConfig") -> tuple[Trace, range]:
    """A config's trace, and which of its episodes the config uses."""
    path = Path(str(config.channel_trace))
    if config.trace_units is None:
        raise OptionError(("trace_units",), "say what the trace holds: linear, db or complex")
    try:
        stat = path.stat()
        trace = _load(path, stat.st_mtime_ns, stat.st_size, config.trace_units, config.num_users)
    except OSError as error:
        problem = f"cannot read {path}: {error.strerror or error}"
        raise OptionError(("channel_trace",), problem) from None
    except ValueError as error:
        raise OptionError(("channel_trace",), f"{path}: {error}") from None
    held = len(trace.gains) // config.episode_slots
    if held == 0:
        raise OptionError(
            ("channel_trace",),
            f"{path} is too short: {len(trace.gains)} slots for episodes of "
            f"{config.episode_slots}; lower episode_slots",
        )
    first, count = config.trace_episodes or (0, held)
    if first < 0 or count < 1 or first + count > held:
        raise OptionError(("trace_episodes",), f"must lie within the trace's {held} episodes")
    return trace, range(first, first + count)


@lru_cache(maxsize=2)
def _load(path: Path, modified: int, size: int, units: str, users: int) -> Trace:
    """``modified`` and ``size`` make the cache notice a rewritten file."""
    arrays = _read(path)
    if np.any(arrays.get("format_version", 1) != FORMAT_VERSION):
        raise ValueError("this trace is from a newer release; upgrade fdcell")
    if (stated := str(np.ravel(arrays.get("units", units))[0])) != units:
        raise ValueError(f"the file says its units are {stated!r}; set trace_units to that")
    if missing := [name for name in "GH" if name not in arrays]:
        raise ValueError(f"no array named {missing[0]}; save G (T, K) and H (T, K, K)")
    gains = _gains(arrays["G"], arrays["H"], units, users)
    if "mean_G" in arrays and "mean_H" in arrays:
        to_bs, between = arrays["mean_G"].reshape(1, -1), arrays["mean_H"][None]
        return Trace(gains, _gains(to_bs, between, units, users)[0])
    return Trace(gains, None)


def _read(path: Path) -> dict[str, Array]:
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat, matlab

        try:
            found = loadmat(path, variable_names=_NAMES)
        except NotImplementedError:
            raise ValueError("MATLAB's v7.3 format is not read; use save(..., '-v7')") from None
        except (matlab.MatReadError, zlib.error, ValueError, TypeError, IndexError) as error:
            raise ValueError(f"not a readable MATLAB file ({error})") from None
        return {name: np.asarray(found[name]) for name in _NAMES if name in found}
    if path.suffix.lower() != ".npz":
        raise ValueError("a trace must be a .npz or a .mat file")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it unpacks to more than 4 GB; split it")
        with np.load(path, allow_pickle=False) as file:
            return {name: file[name] for name in _NAMES if name in file}
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(f"not a readable .npz file ({error}); use numpy.savez") from None
    except ValueError as error:
        if "pickle" in str(error):
            raise ValueError("it holds Python objects, never loaded; save plain numbers") from None
        raise


def _gains(to_bs: Array, between: Array, units: str, users: int) -> Floats:
    if users == 1 and between.ndim == 2:  # MATLAB drops a trailing axis of length 1
        between = between[..., None]
    if to_bs.ndim != 2 or to_bs.shape[1] != users:
        raise ValueError(
            f"G has shape {to_bs.shape}, not (T, {users}); put slots first, and set num_users to "
            "the number of columns"
        )
    if between.shape != (len(to_bs), users, users):
        raise ValueError(f"H has shape {between.shape}, not {(len(to_bs), users, users)}")
    to_bs, between = _linear("G", to_bs, units), _linear("H", between, units)
    if not np.allclose(between, between.transpose(0, 2, 1), rtol=1e-5, atol=0):
        raise ValueError(
            "H is not symmetric, and the cell has one gain for each pair of users; "
            "copy one triangle onto the other, or average them"
        )
    return join_gains(to_bs, between)


def _linear(name: str, values: Array, units: str) -> Floats:
    """Power gains. The diagonal of H means nothing and may hold anything."""
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {values.dtype}")
    if values.dtype.kind == "c" and units != "complex":
        raise ValueError(f"{name} is complex; set trace_units to 'complex'")
    if values.dtype.kind != "c" and units == "complex" and name == "G":
        raise ValueError("G is real; set trace_units to 'linear' or 'db', or save it as complex")
    with np.errstate(all="ignore"):
        if units == "complex":
            gains = np.abs(values.astype(np.complex128)) ** 2
        else:
            gains = values.astype(np.float64)
            gains = 10 ** (gains / 10) if units == "db" else gains
    if gains.ndim == 3:
        gains[:, np.eye(gains.shape[1], dtype=bool)] = 0
    for bad, problem in (
        (np.isnan(gains), "is NaN; fill or cut the gaps"),
        (gains < 0, "is negative; if these are dB, set trace_units to 'db'"),
        (gains > 1, "is a gain above 1 (0 dB); give gains with path loss, not losses or SNRs"),
    ):
        if bad.any():
            raise ValueError(f"{name}{np.argwhere(bad)[0].tolist()} {problem}")
    return gains
