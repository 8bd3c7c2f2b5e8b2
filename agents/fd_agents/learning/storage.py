"""The files of a trained agent, and the function from observations to actions that they hold."""

import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError

from fd_agents.algorithms import Recipe
from fd_agents.card import write_card
from fd_agents.learning.network import PairNetwork
from fd_agents.learning.shared_policy import SharedPairPolicy
from fd_agents.learning.training import algorithm_class
from fd_env.actions import actions_of
from fd_env.arrays import Array
from fd_env.config import CellConfig
from fd_env.observation import layout_of

Act = Callable[[Array, Array | None, bool], Array]
"""From a batch of observations, their masks and ``deterministic`` to a batch of actions."""

_MAX_PAIRS = 20_000  # scored at once, to stay in the processor's cache
_SIGNS = (  # what only this algorithm, of those that follow it, saves
    ("target_policy_noise", "td3"),
    ("target_entropy", "sac"),
    ("exploration_fraction", "dqn"),
    ("clip_range", "ppo"),
    ("gae_lambda", "a2c"),
)


def agent_files(recipe: Recipe, model: Any, archive: bytes) -> dict[str, bytes]:
    """The folder of a trained agent. A shared network is also saved without any pickle."""
    facts = {"algorithm": recipe.algorithm, "steps": model.num_timesteps}
    files = {"model.zip": archive}
    if isinstance(model.policy, SharedPairPolicy):
        facts["width"] = model.policy.width
        files["weights.safetensors"] = safetensors.torch.save(model.policy.network.state_dict())
    return {"agent.json": write_card(recipe.config, **facts), **files}


def load_network(path: Path, config: CellConfig, width: int) -> Act:
    """Saved weights of the shared network, laid out for this cell."""
    with torch.random.fork_rng(devices=[]):  # building it must not move the caller's generator
        network = PairNetwork(config, width)
    try:
        network.load_state_dict(safetensors.torch.load(path.read_bytes()))
    except (OSError, SafetensorError) as error:
        raise ValueError(f"cannot read the weights in {path}: {error}") from None
    except RuntimeError:
        raise ValueError(
            f"the weights in {path} do not fit this cell: its modes, actions, back-offs and "
            "features must be those that the agent was trained with"
        ) from None
    return _NetworkActor(network)


class _NetworkActor:
    def __init__(self, network: PairNetwork) -> None:
        self._network, self._batch = network, max(1, _MAX_PAIRS // network.users**2)

    def __call__(self, observations: Array, masks: Array | None, deterministic: bool) -> Array:
        parts = []
        with torch.inference_mode():
            for first in range(0, len(observations), self._batch):
                rows = slice(first, first + self._batch)
                mask = None if masks is None else torch.tensor(masks[rows])
                parts.append(self._network.act(torch.tensor(observations[rows]), mask))
        return torch.cat(parts).numpy()


class _ModelActor:
    def __init__(self, model: Any) -> None:
        self._policy, self._masked = model.policy, type(model).__name__ == "MaskablePPO"

    def __call__(self, observations: Array, masks: Array | None, deterministic: bool) -> Array:
        extra = {"action_masks": masks} if self._masked else {}
        actions: Array = self._policy.predict(observations, deterministic=deterministic, **extra)[0]
        return actions


def _algorithm_of(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is not a saved Stable-Baselines3 model: {error}") from None
    policy, buffer = (str(data.get(key)) for key in ("policy_class", "rollout_buffer_class"))
    if "sb3_contrib.common.maskable" in policy or "Maskable" in buffer:
        return "maskable_ppo"
    if "sb3_contrib" in policy:
        data = {}
    for key, algorithm in _SIGNS:
        if key in data:
            return algorithm
    raise ValueError(f"{path} is from another algorithm; load it in a class of your own")


def load_model(path: Path, config: CellConfig) -> Act:
    """A Stable-Baselines3 zip file. Loading one runs the pickled code in it."""
    with torch.random.fork_rng(devices=[]):
        model = algorithm_class(_algorithm_of(path)).load(path, device="cpu", seed=None)
    for name, ours, theirs in (
        ("observations", layout_of(config).space(), model.observation_space),
        ("actions", actions_of(config).space(), model.action_space),
    ):
        if ours != theirs:
            here, saved = (s if len(str(s)) < 50 else f"shape {s.shape}" for s in (ours, theirs))
            raise ValueError(
                f"{path} does not fit this cell: it has {name} of {saved}, the cell of {here}; "
                "use the num_users, modes, actions and features that it was trained with"
            )
    return _ModelActor(model)
