"""The files of a trained agent, and the function from observations to actions that they hold."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError

from fd_agents.learning.network import PairNetwork
from fd_agents.learning.shared_policy import SharedPairPolicy
from fd_agents.recipes import Recipe, write_card
from fd_env.config import CellConfig
from fd_env.core import Array

Act = Callable[[Array, Array | None], Array]
"""From a batch of observations and their masks to a batch of actions."""

_MAX_PAIRS = 20_000  # scored at once, to stay in the processor's cache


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

    def __call__(self, observations: Array, masks: Array | None) -> Array:
        parts = []
        with torch.inference_mode():
            for first in range(0, len(observations), self._batch):
                rows = slice(first, first + self._batch)
                mask = None if masks is None else torch.tensor(masks[rows])
                parts.append(self._network.act(torch.tensor(observations[rows]), mask))
        return torch.cat(parts).numpy()
