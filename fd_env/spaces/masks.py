"""Masks of multi-discrete actions, in the forms that the libraries take."""

from typing import Any

import numpy as np
from gymnasium import spaces

from fd_env.core import Array


class ActionMask(tuple[Array, ...]):
    """An agent's allowed actions: an int8 array for each part of its action, as ``sample`` takes.

    NumPy and torch read it as those arrays joined into one, which is the form that TorchRL takes.
    """

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.concatenate(list(self), dtype=dtype, casting="unsafe")

    def __dlpack__(self, **options: Any) -> Any:
        return np.asarray(self).__dlpack__(**options)

    def __dlpack_device__(self) -> Any:
        return self[0].__dlpack_device__()


class MaskedActions(spaces.MultiDiscrete):
    """A ``MultiDiscrete`` whose ``sample`` also takes a flat mask. Saved models name this class."""

    def split(self, flat: Array) -> ActionMask:
        """A mask in MaskablePPO's form, cut into one for each part of the action."""
        return ActionMask(np.split(flat.astype(np.int8), np.cumsum(self.nvec[:-1])))

    def sample(self, mask: Any = None, *arguments: Any, **keywords: Any) -> Array:
        mask = self.split(mask) if isinstance(mask, np.ndarray) else mask
        return super().sample(mask, *arguments, **keywords)
