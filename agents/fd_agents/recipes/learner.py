"""The protocol between a learner and whatever trains or loads its agents."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from fd_agents.wrapping import Named, idle_env, vector_env
from fd_env.config import CellConfig, env_id_of

Files = dict[str, bytes]
_SHORTEST_EPISODE = 50  # in slots; in a shorter one the prices never settle


class Recipe(NamedTuple):
    """Everything but the seed that fixes a training run."""

    algorithm: str
    """The learner's type, as the experiment names it."""
    config: CellConfig
    params: dict[str, Any]
    """The learner's arguments, those for play time included."""
    steps: int
    """Slots, summed over the envs. In a network, one step is a slot of all its cells."""
    stages: int
    envs: int
    """Cells, or whole networks, that step together."""
    episode_slots: int | None
    anneal: bool
    wrappers: Named = ()

    def make_env(self) -> gym.Env[Any, Any]:
        """The cell under its wrappers."""
        return idle_env(self.config, self.wrappers)

    def make_envs(self) -> Any:
        """A vector env of ``envs`` training cells under the wrappers. They end together."""
        options = self.training_cell().model_dump()
        return vector_env(self.wrappers, env_id_of(self.config), self.envs, **options)

    def training_cell(self, longest: int | None = None) -> CellConfig:
        """The cell with episodes so short that each env finishes one in each stage.

        ``longest`` shortens them further. The recipe's own ``episode_slots`` overrides both.
        """
        config = self.config
        if config.channel_trace is not None:  # its episodes are fixed parts of the trace
            return config
        fit = min(longest or self.steps, config.episode_slots)
        fit = max(min(fit, self.steps // (self.stages * self.envs)), _SHORTEST_EPISODE)
        window = config.window_slots or 1
        return config.replace(episode_slots=max(1, (self.episode_slots or fit) // window) * window)


class Stage(NamedTuple):
    """The part of a training run between two checkpoints."""

    number: int
    """From 0."""
    seed: int
    """For everything random in it. Envs may take the 4096 seeds from this one up."""
    until: int
    """The env steps that the run should have taken in all by its end."""
    logs: Path
    """An empty folder. What is written there, such as TensorBoard events, joins the results."""


class Learner(ABC):
    """A way to train agents. It keeps nothing between calls: a checkpoint holds it all.

    Checkpoints and agents are dicts from file names to bytes, so that any worker can take the next
    stage, and a run that was stopped ends with the same agent as one that was not.
    """

    actions: tuple[str, ...] = ("schedule",)
    """The kinds of actions that it can take; the first is its default."""
    runs_in: tuple[str, ...] = ("cell",)
    """The envs that it is made for: ``"cell"``, ``"network"`` or both."""
    steps = 1_000_000
    """The default of ``train.steps``."""
    envs = 256
    """The default of ``train.envs``."""
    play_params: tuple[str, ...] = ()
    """The params that only ``load`` takes. They are tuned without training again."""

    def check(self, recipe: Recipe, tested: CellConfig) -> None:  # noqa: B027 (it is optional)
        """Raise ``ValueError`` for bad params, or if the agent could not run in the tested cell."""

    @abstractmethod
    def start(self, recipe: Recipe, seed: int) -> Files:
        """The checkpoint of an untrained agent."""

    @abstractmethod
    def train(self, recipe: Recipe, checkpoint: Files, stage: Stage) -> tuple[Files, int]:
        """The next checkpoint, and the env steps taken so far in all."""

    @abstractmethod
    def export(self, recipe: Recipe, checkpoint: Files) -> Files:
        """The files of the agent's folder, apart from ``agent.json``."""

    @abstractmethod
    def load(self, env: Any, folder: Path, **params: Any) -> Any:
        """A policy with ``predict``, from an exported folder and any of the ``play_params``."""

    def facts(self, recipe: Recipe) -> dict[str, Any]:
        """More entries for ``agent.json``."""
        return {}
