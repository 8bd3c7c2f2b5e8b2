"""The ways in which other libraries build and drive an env."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import RecordEpisodeStatistics, TimeLimit

from fd_env import CellConfig, FDCellEnv, FDCellVectorEnv, unpack_observation
from fd_env.config.presets import PRESETS

ID = "FDCell-v0"
EVERYTHING = {**PRESETS["FDCellNoisy-v0"], **PRESETS["FDCellTraffic-v0"], "window_slots": 12}


def both(**options):
    return [gym.make_vec(ID, 2, mode, **options) for mode in (None, "sync")]


def play(env, steps):
    env.reset(seed=0)
    return [env.step(7 * slot % 72) for slot in range(steps)]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda _, **given: FDCellEnv(given)])
def test_an_unknown_keyword_is_a_value_error_and_pythons_type_error(make):
    with pytest.raises(TypeError) as caught:
        make(ID, frameskip=1)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, ValueError) and isinstance(error, TypeError)
        assert str(error).startswith("frameskip: unknown key")
        assert "unexpected keyword argument 'frameskip'" in str(error)  # what TorchRL looks for
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("make", "option", "fix"),
    [
        (gym.make, {"seed": 1}, r"reset\(seed="),
        (gym.make_vec, {"seed": 1}, r"reset\(seed="),
        (gym.make, {"num_user": 1}, "did you mean 'num_users'"),
        (gym.make_vec, {"autoreset_mode": "SameStep"}, "vectorization_mode='sync'"),
        *[(gym.make_vec, {"max_episode_steps": n}, "whole number") for n in (0, -2, 2.5, True)],
    ],
)
def test_a_refusal_points_to_the_right_way(make, option, fix):
    with pytest.raises(ValueError, match=fix):
        make(ID, **option)


def test_the_options_can_come_as_one_argument():
    class EnvContext(dict):
        worker_index = 1

    context = EnvContext(num_users=4, render_mode="ansi")
    env = FDCellEnv(context, rho=0.7)
    assert (env.config, env.render_mode) == (CellConfig(num_users=4, rho=0.7), "ansi")
    assert context == {"num_users": 4, "render_mode": "ansi"}
    placed = CellConfig(positions=[[8, 1], [-9, 3]])
    assert FDCellEnv(placed).config == FDCellVectorEnv(2, placed).config == placed
    assert FDCellEnv("rgb_array").render_mode == "rgb_array"
    assert FDCellEnv({}).config == CellConfig()


@pytest.mark.parametrize(
    "limited",
    [
        lambda: gym.make(ID, max_episode_steps=9),
        lambda: gym.make(gym.make(ID, max_episode_steps=9).spec),
        lambda: TimeLimit(FDCellEnv(), 9),
        lambda: TimeLimit(RecordEpisodeStatistics(gym.make(ID, max_episode_steps=20)), 9),
        lambda: copy.deepcopy(gym.make(ID, max_episode_steps=9)),
    ],
)
def test_a_time_limit_adds_the_totals_and_changes_nothing_else(limited):
    ours, whole = play(limited(), 9), play(gym.make(ID), 9)
    assert data_equivalence(ours[:-1], whole[:-1], exact=True)
    assert data_equivalence(ours[-1][:4], (*whole[-1][:3], True), exact=True)
    assert data_equivalence(ours[-1][4], play(gym.make(ID, episode_slots=9), 9)[-1][4], exact=True)


def test_a_time_limit_binds_only_its_own_env():
    other = FDCellEnv()

    class ResetsAnother(gym.Wrapper):
        def reset(self, **arguments):
            other.reset()
            return super().reset(**arguments)

    assert "airtime" in play(TimeLimit(ResetsAnother(FDCellEnv()), 1), 1)[0][4]
    assert "airtime" not in other.step(0)[4]


@pytest.mark.filterwarnings("error")
def test_a_window_that_a_time_limit_leaves_open_does_not_count():
    def totals(steps, **options):
        info = play(gym.make(ID, window_slots=12, **options), steps)[-1][4]
        return info["window_share"], info["missed_slots"]

    np.testing.assert_equal(totals(5, max_episode_steps=5), (np.nan, 0))
    assert totals(17, max_episode_steps=17) == totals(12, episode_slots=12)


@pytest.mark.parametrize("limit", [1, 14, 20, 25, -1])
def test_the_vector_env_equals_sync_vector_env_under_a_time_limit(limit):
    options = {**EVERYTHING, "episode_slots": 20, "max_episode_steps": limit}
    from_spec = gym.make_vec(gym.make(ID, **options).spec, 2)
    runs = []
    for env in (from_spec, *both(**options)):
        env.reset(seed=3)
        runs.append([env.step(np.array([slot, 71 - slot])) for slot in range(30)])
    assert any("airtime" in step[4] for step in runs[0])
    np.testing.assert_equal(runs[0], runs[2])
    np.testing.assert_equal(runs[1], runs[2])


def test_the_generators_follow_the_seed_as_in_sync_vector_env():
    native, sync = both()
    assert len(set(native.np_random_seed)) == 2
    for seed in (3, None, [None, 9]):
        np.testing.assert_equal(native.reset(seed=seed), sync.reset(seed=seed))
        assert native.np_random_seed == sync.np_random_seed
        assert [g.random() for g in native.np_random] == [g.random() for g in sync.np_random]
    native.np_random = np.random.default_rng(1)
    sync.set_attr("np_random", np.random.default_rng(1))
    assert native.np_random_seed == sync.np_random_seed == (-1, -1)
    np.testing.assert_equal(native.reset(), sync.reset())


def test_call_answers_as_in_sync_vector_env():
    native, sync = both(window_slots=12, render_mode="ansi")
    np.testing.assert_equal(native.call("reset", seed=4), sync.call("reset", seed=4))
    for env in (native, sync):
        env.reset(seed=0)
        env.step(np.array([0, 20]))
    for name in ("action_masks", "render", "channel", "config", "action_space", "np_random_seed"):
        np.testing.assert_equal(native.call(name), sync.call(name))
    assert native.get_attr("render_mode") == ("ansi", "ansi")
    with pytest.raises(ValueError, match="step as one"):
        native.call("step", 0)


def test_no_env_shares_its_metadata():
    for env in (FDCellEnv(), FDCellVectorEnv()):
        env.metadata["autoreset_mode"] = (
            AutoresetMode.SAME_STEP
        )  # as Gymnasium 1.1's vector envs do
    assert "autoreset_mode" not in FDCellEnv().metadata
    fresh = gym.make_vec(ID, autoreset_mode="NextStep")
    assert fresh.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_observations_of_gymnasiums_vector_envs_unpack(mode):
    env, native = (gym.make_vec(f"fd_env:{ID}", 2, m, num_users=3) for m in (mode, None))
    expected = unpack_observation(native, native.reset(seed=0)[0])
    try:
        np.testing.assert_equal(unpack_observation(env, env.reset(seed=0)[0]), expected)
    finally:
        env.close()


def test_a_vector_env_of_different_cells_is_refused():
    env = SyncVectorEnv([FDCellEnv, lambda: FDCellEnv(max_power_dl_dbm=20)])
    with pytest.raises(ValueError, match="differ in max_power_dl_dbm"):
        unpack_observation(env, env.reset(seed=0)[0])
