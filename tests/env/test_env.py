import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import plain
from fd_env import decode_action, encode_action, unpack_observation
from fd_env.config.presets import PRESETS

KINDS = ["schedule", "multi_discrete", "continuous"]
EVERYTHING = {**PRESETS["FDCellNoisy-v0"], **PRESETS["FDCellTraffic-v0"], "window_slots": 12}
CELLS = [{}, {"num_users": 1}, {"modes": "hd+sic", "num_users": 3}, EVERYTHING]


def make(**options):
    env = gym.make("FDCell-v0", **options)
    env.action_space.seed(0)
    return env


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("env_id", PRESETS)
def test_both_checkers_pass_without_a_warning(env_id, kind):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(env_id, actions=kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=env_id != "FDCell-v0")
        check_for_sb3(env)
    assert env.reset(seed=0)[0] in env.observation_space


@pytest.mark.parametrize(
    ("mode", "ul_user", "dl_user", "powers", "sinrs", "lte"),
    [  # a = b = 1000 for user 0 and 100 for user 1, h = 10000, s = 9
        ("hd", 0, -1, (1, 1), (1000, 0), (5.5547, 0)),
        ("hd", -1, 1, (1, 1), (0, 100), (0, 4.5234)),
        ("fd", 0, 1, (1, 1), (1000 / 10, 100 / 10001), (4.5234, 0)),
        ("fd", 1, 0, (0.01, 1), (1 / 10, 1000 / 101), (0, 1.9141)),
        ("sic", 0, 1, (1, 1), (10000 / 101, 100), (4.5234, 4.5234)),
        ("sic", 1, 0, (1, 0.1), (100 / 1.9, 100), (3.9023, 4.5234)),
    ],
)
@pytest.mark.parametrize("model", ["shannon", "lte"])
def test_rates_agree_with_values_worked_by_hand(
    tmp_path, model, mode, ul_user, dl_user, powers, sinrs, lte
):
    options = plain.write_trace(tmp_path / "t.npz", [30, 20], 40, slots=1)
    options |= {"si_cancellation_db": 99.39 - 10 * np.log10(9), "actions": "multi_discrete"}
    env = make(rate_model=model, rho=0.7, **options)
    env.reset(seed=0)
    info = env.step(encode_action(env, ul_user, dl_user, mode, *powers))[4]
    up, down = lte if model == "lte" else np.log2(1 + np.array(sinrs))
    assert (info["ul_user"], info["dl_user"]) == (ul_user, dl_user)
    assert info["mode"] == ("hd", "fd", "sic").index(mode)
    assert (info["rate_ul"], info["rate_dl"]) == pytest.approx((up, down))
    assert info["utility"] == pytest.approx(0.3 * up + 0.7 * down)


@pytest.mark.parametrize(
    "options", [{}, {"rate_model": "lte", "min_rate": 2, "rho": 0.3}, {"fairness_step": 0}]
)
def test_a_whole_episode_equals_plain_bookkeeping(options):
    weights = np.array([[0.1, 0.3, 0.0], [0.2, 0.05, 0.25]])
    env = make(num_users=3, weights=weights, episode_slots=300, **options)
    config = env.unwrapped.config
    step, rho = config.fairness_step, config.rho
    prices, airtime, throughput, wait, longest = np.zeros((5, 2, 3))
    observation, _ = env.reset(seed=0)
    total_reward = total_utility = 0
    for slot in range(300):
        seen, channel = unpack_observation(env, observation), env.unwrapped.channel
        for name in ("snr_ul", "snr_dl", "inr_udi"):
            np.testing.assert_allclose(getattr(seen, name), getattr(channel, name), rtol=1e-5)
        np.testing.assert_allclose([seen.demand, seen.price], [weights, prices], rtol=1e-5)
        assert seen.elapsed == pytest.approx(slot / 300)

        action = env.action_space.sample()
        i, j, _, up, down = plain.all_choices(config, channel)[action]
        observation, reward, terminated, truncated, info = env.step(action)
        rates = np.array([up * (np.arange(3) == i), down * (np.arange(3) == j)])
        served, before = rates > config.min_rate, prices
        prices = np.maximum(0, prices + step * (weights - served))
        utility = (1 - rho) * up + rho * down
        penalty = (np.sum(prices**2) - np.sum(before**2)) / (2 * step) if step else 0
        assert reward == pytest.approx(utility - penalty)
        assert (info["ul_user"], info["dl_user"], terminated, truncated) == (
            i,
            j,
            False,
            slot == 299,
        )
        airtime, throughput = airtime + served, throughput + rates
        wait = np.where(served | (weights == 0), 0, wait + 1)
        longest = np.maximum(longest, wait)
        total_reward, total_utility = total_reward + reward, total_utility + utility
    np.testing.assert_allclose(info["airtime"], airtime / 300)
    np.testing.assert_allclose(info["throughput"], throughput / 300)
    np.testing.assert_array_equal(info["longest_wait"], longest)
    final_penalty = np.sum(prices**2) / (2 * step) if step else 0
    assert total_reward == pytest.approx(total_utility - final_penalty)


def test_the_same_seed_repeats_and_a_bare_reset_moves_on():
    env = make()
    first, second = env.reset(seed=3)[0], env.reset()[0]
    assert not np.array_equal(first, second)
    np.testing.assert_array_equal([env.reset(seed=3)[0], env.reset()[0]], [first, second])


@pytest.mark.parametrize("options", CELLS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_vector_env_equals_sync_vector_env_through_autoreset(kind, options):
    options = {**options, "actions": kind, "episode_slots": 30}
    native = gym.make_vec("FDCell-v0", 3, **options)
    sync = gym.make_vec("FDCell-v0", 3, vectorization_mode="sync", **options)
    assert (native.action_space, native.observation_space) == (
        sync.action_space,
        sync.observation_space,
    )
    assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for _ in range(70):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, sync.step(actions), exact=True)
        assert ours[0] in native.observation_space
    seeds = [1, None, 2]
    assert data_equivalence(native.reset(seed=seeds), sync.reset(seed=seeds), exact=True)


@pytest.mark.parametrize("options", [{}, EVERYTHING])
def test_results_do_not_depend_on_the_size_of_the_batch(options):
    many, one = gym.make_vec("FDCell-v0", 300, **options), make(**options)
    many.reset(seed=0), one.reset(seed=299)
    for slot in range(270):  # past the end of a block of fading in both
        np.testing.assert_array_equal(many.step([slot % 72] * 300)[0][-1], one.step(slot % 72)[0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("options", [{}, EVERYTHING])
@pytest.mark.parametrize("vector", [False, True])
def test_a_copy_made_mid_episode_carries_on_alike(clone, options, vector):
    options = {**options, "episode_slots": 300}
    env = gym.make_vec("FDCell-v0", 2, **options) if vector else make(**options)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(20):
        env.step(env.action_space.sample())
    twin = clone(env)
    for _ in range(280):
        action = env.action_space.sample()
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


BAD_ACTIONS = {
    "schedule": [-1, 72, 10**30, 1.5, np.nan, True, None, "3", [1, 2], np.uint64(2**63)],
    "multi_discrete": [[72, 0, 0], [0, 21, 0], [0, 0, -1], [0, 0], [0.5, 0, 0], 3, [0, [1], 2]],
    "continuous": [np.full(18, np.nan), np.full(18, 1.01), np.zeros(17), np.full(18, np.inf)],
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vector", [False, True])
def test_a_bad_action_is_refused_and_changes_nothing(kind, vector):
    env = gym.make_vec("FDCell-v0", 2, actions=kind) if vector else make(actions=kind)
    env.reset(seed=0)
    twin, good = copy.deepcopy(env), env.action_space.sample()
    for bad in BAD_ACTIONS[kind]:
        with pytest.raises(ValueError, match="action"):
            env.step([bad, bad] if vector else bad)
    for bad_reset, named in (({"seed": -1}, "seed"), ({"options": {"rho": 1}}, "rho")):
        with pytest.raises(ValueError, match=named):
            env.unwrapped.reset(**bad_reset)
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


def test_stepping_outside_an_episode_asks_for_a_reset():
    env = make(episode_slots=1).unwrapped
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset()
    env.step(0)
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_a_partial_reset_of_the_vector_env_is_refused():
    with pytest.raises(ValueError, match="reset_mask"):
        gym.make_vec("FDCell-v0", 2).reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize("options", CELLS)
@pytest.mark.parametrize("kind", KINDS)
def test_encode_inverts_decode(kind, options):
    env = make(actions=kind, **options)
    env.reset(seed=0)
    for _ in range(50):
        action = env.action_space.sample()
        decision = decode_action(env, action)
        again = encode_action(env, *decision)
        assert again in env.action_space
        assert decode_action(env, again) == pytest.approx(decision, abs=1e-6)
        info = env.step(action)[4]
        assert (info["ul_user"], info["dl_user"], info["mode"]) == decision[:3]
        if kind != "schedule":
            assert (info["p_ul"], info["p_dl"]) == decision[3:5]


def test_schedule_actions_are_in_the_documented_order():
    env = make()
    assert env.action_space.n == 72
    found = [decode_action(env, action)[:3] for action in (0, 6, 12, 17, 42, 71)]
    assert found == [(0, -1, 0), (-1, 0, 0), (0, 1, 1), (1, 0, 1), (0, 1, 2), (5, 4, 2)]
    with pytest.raises(ValueError, match="two different users"):
        encode_action(env, 2, 2, "fd")


def test_imports_are_light_and_the_module_prefix_registers_the_env():
    script = """
import sys, gymnasium
gymnasium.make("fd_env:FDCell-v0")
import fd_agents
print(sorted({"torch", "matplotlib", "pandas"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
