import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from scipy.io import savemat

from fd_env import export_trace, unpack_observation

G, H = np.full((10, 2), 1e-6), np.full((10, 2, 2), 1e-5)


def make(path, units="linear", **options):
    options = {"num_users": 2, "episode_slots": 10, **options}
    return gym.make("FDCell-v0", channel_trace=path, trace_units=units, **options)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("env_id", "users"), [("FDCell-v0", 6), ("FDCell-v0", 1), ("FDCellNoisy-v0", 3)]
)
def test_an_exported_trace_replays_to_the_same_results(tmp_path, suffix, env_id, users):
    options, path = {"episode_slots": 300, "num_users": users}, tmp_path / f"trace{suffix}"
    env = gym.make(env_id, **options)
    export_trace(env, path, seed=4)
    replay = gym.make(env_id, channel_trace=path, trace_units="linear", speed_kmh=None, **options)
    np.testing.assert_array_equal(env.reset(seed=4)[0], replay.reset(seed=4)[0])
    env.action_space.seed(0)
    for slot in range(300):
        action = env.action_space.sample()
        skip = slot == 299  # the last observation shows a slot beyond the trace
        assert data_equivalence(env.step(action)[skip:], replay.step(action)[skip:], exact=True)


@pytest.mark.parametrize(
    ("units", "g", "h"),
    [("linear", G, H), ("dB", G * 0 - 60, H * 0 - 50), ("complex", G**0.5 * 1j, -(H**0.5) + 0j)],
)
def test_units_are_converted(tmp_path, units, g, h):
    savemat(tmp_path / "t.mat", {"G": g, "H": h})
    env = make(tmp_path / "t.mat", units)
    env.reset(seed=0)
    assert 10 * np.log10(env.unwrapped.channel.snr_ul[0]) == pytest.approx(2.39 - 60 + 96)
    assert 10 * np.log10(env.unwrapped.channel.inr_udi[0, 1]) == pytest.approx(2.39 - 50 + 95)


def test_episodes_walk_through_a_long_trace(tmp_path):
    np.savez(tmp_path / "t.npz", G=G * np.arange(1, 11)[:, None], H=H)
    env, firsts = make(tmp_path / "t.npz", episode_slots=3), []
    for seed in (0, None, None, None, 2):
        env.reset(seed=seed)
        firsts.append(env.unwrapped.channel.snr_ul[0])
    np.testing.assert_allclose(np.divide(firsts, firsts[0]), [1, 4, 7, 1, 7])


def test_a_dead_link_is_observed_as_dead(tmp_path):
    np.savez(tmp_path / "t.npz", G=G * [0, 1], H=H)
    env = make(tmp_path / "t.npz")
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space
    assert unpack_observation(env, observation).snr_ul[0] == 0


@pytest.mark.parametrize(
    ("arrays", "units", "message"),
    [
        ({"G": G, "H": H}, None, "say what the trace holds"),
        ({"G": G}, "linear", r"no array named H \(found G\)"),
        ({"G": G[:, :1], "H": H}, "linear", r"G has shape \(10, 1\).*num_users"),
        ({"G": G, "H": H[:9]}, "linear", r"H has shape \(9, 2, 2\)"),
        ({"G": G[:9], "H": H[:9]}, "linear", "too short: 9 slots"),
        ({"G": G * [1, np.nan], "H": H}, "linear", r"G\[0, 1\] is NaN"),
        ({"G": -G, "H": H}, "linear", "negative"),
        ({"G": -G, "H": H}, "amplitude", "negative"),
        ({"G": G * 1j, "H": H}, "amplitude", "complex"),
        ({"G": np.dstack([G, G, G]), "H": H}, "linear", "keep one antenna"),
        ({"G": G + 60, "H": H}, "db", "above 1"),
        ({"G": G * 1j, "H": H}, "linear", "complex"),
        ({"G": G, "H": H}, "complex", "G is real"),
        ({"G": G * 1j, "H": H}, "complex", "H is real"),
        ({"G": G, "H": H, "units": "dB"}, "linear", "says its units are 'dB'"),
        ({"G": G, "H": H, "mean_H": G[0]}, "linear", r"mean_H has shape \(2,\)"),
        ({"G": G, "H": H * [[1, 1], [0, 1]]}, "linear", "not symmetric"),
        ({"G": G, "H": H * [[1, 1], [10**0.051, 1]]}, "linear", "over 0.5 dB"),
        ({"G": G, "H": H * [[1, 1], [2, 1]]}, "linear", "not symmetric"),
        ({"G": G.astype(object), "H": H}, "linear", "Python objects"),
        ({"G": G, "H": H, "format_version": 3}, "linear", "newer release"),
    ],
)
def test_a_bad_trace_is_refused_with_the_cause(tmp_path, arrays, units, message):
    np.savez(tmp_path / "t.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        make(tmp_path / "t.npz", units)


@pytest.mark.parametrize("name", ["t.npz", "t.mat", "t.txt"])
def test_a_file_of_another_kind_is_refused(tmp_path, name):
    (tmp_path / name).write_text("not an array")
    with pytest.raises(ValueError, match="channel_trace"):
        make(tmp_path / name)
