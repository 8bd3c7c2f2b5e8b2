"""The protocol by which a policy is called. docs/own-agents.md states it for users."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fd_agents.recipes import keywords_of
from fd_experiments.playing import inference

Lookup = Callable[[], Any]


class Driver:
    """A new policy, for one episode or for a batch of them.

    With ``one_flag``, a network's ``episode_start`` is a single flag unless the policy is per cell.
    """

    def __init__(self, make: Callable[[], Any], one_flag: bool = False) -> None:
        self._make, self.policy = make, make()
        self._state, self._started, self._one_flag = None, False, one_flag
        self._central = getattr(self.policy, "central", False) is True
        self._per_cell = getattr(self.policy, "per_cell", False) is True
        named, self._unnamed = keywords_of(self.policy.predict)
        self._takes = named | self._unnamed
        self.saw_state = False
        """Whether the policy has been shown a network's state, which makes it a reference."""

    @property
    def name(self) -> str:
        """The policy's class."""
        return type(self.policy).__name__

    def gives_unasked_flags(self, shape: tuple[int, ...]) -> bool:
        """Whether a policy that does not say ``per_cell`` gets an ``episode_start`` of several."""
        return "episode_start" in self._takes and not self._per_cell and self._rows(shape) > 1

    def act(self, observation: Any, masks: Lookup, state: Lookup, shape: tuple[int, ...]) -> Any:
        """The policy's action. ``masks`` and ``state`` are called only if the policy takes them.

        ``shape`` is the first axes of the observation: N for a batch, and then C in a network.
        """
        offered: dict[str, Any] = {"state": self._state, "deterministic": True}
        offered["episode_start"] = np.full(self._rows(shape), not self._started)
        if "action_masks" in self._takes:
            offered["action_masks"] = masks()
        given = {key: offered[key] for key in self._takes}
        if self._central and (network_state := state()) is not None:
            given["network_state"], self.saw_state = network_state, True
        if not (self._per_cell and len(shape) == 2):
            return self._predict(observation, given)
        rows = (math.prod(shape),)  # the cells of all networks become one batch
        if given.get("action_masks") is not None:
            given["action_masks"] = _regrouped(given["action_masks"], shape, rows)
        return _regrouped(self._predict(_regrouped(observation, shape, rows), given), rows, shape)

    def _rows(self, shape: tuple[int, ...]) -> int:
        if self._per_cell:
            return math.prod(shape)
        return shape[0] if shape and not self._one_flag else 1

    def _predict(self, observation: Any, given: dict[str, Any]) -> Any:
        try:
            result = self.policy.predict(observation, **given)
        except Exception as error:  # a fault in code, whatever its type, so keep the traceback
            doubtful = set() if self._started else self._unnamed & self._takes
            if not doubtful or (refused := inference.refused_keyword(error)) not in doubtful:
                raise RuntimeError(f"{self.name}.predict failed: {error}") from error
            self._takes.remove(refused)
            self.policy = self._make()
            return self._predict(observation, {k: v for k, v in given.items() if k != refused})
        if not isinstance(result, tuple) or len(result) != 2:
            raise ValueError(f"{self.name}.predict must return (action, state), got {result!r:.80}")
        self._state, self._started = result[1], True
        return result[0]


def _regrouped(value: Any, before: tuple[int, ...], after: tuple[int, ...]) -> Any:
    """An array, or a dict of them, with other first axes."""
    if isinstance(value, dict):
        return {key: _regrouped(part, before, after) for key, part in value.items()}
    array = np.asarray(value)
    if array.shape[: len(before)] != before:
        raise ValueError(
            f"a per-cell policy takes and gives a row for each cell, so an array must start with "
            f"the shape {before}; got {array.shape}"
        )
    return array.reshape(*after, *array.shape[len(before) :])
