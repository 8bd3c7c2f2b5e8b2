"""The weights of a shared network, and the function from observations to actions in them."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import safetensors.torch
import torch
from safetensors import SafetensorError
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import ConstantSchedule

from fd_agents.learning.coupled_network import shared_network
from fd_agents.learning.link_policy import SharedLinkPolicy
from fd_agents.learning.network import PairNetwork
from fd_env.config import CellConfig, config_of
from fd_env.core import Array

Act = Callable[[Array, Array | None], Array]
"""From a batch of observations and their masks to a batch of actions."""

_MAX_PAIRS = 20_000  # scored at once, to stay in the processor's cache


def network_files(archive: bytes) -> dict[str, bytes]:
    """The shared network in a model's zip file, as weights alone."""
    _, weights, _ = load_from_zip_file(io.BytesIO(archive), load_data=False, device="cpu")
    prefix, policy = "network.", cast(dict[str, torch.Tensor], weights["policy"])
    own = {name[len(prefix) :]: value for name, value in policy.items() if name.startswith(prefix)}
    return {"weights.safetensors": safetensors.torch.save(own)}


def load_network(path: Path, config: CellConfig, width: int) -> Act:
    """Saved weights of the shared network, laid out for this cell."""
    with torch.random.fork_rng(devices=[]):  # building it must not move the caller's generator
        network = shared_network(config, width)
    _fill(network, path)
    return _NetworkActor(network)


def load_link_policy(path: Path, env: Any, width: int) -> SharedLinkPolicy:
    """Saved weights of a ``SharedLinkPolicy``, laid out for an env under ``WeightActions``."""
    with torch.random.fork_rng(devices=[]):
        policy = SharedLinkPolicy(
            env.observation_space, env.action_space, ConstantSchedule(0.0), config_of(env), width
        )
    _fill(policy.network, path)
    return policy


def _fill(network: torch.nn.Module, path: Path) -> None:
    try:
        network.load_state_dict(safetensors.torch.load(path.read_bytes()))
    except (OSError, SafetensorError) as error:
        raise ValueError(f"cannot read the weights in {path}: {error}") from None
    except RuntimeError:
        raise ValueError(
            f"the weights in {path} do not fit this cell: its modes, actions, back-offs and "
            "features must be those that the agent was trained with"
        ) from None


class _NetworkActor:
    def __init__(self, network: PairNetwork) -> None:
        self._network, self._batch = network, max(1, _MAX_PAIRS // network.users**2)

    def __call__(self, observations: Array, masks: Array | None) -> Array:
        parts = []
        with torch.inference_mode():
            for first in range(0, len(observations), self._batch):
                rows = slice(first, first + self._batch)
                mask = None if masks is None else torch.tensor(masks[rows])
                parts.append(self._network.act(torch.tensor(observations[rows]), mask))
        return torch.cat(parts).numpy()
