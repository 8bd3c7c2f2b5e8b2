"""What stands between an agent and its cell: the wrappers of an env."""

import warnings
from functools import cached_property
from typing import Any

from fd_agents.wrapping import inference
from fd_agents.wrapping.copies import is_portable
from fd_agents.wrapping.layers import (
    ALTERING,
    has_workers,
    inner_of,
    is_normaliser,
    is_passive,
    is_pettingzoo,
    names_of,
)
from fd_agents.wrapping.spaces import spaces_of
from fd_env.config import CellConfig, config_of


class Wrapping:
    """The wrappers of an env. What they change is worked out only when it is asked for."""

    def __init__(self, cell: Any, layers: list[Any]) -> None:
        self.cell = cell
        """The innermost env that this process holds."""
        self.layers = layers
        """Outermost first."""
        self.active = [layer for layer in layers if not is_passive(layer)]
        """Those that may change observations or actions."""

    @property
    def altering(self) -> list[str]:
        """Names of those that surely change observations or actions."""
        return self._found[0]

    @property
    def opaque(self) -> list[str]:
        """Names of those that may, and that cannot be put on another cell."""
        return self._found[1]

    @property
    def is_sealed(self) -> bool:
        """Whether the innermost env is not ours, and may hold wrappers that we cannot even list."""
        modules = [kind.__module__ for kind in type(self.cell).__mro__]
        ours = any(module.startswith(("fd_env.", "fd_agents.")) for module in modules)
        return not (ours or has_workers(self.cell))

    @property
    def normalises(self) -> bool:
        """Whether a ``VecNormalize`` is among them."""
        return any(map(is_normaliser, self.layers))

    @property
    def time_limit(self) -> int | None:
        """The env's ``max_episode_steps``."""
        limits = [vars(layer).get("_max_episode_steps") for layer in self.layers]
        limits.append(getattr(getattr(self.cell, "native", self.cell), "max_episode_steps", None))
        return min(filter(None, limits), default=None)

    @property
    def config(self) -> CellConfig | None:
        """The innermost env's options. None if it is closed or not ours, or its cells differ."""
        try:
            return None if vars(self.cell).get("closed") else config_of(self.cell)
        except ValueError:
            return None

    @cached_property
    def _found(self) -> tuple[list[str], list[str]]:
        altering = names_of([layer for layer in self.active if _surely_alters(layer)])
        opaque = names_of([layer for layer in self.active if not is_portable(layer)])
        opaque += names_of([self.cell]) * self.is_sealed
        undeclared = [] if altering or opaque else self.active
        if undeclared or has_workers(self.cell):
            more_altering, more_opaque = inference.examine(self.cell, self.layers, undeclared)
            return more_altering + altering, more_opaque + opaque
        return altering, opaque


def _surely_alters(layer: Any) -> bool:
    declared = isinstance(layer, ALTERING) or is_normaliser(layer)
    return declared or spaces_of(layer) != spaces_of(inner_of(layer))


def wrapping_of(env: Any) -> Wrapping:
    """The wrappers of an env of any library. One env stands for those of a vector."""
    layers = []
    while (inner := inner_of(env)) is not None or "envs" in vars(env):
        layers += [env] * (inner is not None)
        env = env.envs[0] if inner is None else inner
    return Wrapping(env, layers)


def config_under(env: Any) -> CellConfig:
    """``config_of``, which also looks into SuperSuit's vector envs."""
    wrapping = wrapping_of(env)
    return config_of(wrapping.cell if any(map(is_pettingzoo, wrapping.layers)) else env)


def require_bare(env: Any, policy: str) -> None:
    """Refuse an env whose observations or actions are not the cell's own, and warn if in doubt."""
    wrapping = wrapping_of(env)
    if wrapping.altering:
        raise ValueError(
            f"{policy} takes the cell's own observations and actions, which "
            f"{', '.join(wrapping.altering)} changes; build and run it on the env without that"
        )
    if wrapping.opaque:
        warnings.warn(
            f"{policy} takes the cell's own observations and actions, and cannot tell whether "
            f"{', '.join(wrapping.opaque)} changes them; if it does not, pass env.unwrapped",
            stacklevel=4,
        )
