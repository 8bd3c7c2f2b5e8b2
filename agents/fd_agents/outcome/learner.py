"""The learner type ``outcome``: play an episode in every env, fit the networks to it, repeat."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fd_agents.extras import require_extra
from fd_agents.outcome.coupled import CoupledScheduler, untrained
from fd_agents.outcome.network import WEIGHTS, Network, load_networks, new_network, save_networks
from fd_agents.outcome.scheduler import CHANCE, SIZES, WEIGHT, OutcomeScheduler, networks_for
from fd_agents.policy import Policy
from fd_agents.recipes import Files, Learner, Recipe, Stage
from fd_agents.wrapping import idle_env, vector_env
from fd_env.config import NETWORK_ID, CellConfig, NetworkConfig, config_of, env_id_of
from fd_env.core import OptionError, check_keys

_PROGRESS = "progress.json"
_EPISODE_SLOTS = 400  # several times as long as a fade or a queue lasts, and no more: drops teach
_FIRST_OUTPUT = {CHANCE: 0.0, WEIGHT: -1.5}  # even odds, and a weight of about 0.2
_SLOTS_A_STEP = 200  # of all envs together, for each step of the optimiser
_FEWEST_STEPS = 20
_NETWORK_SLOTS_A_STEP = 48  # a network's slot holds many examples
_CELL_ONLY, _NETWORK_ONLY = {"memory", "exploration", "bonus"}, {"charge", "inertia"}


class Params(BaseModel):
    """The params that training takes."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, use_attribute_docstrings=True)

    memory: bool = True
    """Whether the networks are shown anything from earlier slots."""
    width: int = Field(32, ge=1, le=1024)
    """The size of each of the two hidden layers."""
    learning_rate: float = Field(5e-3, gt=0)
    """AdamW's highest rate."""
    exploration: float = Field(0.5, ge=0)
    """The noise on the scores at the start, in bit/s/Hz. It fades to 0."""


def _check_kind(config: CellConfig, params: dict[str, Any]) -> None:
    """Refuse the params that are for the other kind of env."""
    coupled = isinstance(config, NetworkConfig)
    for key in sorted(params.keys() & (_CELL_ONLY if coupled else _NETWORK_ONLY)):
        kind = "a single cell" if coupled else NETWORK_ID
        raise OptionError((key,), f"is only for {kind}; leave it out")


def _scheduler(env: Any, networks: dict[str, Network], **play: Any) -> Policy:
    _check_kind(config := config_of(env), play)
    kind = CoupledScheduler if isinstance(config, NetworkConfig) else OutcomeScheduler
    return kind(env, networks, **play)


def _params(recipe: Recipe) -> Params:
    _check_kind(recipe.config, recipe.params)
    check_keys(recipe.params, [*Params.model_fields, *Outcome.play_params])
    try:
        return Params(**recipe.params)
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{first['msg'].replace('Input should', 'must')}, got {first['input']!r}"
        raise OptionError(first["loc"], problem) from None


def _untrained(recipe: Recipe, seed: int) -> dict[str, Network]:
    params, rng, networks = _params(recipe), np.random.default_rng(seed), {}
    if isinstance(recipe.config, NetworkConfig):
        return untrained(recipe.config, params.width, rng)
    for name in networks_for(recipe.config):
        inputs, outputs = SIZES[name][params.memory]
        sizes = inputs, params.width, params.width, outputs
        networks[name] = new_network(sizes, rng, _FIRST_OUTPUT[name])
    return networks


def _checkpoint(networks: dict[str, Network], steps: int) -> Files:
    return {WEIGHTS: save_networks(networks), _PROGRESS: json.dumps({"steps": steps}).encode()}


class Outcome(Learner):
    """Learns the chance that a rate gets through, and the worth of a queue's bits.

    Where the gains are known and the buffers full there is nothing to learn: it takes no steps,
    and its agent is ``Optimal``. In a network it learns the interference and the harm to come.
    """

    actions = ("schedule", "multi_discrete", "continuous")
    runs_in = ("cell", "network")
    steps, envs = 600_000, 125
    play_params = ("step", "bonus", "charge", "inertia")

    def check(self, recipe: Recipe, tested: CellConfig) -> None:
        require_extra("train")
        play = {key: recipe.params[key] for key in recipe.params.keys() & set(self.play_params)}
        _scheduler(idle_env(tested, recipe.wrappers), _untrained(recipe, 0), **play)
        if networks_for(recipe.config) and recipe.training_cell().episode_slots < 2:
            raise ValueError("outcome learns from the slot after a choice; raise episode_slots")

    def start(self, recipe: Recipe, seed: int) -> Files:
        return _checkpoint(_untrained(recipe, seed), 0)

    def train(self, recipe: Recipe, checkpoint: Files, stage: Stage) -> tuple[Files, int]:
        networks = load_networks(checkpoint[WEIGHTS])
        steps = json.loads(checkpoint[_PROGRESS])["steps"]
        if not networks:
            return checkpoint, steps

        from torch.utils.tensorboard import SummaryWriter

        from fd_agents.outcome.coupled.experience import LOSSES, Listener
        from fd_agents.outcome.experience import Explorer, play
        from fd_agents.outcome.fitting import fit, log_loss, log_mean_loss

        params, rng = _params(recipe), np.random.default_rng(stage.seed)
        cell = recipe.training_cell(_EPISODE_SLOTS)
        seed: int | None = stage.seed
        env = vector_env(recipe.wrappers, env_id_of(cell), recipe.envs, **cell.model_dump())
        batch = recipe.envs * cell.episode_slots
        coupled = isinstance(cell, NetworkConfig)
        slots_a_step = _NETWORK_SLOTS_A_STEP if coupled else _SLOTS_A_STEP
        updates = max(math.ceil(batch / slots_a_step), _FEWEST_STEPS)
        losses = {CHANCE: log_loss, WEIGHT: log_mean_loss, **LOSSES}
        with SummaryWriter(str(stage.logs)) as log:
            while steps < stage.until:
                left = 1 - steps / recipe.steps
                explorer = (
                    Listener(cell, networks, rng)
                    if coupled
                    else Explorer(cell, networks, params.exploration * left**4, rng)
                )
                scalars = {"rollout/reward": play(explorer, env, seed, cell.episode_slots)}
                steps, seed = steps + batch, None  # the envs draw their later episodes themselves
                rate = params.learning_rate * (left if recipe.anneal else 1)
                for name, examples in explorer.examples(recipe.config).items():
                    fitted = fit(networks[name], examples, losses[name], updates, rate, rng)
                    networks[name], scalars[f"train/{name}_loss"] = fitted
                for tag, value in scalars.items():
                    log.add_scalar(tag, value, steps)
        return _checkpoint(networks, steps), steps

    def export(self, recipe: Recipe, checkpoint: Files) -> Files:
        return {WEIGHTS: checkpoint[WEIGHTS]}

    def load(self, env: Any, folder: Path, **params: Any) -> Policy:
        require_extra("train")
        try:
            networks = load_networks((folder / WEIGHTS).read_bytes())
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot read the weights in {folder / WEIGHTS}: {error}") from None
        return _scheduler(env, networks, **params)
