"""Common random numbers for cells where a choice changes later slots.

Channels and arrivals do not depend on actions. So cells that share a seed meet the same luck, and
the mean advantage of such twins is a baseline that takes the luck out of the policy gradient.
"""

from typing import Any

from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.buffers import RolloutBuffer


class TwinBuffer(RolloutBuffer):
    """Centres advantages within each run of ``twins`` neighbouring envs."""

    def __init__(self, *args: Any, twins: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._twins = twins

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(self.buffer_size, -1, self._twins)
        groups -= groups.mean(axis=2, keepdims=True)


class MaskableTwinBuffer(TwinBuffer, MaskableRolloutBuffer):
    """The same for MaskablePPO."""
