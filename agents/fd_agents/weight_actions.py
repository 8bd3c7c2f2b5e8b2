"""Actions that weigh the links, and leave the choice of users and mode to the cell."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space

from fd_agents.policy import Policy, non_negative
from fd_agents.slots import Slot
from fd_agents.wrapping import require_bare
from fd_env.config import config_of
from fd_env.core import Array, Floats, Ints


def best_choices(slot: Slot, weights: Floats, bonuses: Floats) -> Ints:
    """Each cell's allowed choice with the highest sum of weight * rate + bonus over its links.

    Both are (N, 2K). A link earns its bonus by being served or, with frames, by finishing one.
    """
    if slot.has("frame_backlog"):
        return slot.best_weighted(weights, finishing=bonuses)
    return slot.best_weighted(weights, bonuses)


class _Translator(Policy):
    """Turns weight actions into the cell's own, on the observation that it saw last."""

    def __init__(
        self, env: Any, max_log_weight: float, max_bonus: float, backoff_db: float | None
    ) -> None:
        require_bare(env, "WeightActions")
        super().__init__(config_of(env), backoff_db)
        self._max_log_weight = non_negative("max_log_weight", max_log_weight, 10)
        self._max_bonus = non_negative("max_bonus", max_bonus, 1e6)
        cells = (self.config.num_cells,) if self.actions.in_network else ()
        self.space = gym.spaces.Box(-1.0, 1.0, (*cells, 2, 2 * self.config.num_users), np.float32)
        self._seen: Array | None = None

    def see(self, observation: Any) -> None:
        """Keep a copy, since a wrapper further out may change the observation in place."""
        self._seen = self.layout.check(observation).copy()

    def translate(self, action: Any) -> Any:
        """The cell's own action, or a batch of them."""
        if self._seen is None:
            raise ResetNeeded("no episode has started; call reset() first")
        given, shape = np.asarray(action), (*self._seen.shape[:-1], *self.space.shape[-2:])
        if given.shape != shape or given.dtype.kind not in "iuf":
            raise ValueError(
                f"WeightActions takes numbers of shape {shape}, a row of log-weights and a row of "
                f"bonuses for each cell; got {action!r:.200}"
            )
        self._rows: Floats = given.reshape(-1, *shape[-2:]).astype(np.float64)
        if not (inside := np.abs(self._rows) <= 1).all():
            raise ValueError(
                f"WeightActions takes numbers from -1 to 1, got {self._rows[~inside][0]}; clip the "
                "action, and widen its meaning with max_log_weight and max_bonus"
            )
        return self.predict(self._seen)[0]

    def choose(self, slot: Slot) -> Ints:
        weights = np.exp(self._max_log_weight * self._rows[:, 0])
        return best_choices(slot, weights, self._max_bonus * self._rows[:, 1]) + self.first_choice


class WeightActions(gym.ActionWrapper[Any, Array, Any], gym.utils.RecordConstructorArgs):
    """Lets a continuous-control algorithm steer the scheduler by weighing the links.

    The action is a ``Box`` (2, 2K) from -1 to 1, with the uplinks first in each row. A link's
    weight is exp(``max_log_weight`` * action[0]), and its bonus is ``max_bonus`` * action[1]. The
    cell takes the choice with the highest sum of weight * rate + bonus, among those that a window's
    mask allows. A link earns its bonus by being served or, with frames, by finishing one.

    Powers follow the cell's power rule, whatever its ``actions``. The back-off is ``backoff_db``,
    by default the cell's first. In a network the action is (C, 2, 2K). Put this wrapper inside any
    that changes observations. ``WeightActions.vector`` wraps a vector env, much faster than a
    wrapper for each of its cells.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        max_log_weight: float = 3.0,
        max_bonus: float = 10.0,
        backoff_db: float | None = None,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, max_log_weight=max_log_weight, max_bonus=max_bonus, backoff_db=backoff_db
        )
        super().__init__(env)
        self._translator = _Translator(env, max_log_weight, max_bonus, backoff_db)
        self.action_space = self._translator.space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._translator.see(observation)
        return observation, info

    def step(self, action: Array) -> Any:
        observation, *others = self.env.step(self.action(action))
        self._translator.see(observation)
        return observation, *others

    def action(self, action: Array) -> Any:
        """The cell's own action that these weights and bonuses lead to in the coming slot."""
        return self._translator.translate(action)

    @staticmethod
    def vector(
        cells: gym.vector.VectorEnv[Any, Any, Any],
        max_log_weight: float = 3.0,
        max_bonus: float = 10.0,
        backoff_db: float | None = None,
    ) -> gym.vector.VectorWrapper:
        """The same for an env from ``gym.make_vec``."""
        return VectorWeightActions(cells, _Translator(cells, max_log_weight, max_bonus, backoff_db))


class VectorWeightActions(gym.vector.VectorWrapper):
    """What ``WeightActions.vector`` returns."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], translator: _Translator) -> None:
        super().__init__(env)
        self._translator, self.single_action_space = translator, translator.space
        self.action_space = batch_space(translator.space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        self._translator.see(observations)
        return observations, info

    def step(self, actions: Any) -> Any:
        observations, *others = self.env.step(self._translator.translate(actions))
        self._translator.see(observations)
        return observations, *others
