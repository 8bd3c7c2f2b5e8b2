import copy

import gymnasium as gym
import numpy as np
import pytest


def sample(env):
    mask = env.unwrapped.action_masks().astype(np.int8)
    if env.action_space.shape:
        mask = tuple(np.split(mask, np.cumsum(env.action_space.nvec)[:-1]))
    return env.action_space.sample(mask)


@pytest.mark.parametrize(
    "options",
    [{}, {"actions": "multi_discrete"}, {"modes": "hd"}, {"window_slots": 36, "rho": 0.7}],
)
def test_any_masked_policy_meets_every_quota_in_every_window(options):
    env = gym.make("FDCellWindow-v0", episode_slots=360, **options)
    size = env.unwrapped.config.window_slots
    env.reset(seed=0)
    env.action_space.seed(0)
    served = np.zeros((360, 2, 6))
    for slot in range(360):
        info = env.step(sample(env))[4]
        served[slot, 0, info["ul_user"]] += info["rate_ul"] > 0
        served[slot, 1, info["dl_user"]] += info["rate_dl"] > 0
    assert served.reshape(-1, size, 12).sum(axis=1).min() == size // 12
    assert (info["window_share"], info["missed_slots"]) == (1, 0)


def test_the_mask_rules_out_just_the_actions_that_half_duplex_cannot_make_up_for():
    def can_finish(env, slot):
        for _ in range(slot + 1, 6):  # serve whoever is short, one at a time
            short = np.flatnonzero(env.needs > 0)
            env.needs[short[:1]] -= 1
        return not np.any(env.needs > 0)

    weights = [[2 / 6, 1 / 6], [1 / 6, 1 / 6]]
    env = gym.make("FDCellWindow-v0", num_users=2, window_slots=6, weights=weights).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)

    def step(env, action):
        info = env.step(action)[4]
        env.needs[info["ul_user"]] -= info["rate_ul"] > 0
        env.needs[2 + info["dl_user"]] -= info["rate_dl"] > 0
        return env

    ruled_out = 0
    for slot in range(60):
        if slot % 6 == 0:
            env.needs = np.array([2, 1, 1, 1])
        expected = [can_finish(step(copy.deepcopy(env), action), slot % 6) for action in range(8)]
        assert env.action_masks().tolist() == expected
        ruled_out += expected.count(False)
        step(env, sample(env))
    assert ruled_out > 20


def test_missed_quotas_are_charged_and_reported():
    env = gym.make("FDCellWindow-v0", episode_slots=24 + 12)
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(36)]
    costs = [info["utility"] - reward for _, reward, _, _, info in steps]
    assert costs == pytest.approx([0] * 23 + [20 * 22] + [0] * 11 + [20 * 11])
    assert (steps[-1][4]["window_share"], steps[-1][4]["missed_slots"]) == (0, 33)


def test_without_a_window_everything_is_allowed():
    env = gym.make("FDCell-v0").unwrapped
    env.reset()
    assert env.action_masks().tolist() == [True] * 72
