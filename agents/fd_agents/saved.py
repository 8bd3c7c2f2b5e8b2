"""Trained agents as policies. They load torch when one is built."""

import copy
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fd_agents.extras import require_extra
from fd_agents.policy import non_negative
from fd_agents.recipes import SHIPPED, differences, read_card, statistics_of, with_suffix
from fd_agents.slots import Slot, View
from fd_agents.wrapping import check_spaces, require_bare, wrapping_of
from fd_env import FDCellEnv
from fd_env.config import CellConfig, config_of
from fd_env.core import PRICE_KNEE, Array, squash_all, suggest

if TYPE_CHECKING:
    from fd_agents.learning.models import Model

_SHORT_DEMAND_SLOTS, _CATCH_UP_SLOTS = 150, 3.0


class SavedAgent:
    """An agent's folder, as training writes it, or a Stable-Baselines3 zip file.

    A folder knows the cell it was trained in, and refuses one that differs in more than its users,
    demands and episode length; ``strict=False`` tries it anyway. A zip that was trained under
    ``VecNormalize`` gets the ``statistics`` file, by default the one beside it. If it was trained
    under other wrappers, give an env that has them.

    The reward leaves each link a few slots short at the end of an episode, which is over 2% of a
    small demand. So where a link is owed under 150 slots in all, the shared network is shown
    prices times 1 + ``catch_up`` / (slots the link is still to be owed), with a ``catch_up`` of 3.
    """

    batched = True

    def __init__(
        self,
        env: Any,
        path: str | os.PathLike[str],
        *,
        strict: bool = True,
        catch_up: float | None = None,
        statistics: str | os.PathLike[str] | None = None,
    ) -> None:
        require_extra("train")
        from fd_agents.learning import storage

        self.config, path = config_of(env), with_suffix(Path(path))
        self._source: dict[str, Any] = {"path": path, "strict": strict, "catch_up": catch_up}
        self._source["statistics"] = statistics
        config, shared = self.config, (path / "weights.safetensors").is_file()
        self._view, self._wrapped = View(config), False
        self._state: Any = None
        self._model: Model | None = None
        if folder := path.is_dir() or not (path.exists() or path.suffix == ".zip"):
            card = read_card(path)
            if strict and (found := differences(card["cell"], config)):
                raise ValueError(
                    f"the agent in {path.name!r} does not fit this cell: it was trained with "
                    f"{', '.join(found)}; use those options, or pass strict=False"
                )
        if shared:
            require_bare(env, type(self).__name__)
            self._act = storage.load_network(path / "weights.safetensors", config, card["width"])
        else:
            file = path / "model.zip" if folder else path
            self._model = self._load(env, file, strict and not folder, statistics)
        if catch_up is None:
            owed = config.demands[config.demands > 0] * config.episode_slots
            short = shared and bool(np.any(owed < _SHORT_DEMAND_SLOTS))
            catch_up = _CATCH_UP_SLOTS * short
        self.catch_up = non_negative("catch_up", catch_up)
        if self.catch_up and self._wrapped:
            raise ValueError("catch_up needs the cell's own observations; leave it out")

    def _load(self, env: Any, path: Path, strict: bool, statistics: Any) -> "Model":
        from fd_agents.learning import models

        env = FDCellEnv(**env.model_dump()) if isinstance(env, CellConfig) else env
        model, wrapping = models.read_zip(path), wrapping_of(env)
        check_spaces(model.name, model.predictor, env)
        if strict:
            models.check_cell(model, None, self.config)
        self._wrapped = bool(wrapping.altering)
        if wrapping.normalises:
            if statistics is not None:
                raise ValueError("the env normalises observations already; leave statistics out")
            return model
        suspect = self._wrapped or not models.saw_the_cell(model, self.config)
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
        if strict and not self._wrapped:
            models.check_observations(model, self.config, fix)
        elif strict and models.was_normalised(model):
            raise ValueError(f"{path} was trained under VecNormalize; {fix}")
        return model

    def _moved_to(self, env: Any) -> Self:
        """The same agent, built and checked for another env."""
        moved = copy.copy(self)
        SavedAgent.__init__(moved, env, **self._source)
        return moved

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """The action for one observation or a batch. The shared network's is always its best.

        A recurrent model's state is kept here too, so a loop need not pass it back. Under wrappers,
        pass ``episode_start`` and ``action_masks``: the observation no longer tells them.
        """
        if self._wrapped:
            masks = partial(self._given_masks, action_masks)
            if state is None and episode_start is None and self._state is not None:
                raise ValueError("under wrappers a recurrent model needs its state passed back")
            return self._remember(observation, state, episode_start, deterministic, masks)
        observations = self._view.layout.check(observation)
        slot = Slot(self._view, np.atleast_2d(observations))

        def allowed() -> Any:
            return slot.action_masks() if action_masks is None else np.atleast_2d(action_masks)

        if self._model is None:
            actions = self._act(self._shown(slot), allowed())
        else:
            starts = slot.number == 0
            starts |= False if episode_start is None else np.asarray(episode_start, bool)
            actions, state = self._remember(
                self._view.layout.shown(self._shown(slot)), state, starts, deterministic, allowed
            )
        return (actions if observations.ndim == 2 else actions[0]), state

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
