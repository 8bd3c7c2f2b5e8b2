"""Stable-Baselines3 models, as objects or zip files, checked and driven as they were trained."""

import inspect
import pickle
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecNormalize

from fd_agents.recipes import differences
from fd_env.config import CellConfig
from fd_env.spaces import layout_of

_MEANING = ("modes", "backoffs_db", "power_range_db")  # of actions, even in an equal space


class Model(NamedTuple):
    """What is needed of a model: its ``predict``, and what it remembers of its training."""

    name: str
    predictor: Any
    """The algorithm, or its policy."""
    attributes: dict[str, Any]
    """Those of the algorithm."""
    statistics: VecNormalize | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> "Model":
        """Itself: it keeps nothing between calls, and saved statistics cannot be copied."""
        return self

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool, masks: Any
    ) -> tuple[Any, Any]:
        """The model's own ``predict``. ``masks`` is called only if the model takes them."""
        if self.statistics is not None:
            observation = self.statistics.normalize_obs(observation)
        extra = {"action_masks": masks()} if self.attributes["masked"] else {}
        result: tuple[Any, Any] = self.predictor.predict(
            observation, state, episode_start, deterministic, **extra
        )
        return result


def model_of(name: str, predictor: Any, attributes: dict[str, Any]) -> Model:
    """A model without normalisation."""
    masked = "action_masks" in inspect.signature(predictor.predict).parameters
    return Model(name, predictor, {**attributes, "masked": masked})


def read_zip(path: Path) -> Model:
    """The policy in a zip file of any algorithm. Loading one runs the pickled code in it."""
    try:
        with path.open("rb") as file:
            data, weights, _ = load_from_zip_file(file, device="cpu")
        assert data is not None
        kind, arguments = data["policy_class"], dict(data["policy_kwargs"])
        spaces = data["observation_space"], data["action_space"]
    except (OSError, AssertionError, KeyError, ValueError, ImportError, AttributeError) as error:
        raise ValueError(
            f"{path} is not a saved Stable-Baselines3 model, or needs a class that cannot be "
            f"imported here: {error}"
        ) from None
    if data.get("use_sde"):
        arguments["use_sde"] = True
    schedule = () if issubclass(kind, ARSPolicy) else (ConstantSchedule(0.0),)
    with torch.random.fork_rng(devices=[]):  # building it must not move the caller's generator
        policy = kind(*spaces, *schedule, **arguments)
    policy.load_state_dict(weights["policy"])
    return model_of(str(path), policy, data)


def read_statistics(path: Path, model: Model) -> VecNormalize:
    """A file that ``VecNormalize.save`` wrote."""
    try:
        statistics = pickle.loads(path.read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        raise ValueError(f"cannot read the statistics in {path}: {error}") from None
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} is not a saved VecNormalize; write it with env.save(path)")
    if statistics.observation_space != model.predictor.observation_space:
        raise ValueError(f"{path} is for other observations than {model.name}'s; name its own")
    return statistics


def check_cell(model: Model, trained: CellConfig | None, config: CellConfig) -> None:
    """Refuse a cell where the model's actions mean something else, and warn of any other."""
    trained = trained or getattr(getattr(model.predictor, "policy", model.predictor), "cell", None)
    if not isinstance(trained, CellConfig) or not (found := differences(trained, config)):
        return
    told = f"{model.name} was trained with {', '.join(found)}"
    meaning = _MEANING[: 2 if config.actions == "schedule" else 3]
    if any(getattr(trained, key) != getattr(config, key) for key in meaning):
        raise ValueError(f"{told}, so its actions mean something else here; use those options")
    warnings.warn(f"{told}, so this tests how it carries over", stacklevel=2)


def was_normalised(model: Model) -> bool:
    """Whether the model surely trained under ``VecNormalize``. Only on-policy ones show that."""
    attributes = model.attributes
    return attributes.get("_last_original_obs") is not None and "buffer_size" not in attributes


def saw_the_cell(model: Model, config: CellConfig) -> bool | None:
    """Whether the last observation of the model's training was the cell's own. None is doubt.

    The demands tell: they are fixed, so almost any scaling shows in them.
    """
    last, layout = model.attributes.get("_last_obs"), layout_of(config)
    if last is None:  # untrained, or loaded onto a new env
        return None if was_normalised(model) else True
    last = layout.check(last).reshape(-1, layout.size)
    if not all(row in layout.flat_space() for row in last):
        return False
    demands = layout.read(last, "demand")
    idle = (demands == 0) & (config.traffic != "full_buffer")
    if np.all(np.isclose(demands, config.demands.ravel(), rtol=1e-4) | idle):
        return True
    return False if was_normalised(model) else None


def check_observations(model: Model, config: CellConfig, fix: str) -> None:
    """Refuse to show the cell's own observations to a model that was trained on others."""
    if (own := saw_the_cell(model, config)) is False:
        raise ValueError(
            f"{model.name} was trained on observations that VecNormalize or another wrapper "
            f"changed; {fix}"
        )
    if own is None:
        warnings.warn(
            f"{model.name} was trained with other weights (demands), or on observations that a "
            f"wrapper changed; if the latter, {fix}",
            stacklevel=2,
        )
