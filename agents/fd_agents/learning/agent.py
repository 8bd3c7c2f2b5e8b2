"""A shared network or a Stable-Baselines3 model as a policy. ``SavedAgent`` says how it plays."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fd_agents.learning import models, storage
from fd_agents.policy import flags_by_row, non_negative, slot_type_of
from fd_agents.recipes import read_card, statistics_of
from fd_agents.slots import Slot, View
from fd_agents.wrapping import check_spaces, is_per_cell, require_bare, wrapping_of
from fd_env.config import CellConfig, config_of
from fd_env.core import PRICE_KNEE, Array, squash_all
from fd_env.network_env import make_env

_SHORT_DEMAND_SLOTS, _CATCH_UP_SLOTS = 150, 3.0


class StockAgent:
    """The agent in a folder or a zip file. With ``strict``, a zip's own records are checked."""

    batched = True

    def __init__(
        self,
        env: Any,
        path: Path,
        catch_up: float | None = None,
        statistics: str | os.PathLike[str] | None = None,
        strict: bool = False,
    ) -> None:
        self.config = config = config_of(env)
        self._view, self.wrapped, self.per_cell = View(config), False, False
        self._state: Any = None
        self._model: models.Model | None = None
        card = read_card(path) if (weights := path / "weights.safetensors").is_file() else None
        shared = card is not None and card.get("network") != "links"
        if card and shared:
            require_bare(env, "The shared network")
            self._act = storage.load_network(weights, config, card["width"])
            self.per_cell = self._view.actions.in_network
        elif card:
            policy = storage.load_link_policy(weights, env, card["width"])
            self._model, self.wrapped = models.model_of(str(path), policy, {}), True
        else:
            file = path / "model.zip" if path.is_dir() else path
            self._model = self._load(env, file, strict, statistics)
        if catch_up is None:
            owed = config.demands[config.demands > 0] * config.episode_slots
            short = shared and bool(np.any(owed < _SHORT_DEMAND_SLOTS))
            catch_up = _CATCH_UP_SLOTS * short
        self.catch_up = non_negative("catch_up", catch_up)
        # A model of a whole network takes all rows as one observation, so it too gets them as is.
        self._as_given = self.wrapped or (self._view.actions.in_network and not self.per_cell)
        if self.catch_up and self._as_given:
            raise ValueError("catch_up needs the cell's own observations; leave it out")

    def _load(self, env: Any, path: Path, strict: bool, statistics: Any) -> models.Model:
        env = make_env(env) if isinstance(env, CellConfig) else env
        model, wrapping = models.read_zip(path), wrapping_of(env)
        check_spaces(model.name, model.predictor, env)
        self.per_cell = is_per_cell(model.predictor, env)
        if strict:
            models.check_cell(model, None, self.config)
        self.wrapped = bool(wrapping.altering)
        if wrapping.normalises:
            if statistics is not None:
                raise ValueError("the env normalises observations already; leave statistics out")
            return model
        suspect = self.wrapped or not models.saw_the_cell(model, self.config)
        if (
            statistics is None
            and suspect
            and model.attributes.get("_last_original_obs") is not None
        ):
            statistics = statistics_of(path)
        if statistics is not None:
            return model._replace(statistics=models.read_statistics(Path(statistics), model))
        fix = (
            f"save VecNormalize's statistics beside it, as {path.stem}_vecnormalize.pkl, or give "
            "the env with its wrappers"
        )
        if strict and not self.wrapped:
            models.check_observations(model, self.config, fix)
        elif strict and models.was_normalised(model):
            raise ValueError(f"{path} was trained under VecNormalize; {fix}")
        return model

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """As ``SavedAgent.predict``."""
        if self._as_given:
            masks = partial(self._given_masks, action_masks)
            if state is None and episode_start is None and self._state is not None:
                raise ValueError("under wrappers a recurrent model needs its state passed back")
            return self._remember(observation, state, episode_start, deterministic, masks)
        observations = self._view.layout.check(observation)
        rows = observations.reshape(-1, observations.shape[-1])
        slot = slot_type_of(self._view)(self._view, rows)

        def allowed() -> Any:
            if action_masks is None:
                return slot.action_masks()
            return np.reshape(action_masks, (len(rows), -1))

        if self._model is None:
            actions = self._act(self._shown(slot), allowed())
        else:
            starts = slot.number == 0
            starts |= False if episode_start is None else flags_by_row(episode_start, len(rows))
            actions, state = self._remember(
                self._view.layout.shown(self._shown(slot)), state, starts, deterministic, allowed
            )
        if observations.ndim == 1:
            return actions[0], state
        return actions.reshape(*observations.shape[:-1], *actions.shape[1:]), state

    def _remember(
        self, observation: Any, state: Any, starts: Any, deterministic: bool, masks: Any
    ) -> tuple[Any, Any]:
        assert self._model is not None
        if state is None and not np.all(starts):
            state = self._state
        actions, self._state = self._model.predict(observation, state, starts, deterministic, masks)
        return actions, self._state

    def _given_masks(self, masks: Any) -> Any:
        if masks is None and self.config.window_slots is not None:
            raise ValueError("under wrappers a masked model needs predict(..., action_masks=...)")
        return masks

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
