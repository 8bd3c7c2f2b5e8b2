"""Stable-Baselines3 on FDCell. Importing this package loads torch and needs the ``train`` extra."""

from fd_agents.extras import require_extra

require_extra("train")

from fd_agents.learning.choice_policy import SharedChoicePolicy  # noqa: E402
from fd_agents.learning.link_policy import SharedLinkPolicy  # noqa: E402
from fd_agents.learning.shared_policy import SharedPairPolicy  # noqa: E402
from fd_agents.learning.vec_env import FDCellVecEnv  # noqa: E402

__all__ = ["FDCellVecEnv", "SharedChoicePolicy", "SharedLinkPolicy", "SharedPairPolicy"]
