"""Power ratios in dB, and back. Both take a number or an array."""

import math
from typing import TypeVar

import numpy as np

from fd_env.core.arrays import Array

Value = TypeVar("Value", float, Array)


def from_db(decibels: Value) -> Value:
    """The linear ratio; from dBm, milliwatts."""
    return 10 ** (decibels / 10)


def to_db(ratio: Value) -> Value:
    """The inverse of ``from_db``, for ratios above 0."""
    return 10 * (np.log10(ratio) if isinstance(ratio, np.ndarray) else math.log10(ratio))
