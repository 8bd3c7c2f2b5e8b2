"""Where a policy that was given to ``evaluate`` is to play."""

import warnings
from typing import NamedTuple

from fd_agents.wrapping import Named, Wrapping, idle_env
from fd_env.config import CellConfig
from fd_experiments.playing.episode import Env, Wrappers


class Setting(NamedTuple):
    """Where a policy is to play."""

    name: str
    config: CellConfig
    given: Wrapping
    """The wrappers of the env that was passed to ``evaluate``."""
    named: Named | None
    """The wrappers that were named for it. They replace all others."""

    def shown(self, wrappers: Wrappers | None) -> Env:
        """An env with the spaces that the policy will meet."""
        return wrappers.put_on(idle_env(self.config)) if wrappers else idle_env(self.config)

    def warn(self, doubt: str) -> None:
        """Warn about this policy."""
        warnings.warn(f"{self.name}: {doubt}", stacklevel=2)
