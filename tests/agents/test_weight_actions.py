import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common import env_checker

import fd_env
from command import run
from fd_agents import ChoiceObservation, Greedy, WeightActions
from fd_experiments import load

SMALL = {"num_users": 2, "episode_slots": 8}
CELLS = [
    ("FDCell-v0", {}),
    ("FDCell-v0", {"observation": "dict", "window_slots": 4}),
    ("FDCellTraffic-v0", {"actions": "continuous"}),
    ("FDCellDeadline-v0", {}),
    ("FDCellNoisy-v0", {"actions": "multi_discrete"}),
    ("FDNetwork-v0", {"grid": (1, 2)}),
    ("FDNetwork-v0", {"grid": (1, 2), "observation": "dict"}),
]


@pytest.mark.parametrize(("env_id", "options"), CELLS)
def test_the_vector_form_equals_a_wrapper_for_each_cell_across_episodes(env_id, options):
    fast = WeightActions.vector(gym.make_vec(env_id, 3, **SMALL, **options))
    slow = gym.make_vec(env_id, 3, "sync", wrappers=[WeightActions], **SMALL, **options)
    assert fast.action_space == slow.action_space
    fast.action_space.seed(0)
    assert data_equivalence(fast.reset(seed=0)[0], slow.reset(seed=0)[0], exact=True)
    for _ in range(20):
        actions = fast.action_space.sample()
        assert data_equivalence(fast.step(actions)[:4], slow.step(actions)[:4], exact=True)


@pytest.mark.filterwarnings("error")
def test_it_passes_both_env_checkers():
    with pytest.warns(UserWarning, match="different from the unwrapped version"):
        check_env(WeightActions(gym.make("FDCellTraffic-v0", **SMALL)), skip_render_check=True)
    env_checker.check_env(WeightActions(gym.make("FDCellTraffic-v0", **SMALL)))


def earned(env, choice, weights, bonuses):
    """What a choice is worth, by playing it in a copy of the cell."""
    info, total = copy.deepcopy(env.unwrapped).step(choice)[4], 0.0
    for first, side in ((0, "ul"), (env.unwrapped.config.num_users, "dl")):
        link, rate = first + info[f"{side}_user"], info[f"rate_{side}"]
        total += weights[link] * rate + bonuses[link] if rate > 0 else 0.0
    return total


@pytest.mark.parametrize("options", [{}, {"window_slots": 6}, {"traffic": "poisson"}])
def test_the_cell_takes_the_allowed_choice_that_earns_most(options):
    env = WeightActions(gym.make("FDCell-v0", num_users=3, **options), 2, 5)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(12):
        action = env.action_space.sample()
        action[1] = abs(action[1])
        terms = np.exp(2.0 * action[0]), 5.0 * action[1]
        allowed = np.flatnonzero(env.unwrapped.action_masks())
        worth = {choice: earned(env, choice, *terms) for choice in allowed}
        assert worth[env.action(action)] == pytest.approx(max(worth.values()), rel=1e-4)
        env.step(action)


def test_with_frames_the_bonus_is_for_finishing_one():
    env, action = WeightActions(gym.make("FDCellDeadline-v0"), max_bonus=1000), np.zeros((2, 12))
    action[1], frames = 1, 0
    env.reset(seed=0)
    for _ in range(24):
        most = max(copy.deepcopy(env.unwrapped).step(choice)[1] for choice in range(72))
        assert env.step(action)[1] == pytest.approx(most)
        frames += most
    assert frames >= 3


@pytest.mark.parametrize("actions", ["schedule", "multi_discrete", "continuous"])
def test_equal_weights_are_the_greedy_policy_with_its_powers_and_back_off(actions):
    options = {"actions": actions, "backoffs_db": (0, 6)}
    plain = gym.make("FDCell-v0", **options)
    env, greedy = WeightActions(gym.make("FDCell-v0", **options), backoff_db=6), Greedy(plain, 6)
    observation = env.reset(seed=0)[0]
    for _ in range(10):
        action = env.action(np.zeros((2, 12)))
        assert np.array_equal(action, greedy.predict(observation)[0])
        assert fd_env.decode_action(plain, action).backoff_db == 6
        observation = env.step(np.zeros((2, 12)))[0]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.zeros(24), r"shape \(2, 12\)"),
        (3, r"shape \(2, 12\)"),
        (np.full((2, 12), 1.5), "from -1 to 1, got 1.5"),
        (np.full((2, 12), np.nan), "from -1 to 1, got nan"),
    ],
)
def test_a_bad_action_is_refused(action, message):
    env = WeightActions(gym.make("FDCell-v0"))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 12)))
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)


def test_it_needs_the_cells_own_observations_and_sane_ranges():
    with pytest.raises(ValueError, match="WeightActions takes the cell's own observations"):
        WeightActions(ChoiceObservation(gym.make("FDCell-v0")))
    with pytest.raises(ValueError, match="max_bonus must be a number from 0"):
        WeightActions(gym.make("FDCell-v0"), max_bonus=-1)


def test_ppo_sac_and_td3_train_and_play_under_it_in_an_experiment(tmp_path):
    text = """
env: {num_users: 2, episode_slots: 48, window_slots: 8}
episodes: 2
validation_episodes: 2
bound: false
policies:
  - name: ppo
    wrappers: &weights [{type: "fd_agents:WeightActions", params: {max_bonus: 5}}]
    train: &short {steps: 128, envs: 4, checkpoints: 1}
  - {name: sac, wrappers: *weights, train: *short, params: &soon {learning_starts: 100}}
  - {name: td3, wrappers: *weights, train: *short, params: *soon}
"""
    summary = load(run(tmp_path, text)).summary
    assert sorted(summary["policy"]) == ["ppo", "sac", "td3"]
    assert (summary["window_share"] == 1).all()
