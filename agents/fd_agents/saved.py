"""Trained agents as policies. They load torch when one is built."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from fd_agents.card import SHIPPED, differences, read_card
from fd_agents.extras import require_extra
from fd_agents.policy import non_negative
from fd_agents.slot import Slot, View
from fd_env.arrays import Array
from fd_env.config import config_of
from fd_env.options import suggest
from fd_env.scales import PRICE_KNEE, squash_all

_SHORT_DEMAND_SLOTS, _CATCH_UP_SLOTS = 150, 3.0


class SavedAgent:
    """An agent's folder, as training writes it, or a Stable-Baselines3 zip file.

    A folder knows the cell it was trained in, and refuses one that differs in more than its users,
    demands and episode length; ``strict=False`` tries it anyway.

    The reward leaves each link a few slots short at the end of an episode, which is over 2% of a
    small demand. So where a link is owed under 150 slots in all, the shared network is shown
    prices times 1 + ``catch_up`` / (slots the link is still to be owed), with a ``catch_up`` of 3.
    """

    def __init__(
        self,
        env: Any,
        path: str | os.PathLike[str],
        *,
        strict: bool = True,
        catch_up: float | None = None,
    ) -> None:
        require_extra("train")
        from fd_agents.learning import storage

        self._view, path = View(env), Path(path)
        config, shared = self._view.config, (path / "weights.safetensors").is_file()
        if path.is_dir() or not (path.exists() or path.suffix == ".zip"):
            card = read_card(path)
            if strict and (found := differences(card["cell"], config)):
                raise ValueError(
                    f"the agent in {path.name!r} does not fit this cell: it was trained with "
                    f"{', '.join(found)}; use those options, or pass strict=False"
                )
            if shared:
                weights = path / "weights.safetensors"
                self._act = storage.load_network(weights, config, card["width"])
            path = path / "model.zip"
        if not shared:
            self._act = storage.load_model(path, config)
        if catch_up is None:
            owed = config.demands[config.demands > 0] * config.episode_slots
            short = shared and bool(np.any(owed < _SHORT_DEMAND_SLOTS))
            catch_up = _CATCH_UP_SLOTS * short
        self.catch_up = non_negative("catch_up", catch_up)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation or a batch. The shared network's is always its best."""
        observations = self._view.layout.check(observation)
        slot = Slot(self._view, np.atleast_2d(observations))
        actions = self._act(self._shown(slot), slot.action_masks(), deterministic)
        return (actions if observations.ndim == 2 else actions[0]), state

    def _shown(self, slot: Slot) -> Array:
        if not self.catch_up:
            return slot.observations
        config, shown = self._view.config, slot.observations.copy()
        to_come = (
            np.maximum(config.episode_slots - slot.number, 1)[:, None] * config.demands.ravel()
        )
        prices = slot.read("price") * (1 + self.catch_up / np.maximum(to_come, 1e-9))
        shown[:, self._view.layout.slices["price"]] = squash_all(prices, PRICE_KNEE)
        return shown


class Pretrained(SavedAgent):
    """An agent that ships with FDCell: the one that fits the env, or the one named."""

    def __init__(
        self,
        env: Any,
        name: str | None = None,
        *,
        strict: bool = True,
        catch_up: float | None = None,
    ) -> None:
        names = pretrained_names()
        if name is None:
            config = config_of(env)
            name = min(
                names, key=lambda n: len(differences(read_card(SHIPPED / n)["cell"], config))
            )
        elif name not in names:
            raise ValueError(f"no pretrained agent is named {name!r}; {suggest(name, names)}")
        self.name = name
        super().__init__(env, SHIPPED / name, strict=strict, catch_up=catch_up)


def pretrained_names() -> list[str]:
    """The agents that ship with FDCell."""
    return sorted(card.parent.name for card in SHIPPED.glob("*/agent.json"))
