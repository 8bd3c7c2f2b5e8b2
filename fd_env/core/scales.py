"""How quantities are scaled for a neural net, and back."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fd_env.compiled import inline, kernel
from fd_env.core.arrays import Array, Floats, Record
from fd_env.core.links import num_gains

GAIN_LIMIT = 8.0
SQUASH_LIMIT = 4.0
PRICE_KNEE = 10.0
_PER_NEPER = 0.5 / math.log(10)  # 20 dB to a unit
_NEPERS = np.array(1 / _PER_NEPER)  # an array, which NumPy need not convert on each use
_CENTRE = 1000.0  # 30 dB is 0
_WIDEST = 0.99e16  # ratios are clipped so that they are observed within GAIN_LIMIT


class Block(NamedTuple):
    """A named run of the observation, with a number for each gain, each link, or the cell."""

    name: str
    per: Literal["gain", "link", "cell"] | tuple[int, ...]
    """A tuple is the shape of any other array."""
    low: float
    high: float
    unit: float = 1.0
    """The quantity for an observed 1, or its knee if it is squashed."""
    squashed: bool = False
    logged: bool = False
    """Observed as 10 log10(1 + quantity / unit) / 20, which is 0 for none."""

    def shape(self, users: int) -> tuple[int, ...]:
        """Its shape as an array of its own."""
        named = {"gain": (num_gains(users),), "link": (2, users), "cell": (1,)}
        return named[self.per] if isinstance(self.per, str) else self.per


@inline
def squash(value: float, knee: float) -> float:
    """Near linear below the knee, and below ``SQUASH_LIMIT`` however large the value."""
    return SQUASH_LIMIT * value / (value + knee)


def squash_all(values: Array, knee: float) -> Array:
    """``squash`` for an array."""
    return SQUASH_LIMIT * values / (values + knee)


def unsquash(observed: Array, knee: float) -> Floats:
    """The inverse of ``squash``."""
    share = observed.astype(np.float64)
    return knee * share / np.maximum(SQUASH_LIMIT - share, 1e-7)


def log_in_place(ratios: Array) -> None:
    """Turn quantities over their unit into what is observed of a ``logged`` block."""
    np.minimum(ratios, _WIDEST, out=ratios)
    np.log1p(ratios, out=ratios)
    ratios *= _PER_NEPER


def unlog(observed: Array, unit: float) -> Floats:
    """The quantities of a ``logged`` block."""
    quantities: Floats = np.expm1(observed * _NEPERS) * unit
    return quantities


@kernel
def _to_ratios(gains: Floats, scales: Floats, out: Array) -> None:
    for n in range(len(gains)):
        row, ratios = gains[n], out[n]
        for m in range(len(scales)):
            ratios[m] = min(max(row[m] * scales[m], 1 / _WIDEST), _WIDEST)


@kernel
def _from_ratios(ratios: Floats, scales: Floats) -> None:
    for n in range(len(ratios)):
        row = ratios[n]
        for m in range(len(scales)):
            row[m] = row[m] / scales[m] if row[m] >= 1.01 / _WIDEST else 0.0


class GainScale:
    """Gains are observed as (ratio in dB - 30) / 20: uplink SNR for G, and INR for H."""

    def __init__(self, radio: Record, users: int) -> None:
        self._scales = np.full(num_gains(users), radio["udi_scale"] / _CENTRE)
        self._scales[:users] = radio["ul_scale"] / _CENTRE

    def observe(self, gains: Floats) -> Array:
        """Linear gains (..., M) as they are observed."""
        observed, size = np.empty(gains.shape, np.float32), len(self._scales)
        _to_ratios(gains.reshape(-1, size), self._scales, observed.reshape(-1, size))
        np.log(observed, out=observed)
        observed *= _PER_NEPER
        return observed

    def gains(self, observed: Array) -> Floats:
        """Observed values (..., M) as linear gains. The lower limit stands for no gain at all."""
        gains = observed.astype(np.float64, order="C")
        gains *= _NEPERS
        np.exp(gains, out=gains)
        _from_ratios(
            gains if gains.ndim == 2 else gains.reshape(-1, len(self._scales)), self._scales
        )
        return gains
