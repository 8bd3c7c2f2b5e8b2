"""Breaking ties without favouring a direction or an index. Under LTE most slots are ties."""

import numpy as np

from fd_env.arrays import Array, Floats, Ints
from fd_env.compiled import inline, kernel
from fd_env.seeding import splitmix

TIE = 1e-9
"""Scores this close are equal."""


@inline
def draw(key: int, index: int, count: int) -> int:
    """A whole number below ``count`` that looks random, and is fixed by the key and the index."""
    return int((np.int64(splitmix(key, index) >> np.uint64(33)) * count) >> 31)


@kernel
def _keys(observations: Array, numbers: Ints, out: Ints) -> None:
    for n in range(len(out)):
        out[n] = numbers[n] << 42
        for k in range(3):  # coarsely, so that a processor's last bit rarely matters
            out[n] += int(observations[n, k] * 1024) << (14 * k)


def tie_keys(observations: Array, numbers: Ints) -> Ints:
    """A seed for each observation, from its slot's number and its first gains."""
    out = np.empty(len(numbers), np.int64)
    _keys(np.ascontiguousarray(observations), numbers, out)
    return out


@kernel
def _argmax(scores: Floats, keys: Ints, out: Ints) -> None:
    for n in range(len(scores)):
        best, tied = -np.inf, 0
        for c in range(scores.shape[1]):
            if scores[n, c] > best + TIE:
                best, tied, out[n] = scores[n, c], 1, c
            elif tied and scores[n, c] >= best - TIE:
                tied += 1
                if draw(keys[n], c, tied) == 0:
                    out[n] = c


def argmax(scores: Floats, keys: Ints) -> Ints:
    """The best column of each row; each of several equal ones is as likely."""
    out = np.zeros(len(scores), np.int64)
    _argmax(np.ascontiguousarray(scores), keys, out)
    return out
