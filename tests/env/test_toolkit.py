"""Dict observations, the action table, and actions in batches."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from fd_agents import JSMP, Pretrained
from fd_env import action_table, decode_action, encode_action, unpack_observation

EVERYTHING = {"traffic": "poisson", "window_slots": 12, "episode_slots": 24}


@pytest.mark.parametrize("users", [1, 3])
def test_dict_observations_hold_the_flat_ones_by_user_link_and_pair(users):
    flat, named = (
        gym.make("FDCellNoisy-v0", num_users=users, observation=form, **EVERYTHING)
        for form in ("flat", "dict")
    )
    check_env(named.unwrapped, skip_render_check=True)
    flat.reset(seed=0), named.reset(seed=0)
    for action in range(10):
        ours, theirs = named.step(action)[0], flat.step(action)[0]
    seen = unpack_observation(flat, theirs)
    assert ours in named.observation_space
    np.testing.assert_equal(unpack_observation(named, ours)._asdict(), seen._asdict())
    for key, ratios in (("", seen._asdict()), ("mean_", seen.extra)):
        with_diagonal = ratios[f"{key}inr_udi"] + 1000 * np.eye(users)
        for name, ratio in (("gain", ratios[f"{key}snr_ul"]), ("pair_gain", with_diagonal)):
            np.testing.assert_allclose(ours[key + name], (np.log10(ratio) - 3) / 2, atol=1e-5)
    np.testing.assert_allclose(ours["price"], 4 * seen.price / (seen.price + 10), rtol=1e-5)
    np.testing.assert_allclose(ours["fill"], seen.extra["fill"])
    with pytest.raises(ValueError, match="must hold 'price'"):
        unpack_observation(named, {**ours, "price": ours["gain"]})


def test_the_vector_env_gives_the_dicts_of_a_sync_vector_env():
    native, sync = (
        gym.make_vec("FDCell-v0", 2, mode, observation="dict", **EVERYTHING)
        for mode in (None, "sync")
    )
    assert data_equivalence(native.reset(seed=1), sync.reset(seed=1), exact=True)
    for action in range(30):
        assert data_equivalence(native.step([action] * 2), sync.step([action] * 2), exact=True)


@pytest.mark.parametrize("make", [JSMP, Pretrained])
def test_our_policies_act_alike_on_both_forms(make):
    actions = []
    for form in ("flat", "dict"):
        env = gym.make("FDCell-v0", observation=form)
        policy, (observation, _) = make(env), env.reset(seed=0)
        for _ in range(20):
            actions.append(policy.predict(observation)[0])
            observation = env.step(actions[-1])[0]
    assert actions[:20] == actions[20:]


def test_the_action_table_says_what_each_action_does():
    env = gym.make("FDCellNoisy-v0", num_users=3, backoffs_db=[0, 6])
    env.reset(seed=0)
    table, infos = action_table(env), [env.step(action)[4] for action in range(36)]
    for name in ("ul_user", "dl_user", "mode"):
        assert getattr(table, name).tolist() == [info[name] for info in infos]
    assert table.backoff_db.tolist() == [0] * 18 + [6] * 18


@pytest.mark.parametrize("kind", ["schedule", "multi_discrete", "continuous"])
def test_a_batch_is_decoded_and_encoded_as_its_rows_are(kind):
    env = gym.make_vec("FDCellNoisy-v0", 40, actions=kind)
    env.action_space.seed(0)
    actions = env.action_space.sample()
    batch, rows = decode_action(env, actions), [decode_action(env, one) for one in actions]
    for name, values in batch._asdict().items():
        assert [getattr(row, name) for row in rows] == list(
            [None] * 40 if values is None else values
        )
    expected = [encode_action(env, *row) for row in rows]
    np.testing.assert_array_equal(encode_action(env, *batch), expected)


def test_a_batch_takes_names_of_modes_and_names_its_bad_row():
    env = gym.make("FDCell-v0")
    assert encode_action(env, 0, [-1, 1, 1], ["hd", "FD", "sic"]).tolist() == [0, 12, 42]
    for users, message in (([1, 6], "ul_user=6"), ([1, -2], "ul_user=-2"), ([1, 1.5], "=1.5")):
        with pytest.raises(ValueError, match=message):
            encode_action(env, users)
    with pytest.raises(ValueError, match="one length"):
        encode_action(env, [1, 2], [3, 4, 5], "fd")
