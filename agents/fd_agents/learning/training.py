"""Training in stages. A stage takes a checkpoint and returns one, both as bytes.

Each stage seeds everything anew, so a run that was stopped and resumed, on whatever machines, ends
with the same weights as one that was not.
"""

import contextlib
import inspect
import io
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import FloatSchedule, LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from fd_agents.learning.shared_policy import SharedPairPolicy
from fd_agents.learning.twins import MaskableTwinBuffer, TwinBuffer
from fd_agents.learning.vec_env import FDCellVecEnv
from fd_agents.recipes import ALGORITHMS, Recipe, default_params, default_policy
from fd_env.config import CellConfig
from fd_env.core import OptionError, check_keys, suggest
from fd_env.spaces import actions_of, layout_of

_SET_BY_US = {"self", "env", "seed", "tensorboard_log", "_init_setup_model"}
_POLICIES = {"shared": "shared", "mlppolicy": "MlpPolicy", "mlp": "MlpPolicy"}


def algorithm_class(name: str) -> Any:
    """The class of one of ``ALGORITHMS``."""
    module, _, attribute = ALGORITHMS[name].location.partition(":")
    return getattr(import_module(module), attribute)


class _CentredRewards(VecEnvWrapper):
    """Takes off the mean of the last 256 or so rewards, and scales returns to about 1."""

    def __init__(self, venv: VecEnv, gamma: float) -> None:
        super().__init__(venv)
        self._seen, self._mean, self._scale = 0, 0.0, 1.0 if gamma < 0.5 else 0.5

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        self._seen = min(self._seen + len(rewards), max(256, len(rewards)))
        self._mean += (float(rewards.mean()) - self._mean) * len(rewards) / self._seen
        return observations, (rewards - self._mean) * self._scale, dones, infos


class _StageOverError(Exception):
    """Leaves ``learn`` between two rollouts, where no experience is lost."""


class _StopAt(BaseCallback):
    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps = steps

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._steps:
            raise _StageOverError

    def _on_step(self) -> bool:
        return True


class _RateAtStart(BaseCallback):
    """Gives each update the learning rate from the start of the rollout before it.

    Stable-Baselines3 takes the rate from its end, which is 0 for the last rollout of an annealed
    run.
    """

    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps = steps

    def _on_rollout_start(self) -> None:
        remaining = 1 - self.model.num_timesteps / self._steps
        self.model.lr_schedule = FloatSchedule(FloatSchedule(self.model.learning_rate)(remaining))

    def _on_step(self) -> bool:
        return True


def _named(module: Any, value: Any, key: str) -> Any:
    """A class of torch's, by the name that an experiment file gives."""
    if not isinstance(value, str):
        return value
    classes = {name.lower(): found for name, found in vars(module).items() if name[0].isupper()}
    if (name := value.rpartition(".")[2].lower()) not in classes:
        raise OptionError(("policy_kwargs", key), f"unknown {value!r}; {suggest(name, classes)}")
    return classes[name]


def _arguments(recipe: Recipe) -> dict[str, Any]:
    """The algorithm's arguments: our defaults under the user's, as the objects it expects."""
    valid = set(inspect.signature(algorithm_class(recipe.algorithm).__init__).parameters)
    check_keys(recipe.params, sorted(valid - _SET_BY_US))
    given = recipe.params.get("policy", default_policy(recipe.algorithm, recipe.config))
    if (policy := _POLICIES.get(str(given).lower())) is None:
        raise OptionError(("policy",), f"must be shared or MlpPolicy, got {given!r}")
    on_policy = ALGORITHMS[recipe.algorithm].on_policy
    if policy == "shared" and not on_policy:
        raise OptionError(("policy",), "shared is for ppo, maskable_ppo and a2c; use MlpPolicy")
    arguments = {"device": "cpu", **default_params(recipe.algorithm, policy, recipe.config)}
    arguments |= {**recipe.params, "policy": policy}

    inner = arguments["policy_kwargs"] = dict(arguments.get("policy_kwargs") or {})
    for key, module in (("activation_fn", torch.nn), ("optimizer_class", torch.optim)):
        if key in inner:
            inner[key] = _named(module, inner[key], key)
    if policy == "shared":
        arguments["policy"], inner["cell"] = SharedPairPolicy, recipe.config.model_dump()
    if recipe.twins > 1:
        masked = recipe.algorithm == "maskable_ppo"
        arguments["rollout_buffer_class"] = MaskableTwinBuffer if masked else TwinBuffer
        arguments["rollout_buffer_kwargs"] = {"twins": recipe.twins}
    rate = arguments["learning_rate"]
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 < rate < np.inf:
        raise OptionError(("learning_rate",), f"must be a number above 0, got {rate!r}")
    if recipe.anneal:
        arguments["learning_rate"] = LinearSchedule(rate, 0.0, 1.0)
    if isinstance(arguments.get("train_freq"), list):
        arguments["train_freq"] = tuple(arguments["train_freq"])
    # A batch must fit in a rollout. Off-policy, n_steps is the length of a return instead.
    if on_policy and "batch_size" in arguments.keys() - recipe.params.keys():
        arguments["batch_size"] = min(arguments["batch_size"], arguments["n_steps"] * recipe.envs)
    return arguments


def _make_env(recipe: Recipe, gamma: float) -> VecEnv:
    options = {**recipe.config.model_dump(), "episode_slots": recipe.training_slots}
    return _CentredRewards(VecMonitor(FDCellVecEnv("FDCell-v0", recipe.envs, **options)), gamma)


def _new_model(recipe: Recipe, seed: int) -> Any:
    arguments = _arguments(recipe)
    env = _make_env(recipe, arguments["gamma"])
    if isinstance(sigma := arguments.get("action_noise"), int | float):
        ones = np.ones(env.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(0 * ones, sigma * ones)
    return algorithm_class(recipe.algorithm)(env=env, seed=seed, **arguments)


def check_recipe(recipe: Recipe, tested: CellConfig) -> None:
    """Build the model once, so that a bad argument or a test cell it cannot run in shows early."""
    try:
        arguments = _arguments(recipe)
        signature = inspect.signature(algorithm_class(recipe.algorithm).__init__).parameters
        for key, value in recipe.params.items():
            wanted = signature[key].annotation
            if (wanted is int and type(value) is not int) or (
                wanted is float and type(value) not in (int, float)
            ):
                kind = "a whole number" if wanted is int else "a number"
                raise OptionError((key,), f"must be {kind}, got {value!r}")
        if not 0 <= arguments["gamma"] <= 1:
            raise OptionError(("gamma",), f"must be from 0 to 1, got {arguments['gamma']}")
        model = _new_model(recipe, 0)
    except OptionError:  # an unknown key is a TypeError too
        raise
    except (AssertionError, TypeError, KeyError, AttributeError, RuntimeError) as error:
        raise ValueError(f"Stable-Baselines3 refuses these params: {error}") from None
    if (start := arguments.get("learning_starts", 0)) >= recipe.steps:
        warnings.warn(
            f"{recipe.algorithm} starts to learn after {start} of its {recipe.steps} steps, "
            "so it may keep its initial weights; raise train.steps or lower learning_starts",
            stacklevel=2,
        )
    trained = recipe.config
    if isinstance(model.policy, SharedPairPolicy):
        trained = trained.model_copy(update={"num_users": tested.num_users, "weights": None})
    if _spaces(trained) != _spaces(tested):
        raise ValueError(
            "train.env changes the spaces, so the agent could not be tested; "
            "only the shared policy carries over, and only to another num_users"
        )


def _spaces(config: CellConfig) -> tuple[Any, Any]:
    return layout_of(config).space(), actions_of(config).space()


def train_stage(
    recipe: Recipe, stage: int, env_seed: int, checkpoint: dict[str, bytes]
) -> tuple[Any, dict[str, bytes], bytes]:
    """Train one stage, on envs seeded from ``env_seed`` up.

    Returns the model, the next checkpoint, and the stage's TensorBoard events.
    """
    seed = int(np.random.SeedSequence(env_seed).generate_state(1)[0] >> 1)
    if checkpoint:
        arguments = _arguments(recipe)
        model = algorithm_class(recipe.algorithm).load(
            io.BytesIO(checkpoint["model.zip"]),
            env=_make_env(recipe, arguments["gamma"]),
            device=arguments["device"],
            # The saved class of an n-step buffer would draw a false warning that n_steps is unused.
            custom_objects={"replay_buffer_class": arguments.get("replay_buffer_class")},
        )
        if "replay.pkl" in checkpoint:
            model.load_replay_buffer(io.BytesIO(checkpoint["replay.pkl"]))
            replay = model.replay_buffer
            if replay.handle_timeout_termination:  # no n-step return may run on into the new drops
                replay.timeouts[replay.pos - 1] = True
    else:
        model = _new_model(recipe, seed)
    model.set_random_seed(seed)
    model.env.unwrapped.seed(env_seed, recipe.twins)

    end = recipe.steps * (stage + 1) // recipe.stages
    with tempfile.TemporaryDirectory() as folder:
        model.set_logger(configure(folder, ["tensorboard"]))
        with contextlib.suppress(_StageOverError):
            model.learn(
                recipe.steps - model.num_timesteps,
                callback=[_StopAt(end), _RateAtStart(recipe.steps)],
                log_interval=1 if ALGORITHMS[recipe.algorithm].on_policy else recipe.envs,
                reset_num_timesteps=False,
            )
        model.logger.dump(model.num_timesteps)
        model.logger.close()
        events = next(Path(folder).glob("events.*")).read_bytes()

    saved = {"model.zip": io.BytesIO()}
    model.save(saved["model.zip"])
    if hasattr(model, "replay_buffer") and stage + 1 < recipe.stages:
        model.save_replay_buffer(saved.setdefault("replay.pkl", io.BytesIO()))
    return model, {name: buffer.getvalue() for name, buffer in saved.items()}, events
