"""What every classical policy shares: the ``predict`` protocol and the episode's counters."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fd_agents.slots import CoupledSlot, Slot, View
from fd_agents.wrapping import require_bare
from fd_env.config import check_runs_in
from fd_env.core import Array, Floats, Ints

_JUST_STARTED = np.array(1e-30, np.float32)  # above 0, so that every first slot is a step back


def non_negative(name: str, value: float, most: float = math.inf) -> float:
    """A policy's parameter, checked."""
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and 0 <= value <= most):
        limit = "" if most == math.inf else f" to {most:g}"
        raise ValueError(f"{name} must be a number from 0{limit}, got {value!r}")
    return float(value)


def slot_type_of(view: View) -> type[Slot]:
    """How a slot is planned: in a network, other cells add to the noise and silence is a choice."""
    return CoupledSlot if view.actions.in_network else Slot


def flags_by_row(episode_start: Any, rows: int) -> Array:
    """``episode_start`` with a flag for each row. One flag may stand for a network's cells."""
    starts = np.asarray(episode_start, bool)
    return starts if starts.size == rows else starts.repeat(rows // starts.size)


class Policy(View, ABC):
    """A policy that picks a choice for each observation, and may keep counters for an episode."""

    batched = True
    num_counters = 0
    """How many numbers it keeps for each link. They start each episode at 0."""
    runs_in: tuple[str, ...] = ("cell", "network")
    """The envs that it is made for. In a network each cell is one row of the batch."""

    def __init__(self, env: Any, backoff_db: float | None = None) -> None:
        super().__init__(env, backoff_db)
        check_runs_in(type(self).__name__, self.runs_in, self.config)
        require_bare(env, type(self).__name__)
        self._slot_type = slot_type_of(self)
        self.counters: Floats = np.zeros((self.num_counters, 0, 0))
        self._elapsed: Array = np.zeros(0)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation or a batch, as in Stable-Baselines3. Call it once a slot.

        Counters restart where the observation shows a new episode or ``episode_start`` is true.
        """
        observations = self.layout.check(observation)
        batch = (
            observations if observations.ndim == 2 else observations.reshape(-1, self.layout.size)
        )
        self._restart(batch[:, self._elapsed_column], episode_start)
        slot = self._slot_type(self, batch)
        choices = self.choose(slot)
        if getattr(choices, "shape", None) != batch.shape[:1]:
            choices = self._as_choices(choices, len(batch))
        if self.config.actions != "schedule":
            choices = self.actions.encode(choices, self.powers(slot, choices))
        if observations.ndim == 3:
            return choices.reshape(*observations.shape[:2], -1), state
        return (choices if observations.ndim == 2 else choices[0]), state

    @abstractmethod
    def choose(self, slot: Slot) -> Ints:
        """A choice for each cell of the batch. ``counters`` is (num_counters, N, 2K)."""

    def powers(self, slot: Slot, choices: Ints) -> Floats:
        """The powers (N, 2) of the choices, where actions hold any: those of the power rule."""
        return slot.powers_of(choices)

    def _as_choices(self, answer: Any, count: int) -> Ints:
        try:
            return self.actions.check_choices(answer, count)
        except ValueError as error:
            problem = "must return a choice for each cell, as slot.best(scores) does"
            raise ValueError(f"{type(self).__name__}.choose {problem}: {error}") from None

    def _restart(self, elapsed: Array, episode_start: Any) -> None:
        if len(elapsed) != len(self._elapsed):
            self.counters = np.zeros((self.num_counters, len(elapsed), 2 * self.config.num_users))
            self._elapsed = elapsed
        new = elapsed < self._elapsed
        if episode_start is not None:
            new |= flags_by_row(episode_start, len(new))
        if np.count_nonzero(new):
            self.counters[:, new] = 0
        self._elapsed = np.maximum(elapsed, _JUST_STARTED)
