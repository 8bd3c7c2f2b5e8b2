"""The network's gains, SINRs, rewards and observations against plain loops."""

import copy
import math
import warnings

import gymnasium as gym
import numpy as np
import pytest

import fd_env
import plain_network as plain
from plain_network import make, true_gains


class Steady:
    """A gain that tells the distance, with no fading."""

    def mean_gains(self, links, rng):
        return 1e-4 / (1 + links.distance_m**2)

    def fading(self, links, rng):
        while True:
            yield np.ones(len(links))


def slots_of(env, count, seed=0):
    """Random slots: their gains, what was sent, and what the step returned."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(count):
        gains, action = true_gains(env), env.action_space.sample()
        yield gains, plain.decisions(env, action), env.step(action)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"grid": (1, 3), "rate_model": "shannon", "si_cancellation_db": 80, "wall_loss_db": 0},
        {"grid": 1, "max_power_dl_dbm": 9, "speed_kmh": None},
        {"actions": "continuous", "noise_figure_bs_db": 3, "modes": "hd+sic"},
        {"channel_model": "inh_office", "fading": "rician", "motion": "waypoints"},
        {"channel_model": "inh_office", "floor": "3gpp", "grid": (2, 6), "num_users": 1},
    ],
)
def test_every_sinr_is_a_plain_sum(options):
    env = make(**options)
    for gains, sent, (_, reward, _, _, info) in slots_of(env, 25):
        found = np.column_stack([info["sinr_ul"], info["sinr_dl"]])
        np.testing.assert_allclose(found, plain.sinrs(env.config, gains, sent), rtol=1e-12)
        found = np.column_stack([info["rate_ul"], info["rate_dl"]])
        np.testing.assert_allclose(found, plain.rates(env.config, gains, sent), atol=1e-12)
        assert reward == pytest.approx(info["cell_reward"].mean())


@pytest.mark.parametrize("options", [{"grid": (2, 3)}, {"floor": "3gpp", "grid": (2, 6)}])
def test_gains_follow_distances_and_walls(options):
    env = make(channel_model=Steady(), speed_kmh=None, num_users=2, **options)
    env.reset(seed=1)
    columns, hall = options["grid"][1], "floor" in options
    xs, ys = (range(-50, 51, 20), (10, -10)) if hall else ((-40, 0, 40), (20, -20))
    assert env.stations.tolist() == [[x, y] for y in ys for x in xs]
    users = env.positions + env.stations[:, None]
    nearest = np.linalg.norm(users[:, :, None] - env.stations, axis=3).argmin(axis=2)
    assert (np.arange(len(users)) == nearest.T).all()
    assert (np.abs(users) <= ((60, 25) if hall else (60, 40))).all()
    places = [
        [(*bs, 3), *((*u, 1.5) for u in own)] for bs, own in zip(env.stations, users, strict=True)
    ]
    for (c, a, d, b), gain in np.ndenumerate(true_gains(env)):
        walls = (abs(c // columns - d // columns) + abs(c % columns - d % columns)) * (not hall)
        expected = 1e-4 / (1 + math.dist(places[c][a], places[d][b]) ** 2) / 10**walls
        assert gain == pytest.approx(expected * ((c, a) != (d, b)), rel=1e-12, abs=0)


def test_cells_behind_thick_walls_are_single_cells():
    env = make(wall_loss_db=200, rate_model="shannon")
    env.reset(seed=3)
    env.action_space.seed(0)
    actions, gains, infos = [], [], []
    for _ in range(30):
        action = env.action_space.sample()
        action[:, 0] %= 18  # a single cell has no silence,
        action[action[:, 0] < 6, 1:] = 4  # and its half duplex is at full power
        actions.append(action)
        gains.append(true_gains(env))
        infos.append(env.step(action)[4])
    options = {"num_users": 3, "episode_slots": 30, "trace_units": "linear"}
    options |= {"actions": "multi_discrete", "power_levels": 5, "power_range_db": 24}
    for c in range(4):
        own = np.array(gains)[:, c, :, c]
        cell = fd_env.FDCellEnv(channel_trace={"G": own[:, 0, 1:], "H": own[:, 1:, 1:]}, **options)
        cell.reset(seed=0)
        for action, info in zip(actions, infos, strict=True):
            _, reward, _, _, alone = cell.step(action[c])
            assert reward == pytest.approx(info["cell_reward"][c], abs=1e-9)
            for key, value in alone.items():
                np.testing.assert_allclose(info[key][c], value, atol=1e-9, err_msg=key)


def test_channels_depend_on_the_seed_alone():
    first, second = make(), make(modes="hd", traffic="poisson", reward="team", neighbours=1)
    for (one, *_), (other, *_) in zip(slots_of(first, 9), slots_of(second, 9), strict=True):
        np.testing.assert_array_equal(one, other)


def test_fading_between_cells_has_the_cells_correlation():
    env = gym.make_vec("FDNetwork-v0", 8, speed_kmh=60, episode_slots=9)
    env.reset(seed=0)
    before = env._cells.all_gains / env._cells.source.all_means
    env.step(env.action_space.sample())
    after = env._cells.all_gains / env._cells.source.all_means
    assert after.mean() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] == pytest.approx(0.660**2, abs=0.03)


@pytest.mark.parametrize("options", [{}, {"traffic": "poisson", "load_mbps": 20}])
def test_difference_reward_is_own_less_what_silence_would_give_the_others(options):
    env, own, team = (make(reward=kind, **options) for kind in ("difference", "own", "team"))
    for one in (env, own, team):
        one.reset(seed=2)
    env.action_space.seed(1)
    for _ in range(8):
        action, without = env.action_space.sample(), []
        for cell in range(4):
            silent = action.copy()
            silent[cell] = fd_env.encode_action(env)
            without.append(copy.deepcopy(own).step(silent)[4]["cell_reward"])
        earned = own.step(action)[4]["cell_reward"]
        costs = [np.delete(others - earned, cell).sum() for cell, others in enumerate(without)]
        np.testing.assert_allclose(env.step(action)[4]["cell_reward"], earned - costs, atol=1e-9)
        np.testing.assert_allclose(team.step(action)[4]["cell_reward"], earned.mean())


def test_a_cell_observes_what_it_and_its_neighbours_measured():
    env, close = make(max_power_dl_dbm=8), {"rtol": 1e-4, "atol": 1e-12}
    config, rises = env.config, []
    scale = np.array(
        [[plain.most_mw(config, a) / plain.noise_mw(config, b) for b in range(4)] for a in range(4)]
    )
    for gains, sent, (observation, _, _, _, info) in slots_of(env, 6):
        unpacked, ratios = fd_env.unpack_observation(env, observation), gains * scale[:, None]
        seen = unpacked.extra | {"price": unpacked.price}
        heard = [
            [
                plain.from_others(config, gains, sent, c, k) / plain.noise_mw(config, k)
                for k in range(4)
            ]
            for c in range(4)
        ]
        rises.append(np.log1p(heard))
        np.testing.assert_allclose(seen["interference"], heard, **close)
        np.testing.assert_allclose(seen["mean_interference"], np.expm1(np.mean(rises, 0)), **close)
        np.testing.assert_allclose(seen["last_sinr"], plain.sinrs(config, gains, sent), **close)
        np.testing.assert_allclose(seen["last_rate"].T, [info["rate_ul"], info["rate_dl"]], **close)
        for c, (i, j, _, x, y) in enumerate(sent):
            powers = [x * (np.arange(3) == i), y * (np.arange(3) == j)]
            np.testing.assert_allclose(seen["last_power"][c], powers, **close)
            signals = x * ratios[c, 1 + i, c, 0], y * ratios[c, 0, c, 1 + j]
            np.testing.assert_allclose(seen["last_signal"][c], signals, **close)
            for q, d in enumerate(env.neighbours[c, :3]):
                up, down = sent[d][:2]
                senders = [ratios[d, 1 + up, c] * (up >= 0), ratios[d, 0, c]]
                np.testing.assert_allclose(seen["inr_from"][c, q], senders, **close)
                receivers = [ratios[c, :, d, 0], ratios[c, :, d, 1 + down] * (down >= 0)]
                np.testing.assert_allclose(seen["inr_to"][c, q], receivers, **close)
                for name in (
                    "last_power",
                    "last_signal",
                    "last_sinr",
                    "last_rate",
                    "price",
                    "mean_interference",
                ):
                    np.testing.assert_array_equal(seen[f"neighbour_{name}"][c, q], seen[name][d])
        absent = [
            value[:, 3] for name, value in seen.items() if "inr_from" in name or "neigh" in name
        ]
        assert not any(value.any() for value in absent)


def test_neighbours_are_the_most_strongly_coupled_and_the_state_holds_all():
    env = make(grid=3, channel_model=Steady(), speed_kmh=None, neighbours=3)
    observation, _ = env.reset(seed=0)
    config, seen = env.config, fd_env.unpack_observation(env, observation).extra
    scale = np.array(
        [[plain.most_mw(config, a) / plain.noise_mw(config, b) for b in range(4)] for a in range(4)]
    )
    ratios = true_gains(env) * scale[:, None]
    for c in range(9):
        others = sorted(set(range(9)) - {c}, key=lambda d: -np.log1p(ratios[d, :, c]).sum())[:3]
        assert env.neighbours[c].tolist() == others
        np.testing.assert_allclose(seen["mean_inr_from"][c], ratios[others, :, c], rtol=1e-4)
        np.testing.assert_allclose(
            seen["neighbour_mean_snr"][c], seen["mean_snr_ul"][others], rtol=1e-4
        )
    state = fd_env.unpack_state(env, env.state())
    assert env.state() in env.state_space
    np.testing.assert_allclose(state.ratios, ratios, rtol=1e-4)
    np.testing.assert_array_equal(state.observations, observation)


def test_what_a_cell_cannot_know_leaves_its_observation_unchanged():
    env = make(grid=(1, 4), neighbours=1, traffic="poisson")
    env.reset(seed=0)
    assert env.neighbours[0].tolist() == [1]
    other, columns = copy.deepcopy(env), env._cells.floor.columns
    gains = other._cells.source.all_gains
    gains[:, :, columns[8:, 8:][np.triu_indices(8, 1)]] *= 3  # all between cells 2 and 3,
    gains[1:, :, columns[:4, 4:]] *= 3  # and those to other cells in the slots to come
    action = np.tile([7, 4, 4], (4, 1))
    seen, changed = env.step(action)[0], other.step(action)[0]
    np.testing.assert_array_equal(seen[0], changed[0])
    assert (seen[2] != changed[2]).any()
    assert (env.state() != other.state()).any()


@pytest.mark.parametrize("options", [{"grid": (1, 2)}, {"floor": "3gpp", "grid": (2, 6)}])
def test_walkers_stay_in_their_rooms_and_the_means_follow_them(options):
    options = options | {"motion": "waypoints", "speed_kmh": 900, "slot_ms": 10, "num_users": 2}
    with warnings.catch_warnings(action="ignore"):  # of the speed
        env = make(channel_model=Steady(), **options)
    env.reset(seed=0)
    start, scale = env.positions, plain.most_mw(env.config, 1) / plain.noise_mw(env.config, 1)
    for slot in range(1, 30):
        seen = fd_env.unpack_observation(env, env.step(env.action_space.sample())[0]).extra
        users, other = env.positions + env.stations[:, None], env.neighbours[0, 0]
        nearest = np.linalg.norm(users[:, :, None] - env.stations, axis=3).argmin(axis=2)
        assert (np.arange(len(users)) == nearest.T).all()
        if slot % env.config.update_slots == 0:
            gain = 1e-4 / (1 + math.dist(users[other, 1], users[0, 0]) ** 2)
            gain /= 10 ** (env.config.wall_loss_db / 10)
            assert true_gains(env)[other, 2, 0, 1] == pytest.approx(gain, rel=1e-9, abs=0)
            assert seen["mean_inr_from"][0, 0, 2, 1] == pytest.approx(gain * scale, rel=1e-4)
    assert np.linalg.norm(env.positions - start, axis=2).mean() > 3


def test_the_office_on_3gpps_floor_has_its_path_loss_between_sites():
    options = {"los": "always", "shadowing_los_db": 0, "carrier_ghz": 5, "num_users": 1}
    env = gym.make("FDNetwork-v0", floor="3gpp", channel_model="inh_office", **options).unwrapped
    seen = fd_env.unpack_observation(env, env.reset(seed=0)[0]).extra
    scale = plain.most_mw(env.config, 0) / plain.noise_mw(env.config, 0)
    for (cell, q), other in np.ndenumerate(env.neighbours):
        metres = math.dist(env.stations[cell], env.stations[other])
        loss_db = 32.4 + 17.3 * math.log10(metres) + 20 * math.log10(5)
        assert 10 * math.log10(scale / seen["mean_inr_from"][cell, q, 0, 0]) == pytest.approx(
            loss_db
        )
