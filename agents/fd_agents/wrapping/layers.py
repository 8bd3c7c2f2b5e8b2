"""What stands between an agent and its cell: the wrappers of an env, read and put on another cell.

This module knows Stable-Baselines3's wrappers by name, so that it loads no torch.
"""

import copy
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.utils.env_checker import data_equivalence

from fd_env import FDCellEnv
from fd_env.config import CellConfig, config_of
from fd_env.network_env import make_env

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "fd_env.")
_ONLOOKERS = {  # they check, log, draw or end episodes, and show the agent nothing of it
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "DictInfoToList"),
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "HumanRendering", "RenderCollection"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
_REWARDS = {"NormalizeReward", "TransformReward", "ClipReward"}
_ALTERING = (
    *(gym.ObservationWrapper, gym.ActionWrapper),
    *(gym.vector.VectorObservationWrapper, gym.vector.VectorActionWrapper),
)
_TRIAL_SLOTS = 16
_SHOWN_CELL = re.compile(r"<\w+(<[^<> ]+| instance)>+$")  # how str(env) ends, with or without an id

ADAPTER = (
    "name the wrappers to apply, as in evaluate(..., wrappers={NAME: [MyWrapper]}) with [] for "
    "none, or pass the bare env and an adapter: a class whose predict(observation) transforms the "
    "observation itself"
)


class Wrapping(NamedTuple):
    """The wrappers of an env."""

    cell: Any
    """The innermost env that this process holds."""
    layers: list[Any]
    """Outermost first."""
    altering: list[str]
    """Names of those that surely change observations or actions."""
    opaque: list[str]
    """Names of those that may, and that cannot be put on another cell."""

    @property
    def matters(self) -> bool:
        """Whether an agent might act otherwise without these wrappers."""
        return bool(self.opaque) or not all(map(is_passive, self.layers))

    @property
    def is_copied(self) -> bool:
        """Whether ``put_on`` copies a Gymnasium wrapper that may keep state."""
        return any(isinstance(one, gym.Wrapper) and not is_passive(one) for one in self.layers)

    @property
    def normalises(self) -> bool:
        """Whether a ``VecNormalize`` is among them."""
        return any(map(is_normaliser, self.layers))

    @property
    def time_limit(self) -> int | None:
        """The env's ``max_episode_steps``, which ``put_on`` leaves out."""
        limits = [vars(layer).get("_max_episode_steps") for layer in self.layers]
        limits.append(getattr(getattr(self.cell, "native", self.cell), "max_episode_steps", None))
        return min(filter(None, limits), default=None)

    def put_on(self, cell: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        """Copies of the wrappers around another cell, with any running statistics frozen."""
        env, copies = cell, {id(self.cell): cell}
        for layer in reversed(self.layers):
            if library_name(layer) in _ONLOOKERS:
                pass
            elif isinstance(layer, gym.Wrapper):
                env = copy.deepcopy(layer, copies)
                if hasattr(env, "update_running_mean"):
                    env.update_running_mean = False
            elif _is_portable(layer):
                from fd_agents.wrapping.vec_wrappers import for_one_env

                env = for_one_env(layer, env)
            copies[id(layer)] = env
        return env

    @contextmanager
    def following(self, cell: gym.Env[Any, Any]) -> Iterator[None]:
        """Let the original cell show another's state: a copied lambda still reads the original."""
        own = self.cell.__dict__
        if isinstance(self.cell, FDCellEnv):
            self.cell.__dict__ = cell.unwrapped.__dict__
        try:
            yield
        finally:
            self.cell.__dict__ = own


def library_name(layer: Any) -> str:
    """The class of a wrapper that we know; empty for a user's own."""
    kind = type(layer)
    return kind.__name__ if kind.__module__.startswith(_LIBRARIES) else ""


def is_normaliser(layer: Any) -> bool:
    """Whether a wrapper is a ``VecNormalize`` of observations, or our copy of one."""
    return bool(vars(layer).get("norm_obs")) and hasattr(type(layer), "normalize_obs")


def is_passive(layer: Any) -> bool:
    """Whether a wrapper is of a kind that leaves observations and actions alone."""
    if library_name(layer) == "VecNormalize":
        return not is_normaliser(layer)
    if vars(type(layer)).get("_only_watches"):  # one of our own that a test puts on the cell
        return True
    steps = (gym.RewardWrapper.step, gym.vector.VectorRewardWrapper.step)
    return library_name(layer) in _ONLOOKERS | _REWARDS or type(layer).step in steps


def _is_portable(layer: Any) -> bool:
    return isinstance(layer, gym.Wrapper) or library_name(layer) in (
        "VecNormalize",
        "VecFrameStack",
    )


def _inner(env: Any) -> Any:
    return env.env if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) else vars(env)["venv"]


def _spaces(env: Any) -> list[gym.Space[Any]]:
    single = "single_" * isinstance(env, gym.vector.VectorEnv)
    return [getattr(env, f"{single}{kind}_space") for kind in ("observation", "action")]


def _in_other_processes(env: Any) -> tuple[list[str], list[str]]:
    """The altering and the opaque wrappers in the workers of a vector env."""
    if vars(env).get("closed") or not {"remotes", "parent_pipes"} & set(vars(env)):
        return [], []
    shown = (env.env_method if hasattr(env, "env_method") else env.call)("__str__")[0]
    wrappers = _SHOWN_CELL.sub("", shown)
    names = [name for name in re.findall(r"<(\w+)", wrappers) if name not in _ONLOOKERS | _REWARDS]
    return [name for name in names if re.search("Observation|Action$", name)], names


def wrapping_of(env: Any) -> Wrapping:
    """The wrappers of an env, a vector env or a ``VecEnv``. One env stands for a vector's."""
    layers = []
    while True:
        if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "venv" in vars(env):
            layers.append(env)
            env = _inner(env)
        elif "envs" in vars(env):
            env = env.envs[0]
        else:
            break
    altering, opaque = _in_other_processes(env)
    for layer in layers:
        if is_passive(layer):
            continue
        sure = isinstance(layer, _ALTERING) or is_normaliser(layer)
        if sure or _spaces(layer) != _spaces(_inner(layer)):
            altering.append(type(layer).__name__)
        if not _is_portable(layer):
            opaque.append(type(layer).__name__)
    wrapping = Wrapping(env, layers, altering, opaque)
    if wrapping.matters and not (altering or opaque):
        unknown = [type(layer).__name__ for layer in layers if not is_passive(layer)]
        try:
            altering += unknown * _alters_in_a_trial(wrapping, config_of(env))
        except Exception:  # a user's wrapper may refuse to be copied in any way
            opaque += unknown
    return wrapping


def _alters_in_a_trial(wrapping: Wrapping, config: CellConfig) -> bool:
    """Whether wrappers of no known kind change what a few random slots show."""
    bare, cell = (make_env(config) for _ in range(2))
    wrapped = wrapping.put_on(cell)
    bare.action_space.seed(0)
    with wrapping.following(cell):
        same = data_equivalence(bare.reset(seed=0)[0], wrapped.reset(seed=0)[0], exact=True)
        for _ in range(min(_TRIAL_SLOTS, config.episode_slots)):
            action = bare.action_space.sample()
            same = same and data_equivalence(bare.step(action)[0], wrapped.step(action)[0], True)
    return not same


def require_bare(env: Any, policy: str) -> None:
    """Refuse an env whose observations or actions are not the cell's own, and warn if in doubt."""
    wrapping = wrapping_of(env)
    if wrapping.altering:
        raise ValueError(
            f"{policy} takes the cell's own observations and actions, which "
            f"{', '.join(wrapping.altering)} changes; build and run it on the env without that"
        )
    if wrapping.opaque:
        warnings.warn(
            f"{policy} takes the cell's own observations and actions, and cannot tell whether "
            f"{', '.join(wrapping.opaque)} changes them; if it does not, pass env.unwrapped",
            stacklevel=4,
        )


def check_spaces(name: str, agent: Any, env: Any) -> None:
    """Refuse an agent whose spaces, where it states them, are not an env's."""
    for kind, ours in zip(("observation", "action"), _spaces(env), strict=True):
        theirs = getattr(agent, f"{kind}_space", None)
        if isinstance(theirs, gym.Space) and theirs != ours:
            here, own = (str(s) if len(str(s)) < 50 else f"shape {s.shape}" for s in (ours, theirs))
            raise ValueError(
                f"{name} does not fit this cell: it has {kind}s of {own}, the cell of {here}"
                f"{' with other limits' * (here == own)}; use the num_users, modes, actions, "
                "features and wrappers that it was trained with"
            )
