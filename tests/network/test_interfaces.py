"""The network through Gymnasium and PettingZoo, its options, and its pictures."""

import copy
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import supersuit
import torch
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test

import fd_env
from plain_network import SMALL, make

VARIANTS = [
    {},
    {"observation": "dict", "actions": "continuous", "reward": "difference"},
    {"traffic": "bursty", "window_slots": 6, "reward": "team", "num_hotspots": 1},
    {"grid": 1, "num_users": 1},
    {"channel_model": "inh_office", "fading": "jakes", "motion": "waypoints", "speed_kmh": 99},
]


@pytest.mark.parametrize("options", VARIANTS)
def test_checkers_pass(options):
    with warnings.catch_warnings(action="error"):
        check_env(make(**options), skip_render_check=True)
        parallel_seed_test(lambda: fd_env.parallel_env(**SMALL | options), 10)
    with pytest.warns(UserWarning, match="reset ignores its options") as caught:
        parallel_api_test(fd_env.parallel_env(**SMALL | options), 40)
    assert len(caught) == 1


@pytest.mark.parametrize("options", [*VARIANTS, {"max_episode_steps": 4}])
def test_vector_equals_sync(options):
    options = SMALL | {"episode_slots": 6} | options
    ours = gym.make_vec("FDNetwork-v0", 3, **options)
    sync = gym.make_vec("FDNetwork-v0", 3, "sync", **options)
    assert (ours.observation_space, ours.action_space) == (
        sync.observation_space,
        sync.action_space,
    )
    assert data_equivalence(ours.reset(seed=5), sync.reset(seed=5), exact=True)
    for _ in range(15):
        action = ours.action_space.sample()
        (*found, info), (*expected, wanted) = ours.step(action), sync.step(action)
        assert data_equivalence(found, expected, exact=True)
        assert info.keys() == wanted.keys()
        for key in info:
            np.testing.assert_array_equal(info[key], wanted[key], err_msg=key)
        for name in ("state", "neighbours", "positions"):
            np.testing.assert_array_equal(ours.call(name), sync.call(name))


def test_each_agent_gets_its_row():
    agents, stacked = fd_env.parallel_env(**SMALL, reward="difference"), make(reward="difference")
    agents.reset(seed=4)
    stacked.reset(seed=4)
    while agents.agents:
        action = stacked.action_space.sample()
        seen, rewards, _, _, infos = agents.step({f"cell_{c}": action[c] for c in (3, 1, 0, 2)})
        observation, _, _, _, info = stacked.step(action)
        np.testing.assert_array_equal(list(seen.values()), observation)
        assert list(rewards.values()) == info["cell_reward"].tolist()
    np.testing.assert_array_equal(infos["cell_2"]["airtime"], info["airtime"][2])
    agents.reset()
    with pytest.raises(ValueError, match="an action for each of cell_0 to cell_3"):
        agents.step({"cell_0": action[0]})


def test_a_window_puts_each_agents_mask_in_its_info():
    env = fd_env.parallel_env(**SMALL, window_slots=6)
    _, infos = env.reset(seed=0)
    forbidden = 0
    while env.agents:
        actions = {}
        for agent, flat in env.action_masks().items():
            mask, space = infos[agent]["action_mask"], env.action_space(agent)
            space.seed(int(forbidden))
            actions[agent] = space.sample(mask)
            assert flat[space.sample(flat)[0]]
            assert flat[actions[agent][0]]
            forbidden += np.count_nonzero(~flat)
            # TorchRL takes the shape and the values of a mask in these two ways.
            assert torch.as_tensor(mask).shape == (space.nvec.sum(),)
            assert torch.tensor(copy.deepcopy(mask), dtype=torch.bool).tolist() == flat.tolist()
        infos = env.step(actions)[4]
    assert forbidden > 0
    assert fd_env.parallel_env(**SMALL).reset()[1]["cell_0"] == {}


def test_a_held_action_earns_the_rewards_of_its_slots():
    held, env = supersuit.frame_skip_v0(fd_env.parallel_env(**SMALL), 2), make()
    held.reset(seed=1)
    env.reset(seed=1)
    action = np.tile([0, 4, 4], (4, 1))
    expected = env.step(action)[4]["cell_reward"] + env.step(action)[4]["cell_reward"]
    rewards = held.step(dict(zip(held.agents, action, strict=True)))[1]
    assert list(rewards.values()) == pytest.approx(expected)


def test_every_option_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "network.md").read_text(encoding="utf-8")
    for name, field in fd_env.NetworkConfig.model_fields.items():
        if name not in fd_env.CellConfig.model_fields:
            assert f"| `{name}` | `{field.default!r}` | {field.description} |" in page


def test_spaces_do_not_depend_on_the_grid():
    shapes = [gym.make("FDNetwork-v0", grid=grid).reset()[0].shape for grid in (1, "2x5", (6, 6))]
    assert shapes == [(1, 591), (10, 591), (36, 591)]


@pytest.mark.parametrize("actions", ["multi_discrete", "continuous"])
def test_silence_and_half_duplex_powers_are_actions(actions):
    env = make(actions=actions)
    action = fd_env.encode_action(
        env, [-1, 2, -1, 0], [-1, -1, 1, 2], [0, 0, 0, 2], 10**-0.6, 10**-1.2
    )
    env.reset(seed=0)
    info, asked = env.step(action)[4], fd_env.decode_action(env, action[None])
    for found in (info, {key: value[0] for key, value in asked._asdict().items()}):
        assert found["ul_user"].tolist() == [-1, 2, -1, 0]
        np.testing.assert_allclose(found["p_ul"], np.array([0, 1, 0, 1]) * 10**-0.6, rtol=1e-6)
        np.testing.assert_allclose(found["p_dl"], np.array([0, 0, 1, 1]) * 10**-1.2, rtol=1e-6)
    assert [column[-1] for column in fd_env.action_table(env)] == [-1, -1, 0, 0]


def test_every_room_follows_the_tracks_from_its_own_station():
    starts, walk = np.array([(9.0, 0), (0, 9), (-9, -9)]), np.array([1.0, 0])  # a metre a second
    rows = [(t, user, *(start + t * walk)) for t in (0, 1) for user, start in enumerate(starts)]
    env = make(tracks=rows, speed_kmh=3.6, episode_slots=500)
    env.reset(seed=0)
    for _ in range(250):
        env.step(env.action_space.sample())
    np.testing.assert_allclose(env.positions, [starts + 0.25 * walk] * 4, atol=0.02)


def test_each_cell_has_its_own_arrivals_and_a_copy_goes_on_alike():
    env = make(traffic="poisson", positions=[(9, 0), (0, 9), (-9, -9)])
    env.reset(seed=0)
    np.testing.assert_array_equal(env.positions[3], [(9, 0), (0, 9), (-9, -9)])
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(30):
        action = env.action_space.sample()
        assert data_equivalence(last := env.step(action), twin.step(action), exact=True)
    assert len(np.unique(last[4]["arrived_bits"], axis=0)) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"grid": (100_000, 100_000)}, "grid: .* the limit is 1024"),
        ({"grid": (0, 3)}, "grid.0: must be greater"),
        ({"grid": (2, 2, 2)}, r"grid: must be \(rows, columns\)"),
        ({"wall_loss_db": -1}, "wall_loss_db"),
        ({"power_levels": 1}, "power_levels"),
        ({"report_delay_slots": 4}, "report_delay_slots: a network's rates follow the true SINR"),
        ({"report_error": 0.1}, "report_error"),
        ({"udi_knowledge": "none"}, "udi_knowledge"),
        ({"backoffs_db": [0, 3]}, "backoffs_db"),
        ({"channel_trace": "absent.npz"}, "channel_trace: holds no gains between cells"),
        ({"actions": "schedule"}, "actions: .* choose multi_discrete or continuous"),
        ({"power": "binary"}, "power: "),
        ({"floor": "3gpp", "grid": 3}, "grid: 3GPP's floor settles it"),
        ({"gird": 3}, "did you mean 'grid'"),
    ],
)
def test_bad_options_are_refused_by_name(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gym.make("FDNetwork-v0", **options)


def test_a_network_and_a_cell_are_not_mistaken_for_each_other(tmp_path):
    with pytest.raises(TypeError, match="grid: unknown key; it is an option of FDNetwork-v0"):
        gym.make("FDCell-v0", grid=2)
    with pytest.raises(ValueError, match="takes a CellConfig, not a NetworkConfig"):
        fd_env.FDCellEnv(fd_env.NetworkConfig())
    with pytest.raises(ValueError, match="for a single cell"):
        fd_env.export_trace(make(), tmp_path / "gains.npz", seed=0)
    with pytest.raises(ValueError, match="num_envs must be from 1 to"):
        gym.make_vec("FDNetwork-v0", 1000, grid=6)
    env = make()
    env.reset()
    with pytest.raises(ValueError, match=r"shape \(4, 3\), a row for each cell"):
        env.step([0, 0, 0])


def test_the_floor_shows_the_links_and_the_strongest_interference():
    text, picture = (make(render_mode=mode, grid=(1, 2)) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(seed=0)
        before = env.render()
        ratios = fd_env.unpack_state(env, env.state()).ratios
        info = env.step(fd_env.encode_action(env, [1, -1], [-1, 2]))[4]
    assert f"UL user 1 at {info['rate_ul'][0]:.2f}" in text.render()
    assert (
        f"{10 * np.log10(ratios[0, 2, 1, 3]):.0f} dB: cell 0 user 1 to cell 1 user 2"
        in text.render()
    )
    after = picture.render()
    assert after.shape == before.shape
    orange = [(frame[:, :860] == (213, 94, 0)).all(axis=2).sum() for frame in (before, after)]
    assert orange[0] == 0 < orange[1]
