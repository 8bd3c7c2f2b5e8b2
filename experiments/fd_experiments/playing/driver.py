"""The protocol by which a policy is called. docs/own-agents.md states it for users."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fd_agents.recipes import KEYWORDS

_REFUSED = re.compile(r"(?:unexpected keyword|multiple values for(?: keyword)?) argument '(\w+)'")
State = Callable[[], Any]
"""Gives a network's state, or None in a single cell."""


class Driver:
    """One episode of a new policy, in one cell or in a batch of them."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make, self.policy = make, make()
        self._state, self.started = None, False
        self._central = getattr(self.policy, "central", False) is True
        self.saw_state = False
        """Whether the policy has been shown a network's state, which makes it a reference."""
        parameters = inspect.signature(self.policy.predict).parameters
        self._passed_on: set[str] = set()
        if any(one.kind == one.VAR_KEYWORD for one in parameters.values()):
            self._passed_on = set(KEYWORDS) - set(parameters)
        self._takes = self._passed_on | (set(KEYWORDS) & set(list(parameters)[1:]))

    @property
    def name(self) -> str:
        """The policy's class."""
        return type(self.policy).__name__

    def act(self, observation: Any, masks: Callable[[], Any], state: State, cells: int = 1) -> Any:
        """The policy's action. ``masks`` and ``state`` are called only if the policy takes them."""
        offered: dict[str, Any] = {"state": self._state, "deterministic": True}
        offered["episode_start"] = np.full(cells, not self.started)
        if "action_masks" in self._takes:
            offered["action_masks"] = masks()
        given = {key: offered[key] for key in self._takes}
        if self._central and (network_state := state()) is not None:
            given["network_state"], self.saw_state = network_state, True
        try:
            result = self.policy.predict(observation, **given)
        except Exception as error:  # a fault in code, whatever its type, so keep the traceback
            if self._leave_out(error):
                return self.act(observation, masks, state, cells)
            raise RuntimeError(f"{self.name}.predict failed: {error}") from error
        if not isinstance(result, tuple) or len(result) != 2:
            raise ValueError(f"{self.name}.predict must return (action, state), got {result!r:.80}")
        self._state, self.started = result[1], True
        return result[0]

    def _leave_out(self, error: Exception) -> bool:
        """Start again without a keyword that ``**kwargs`` passed to something that refuses it."""
        refused = _REFUSED.search(str(error)) if isinstance(error, TypeError) else None
        if self.started or refused is None or refused[1] not in self._passed_on & self._takes:
            return False
        self._takes.remove(refused[1])
        self.policy = self._make()
        return True
