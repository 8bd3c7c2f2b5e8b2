"""The numbers of a trace as linear power gains, with one for each pair of users."""

import numpy as np

from fd_env.core import Array, Floats, from_db, to_db

ROUNDING = 1e-5  # H within this ratio is symmetric, and its upper triangle is read
_MAX_ASYMMETRY_DB = 0.5  # ray tracers launch other rays from each end of a link


def linear(name: str, values: Array, units: str, doubts: list[str]) -> Floats:
    """Power gains. The diagonal of H means nothing and may hold anything."""
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {values.dtype}")
    if values.dtype.kind == "c" and units != "complex":
        raise ValueError(f"{name} is complex; set trace_units to 'complex'")
    with np.errstate(all="ignore"):
        if units == "complex":
            gains = np.abs(values.astype(np.complex128)) ** 2
        elif units == "amplitude":  # a negative one stays negative, and is refused below
            gains = values * np.abs(values.astype(np.float64))
        else:
            gains = values.astype(np.float64)
            gains = from_db(gains) if units == "db" else gains
    if gains.ndim == 3:
        gains[:, np.eye(gains.shape[1], dtype=bool)] = 0
    if units == "complex" and values.dtype.kind != "c" and gains.any():
        raise ValueError(
            f"{name} is real, so it may hold amplitudes or powers; save G and H both as complex, "
            "or both as real with trace_units 'linear', 'db' or 'amplitude'"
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


def decibels(gains: Floats) -> Floats:
    """Finite even for a dead link."""
    return to_db(np.maximum(gains, np.finfo(np.float64).tiny))


def symmetric(name: str, between: Floats, doubts: list[str]) -> Floats:
    """The cell has one gain for each pair of users."""
    back = between.transpose(0, 2, 1)
    if np.allclose(between, back, rtol=ROUNDING, atol=0):
        return between
    gaps = decibels(between) - decibels(back)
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
