"""What training does to the model, update by update and from stage to stage."""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch.optim.optimizer import register_optimizer_step_pre_hook

from fd_agents import upper_bound
from fd_agents.learning.training import StableBaselines, check_recipe, train_stage
from fd_agents.learning.twins import MaskableTwinBuffer, TwinBuffer
from fd_agents.recipes import ALGORITHMS, Recipe, Stage
from fd_env import CellConfig

TINY = {"policy": "MlpPolicy", "policy_kwargs": {"net_arch": [4]}}
REPLAY = {"learning_starts": 0, "batch_size": 4, "buffer_size": 1000, "train_freq": 2}
PPO = {"n_steps": 2, "n_epochs": 1}
PARAMS = {"ppo": PPO, "maskable_ppo": PPO, "a2c": {"n_steps": 2}}
PARAMS["recurrent_ppo"] = PPO | {"policy": "MlpLstmPolicy"}


def recipe(algorithm, steps, stages=1, *, envs=4, anneal=True, cell=(), **params):
    """Each rollout is 2 slots of each env, and is followed by one update."""
    actions = ALGORITHMS[algorithm].actions[0]
    config = CellConfig(num_users=2, actions=actions, **dict(cell))
    params = TINY | PARAMS.get(algorithm, REPLAY) | params
    return Recipe(algorithm, config, params, steps, stages, envs, None, anneal)


def train(recipe):
    """The model after each stage."""
    models, checkpoint = [], StableBaselines(recipe.algorithm).start(recipe, 0)
    for number in range(recipe.stages):
        with tempfile.TemporaryDirectory() as logs:
            until = recipe.steps * (number + 1) // recipe.stages
            stage = Stage(number, 1000 * number, until, Path(logs))
            model, checkpoint = train_stage(recipe, checkpoint, stage)
        models.append(model)
    return models


@pytest.fixture
def rates():
    """The learning rate of each step that any optimizer takes."""
    seen = []
    with register_optimizer_step_pre_hook(lambda o, *_: seen.append(o.param_groups[0]["lr"])):
        yield seen


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_update_uses_the_rate_at_the_start_of_its_rollout(algorithm, rates):
    train(recipe(algorithm, 30, stages=2, learning_rate=0.03))  # the last rollout overshoots
    assert list(dict.fromkeys(rates)) == pytest.approx([0.030, 0.022, 0.014, 0.006])


@pytest.mark.parametrize(
    ("steps", "anneal", "expected"), [(8, True, [0.01]), (16, False, [0.01, 0.01])]
)
def test_a_single_update_or_a_run_without_annealing_has_the_full_rate(
    steps, anneal, expected, rates
):
    train(recipe("ppo", steps, anneal=anneal, learning_rate=0.01))
    assert rates == expected


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_the_optimizer_carries_over_stages(algorithm):
    states = [model.policy.optimizer.state for model in train(recipe(algorithm, 32, stages=2))]
    assert [{int(one["step"]) for one in state.values()} for state in states] == [{2}, {4}]


def test_replay_and_exploration_carry_over_stages():
    schedule = {"exploration_fraction": 1.0, "exploration_final_eps": 0.0}
    first, last = train(recipe("dqn", 32, stages=2, **schedule))
    assert (first.exploration_rate, last.exploration_rate) == (0.5, 0.0)
    assert (first.replay_buffer.size(), last.replay_buffer.size()) == (4, 8)
    before, after = (model.replay_buffer.observations[:4] for model in (first, last))
    np.testing.assert_array_equal(before, after)


@pytest.mark.filterwarnings("error")
def test_an_n_step_return_ends_with_its_stage():
    replay = train(recipe("dqn", 32, stages=2, n_steps=3, gamma=0.5))[-1].replay_buffer
    discounts = replay._get_samples(np.arange(5)).discounts.ravel()
    assert discounts.tolist() == [0.5**3, 0.5**3, 0.5**2, 0.5, 0.5**3]


@pytest.mark.parametrize(("algorithm", "batch"), [("dqn", 256), ("sac", 256), ("ppo", 3 * 4)])
def test_n_steps_limits_only_an_on_policy_batch(algorithm, batch):
    (model,) = train(recipe(algorithm, 4)._replace(params=TINY | {"n_steps": 3}))
    assert model.batch_size == batch


def test_a_run_that_ends_before_learning_starts_gets_a_warning():
    short = recipe("dqn", 100, learning_starts=100)
    with pytest.warns(UserWarning, match="initial weights"):
        check_recipe(short, short.config)


@pytest.mark.parametrize("buffer_class", [TwinBuffer, MaskableTwinBuffer])
def test_an_advantage_is_the_reward_less_the_mean_of_its_twins(buffer_class):
    spaces = gym.spaces.Box(0, 1), gym.spaces.Discrete(2)
    buffer = buffer_class(2, *spaces, gamma=0, n_envs=4, twins=2)
    buffer.rewards[:] = rewards = [[1, 3, 10, 30], [8, 0, 5, 5]]
    buffer.compute_returns_and_advantage(torch.zeros(4), np.zeros(4))
    assert buffer.advantages.tolist() == [[-1, 1, -10, 10], [4, -4, 0, 0]]
    assert buffer.returns.tolist() == rewards


@pytest.mark.parametrize("algorithm", ["ppo", "maskable_ppo", "a2c"])
def test_in_each_stage_twins_share_channels_and_centre_their_advantages(algorithm):
    models = train(recipe(algorithm, 32, stages=2, envs=8, cell={"window_slots": 4}))
    for model in models:
        gains = [tuple(channel.snr_ul) for channel in model.env.get_attr("channel")]
        assert gains == [gains[0]] * 4 + [gains[4]] * 4
        assert gains[0] != gains[4]
    advantages = models[-1].rollout_buffer.advantages  # flattened env by env
    groups = advantages.reshape(2, 4, 2)  # groups, twins, slots
    np.testing.assert_allclose(groups.sum(axis=1), 0, atol=1e-4)
    assert groups.std() > 0.01


def test_the_default_recipe_learns():
    config = CellConfig(num_users=3, episode_slots=500)
    model = train(Recipe("ppo", config, {}, 24_000, 2, 64, None, True))[-1]
    cells = gym.make_vec("FDCell-v0", 4, **config.model_dump())
    observations, utility = cells.reset(seed=50)[0], 0
    for _ in range(500):
        observations, *_, info = cells.step(model.predict(observations, deterministic=True)[0])
        utility += info["utility"].mean() / 500
    bound = np.mean([upper_bound(config, seed).utility for seed in range(50, 54)])
    assert utility / bound > 0.98  # random gets under 0.8
    assert (info["airtime"] / info["demand"]).min(axis=(1, 2)).mean() > 0.98
