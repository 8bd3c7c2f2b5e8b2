import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

import plain
from fd_env import CellConfig
from fd_env.channel.geometry import drop_users
from fd_env.channel.models.paper import mean_gains
from fd_env.channel.sources import episode_gains
from fd_env.core.seeding import splitmix

NO_SHADOW = {"shadowing_los_db": 0, "shadowing_nlos_db": 0}


def drops(count, **options):
    config, rng = CellConfig(**options), np.random.default_rng(0)
    return np.array([drop_users(config, rng) for _ in range(count)])


def losses_db(positions, count=4000, **options):
    config = CellConfig(positions=positions, cell_size_m=200, **options)
    rngs = [np.random.default_rng(n) for n in range(count)]
    return -10 * np.log10(mean_gains(config, np.tile(positions, (count, 1, 1)), rngs)[0])


def test_uniform_users_fill_the_square_outside_the_disk():
    points = drops(2000).reshape(-1, 2)
    radius = np.hypot(*points.T)
    assert radius.min() >= 5
    assert np.abs(points).max() <= 20
    counts = np.histogram2d(*points.T, bins=4, range=[[-20, 20]] * 2)[0]
    areas = np.full((4, 4), 100.0)
    areas[1:3, 1:3] -= np.pi * 25 / 4
    assert stats.chisquare(counts.ravel(), areas.ravel() / areas.sum() * len(points)).pvalue > 0.01


def test_users_are_dealt_to_hotspots_in_turn_and_are_uniform_in_them():
    points = drops(3000, num_hotspots=2, cell_size_m=1e4)
    same, other = (np.linalg.norm(points[:, 0] - points[:, k], axis=1) for k in (2, 1))
    assert same.max() <= 20
    assert np.median(other) > 1000
    assert same.mean() == pytest.approx(128 * 10 / (45 * np.pi), rel=0.02)  # two points of a disk


@pytest.mark.parametrize("radius", [1e-3, 10, 1e5])
def test_hotspot_users_stay_in_the_allowed_area(radius):
    points = drops(300, num_hotspots=3, hotspot_radius_m=radius)
    assert np.abs(points).max() <= 20
    assert np.linalg.norm(points, axis=2).min() >= 5


def test_path_loss_by_hand():
    positions = [
        [10.0, 0.0],
        [10.0, 0.25],
    ]  # 10 m is -2 decades of km; the users count as 1 m apart
    assert losses_db(positions, 1, los="always", **NO_SHADOW)[0, ::2] == pytest.approx([55.7, 38.8])
    assert losses_db(positions, 1, los="never", **NO_SHADOW)[0, ::2] == pytest.approx([60.8, 17.5])
    mixed = losses_db(positions, 1, los="always", udi_los="never", **NO_SHADOW)
    assert mixed[0, ::2] == pytest.approx([55.7, 17.5])


@pytest.mark.parametrize(("metres", "chance"), [(18, 1), (27, 0.7165), (36, 0.5134), (60, 0.5)])
def test_line_of_sight_follows_the_hotzone_rule(metres, chance):
    los = np.isclose(losses_db([[metres, 0.0]], **NO_SHADOW), 89.5 + 16.9 * np.log10(metres / 1000))
    assert los.mean() == pytest.approx(chance, abs=0.025)


@pytest.mark.parametrize(("los", "mean", "deviation"), [("always", 55.7, 3), ("never", 60.8, 4)])
def test_shadowing_is_log_normal(los, mean, deviation):
    losses = losses_db([[10.0, 0.0]], los=los)[:, 0]
    assert stats.kstest(losses, stats.norm(mean, deviation).cdf).pvalue > 0.01


def test_maximum_powers_give_5_db_at_the_papers_distance():
    options = {"positions": [[40, 40]], "cell_size_m": 80, "los": "never", **NO_SHADOW}
    env = gym.make_vec("FDCell-v0", 20_000, **options)
    env.reset(seed=0)
    for snr in env.channel[:2]:
        assert 10 * np.log10(snr.mean()) == pytest.approx(5, abs=0.1)
    assert 10 * np.log10(env.channel.inr_self) == pytest.approx(3.39 - 100 + 96)


def test_fading_is_exponential_and_independent():
    gains, mean = episode_gains(CellConfig(), 0, 5000)
    fading = gains / mean
    assert stats.kstest(fading.ravel(), "expon").pvalue > 0.01
    other_gains, other_mean = episode_gains(CellConfig(), 1, 5000)
    columns = np.hstack([fading[1:], fading[:-1], (other_gains / other_mean)[1:]])
    assert np.abs(np.corrcoef(columns.T) - np.eye(63)).max() < 0.065  # 4.6 standard errors


def test_splitmix_gives_the_generators_published_outputs():
    with np.errstate(over="ignore"):
        outputs = [int(splitmix(1234567, n)) for n in range(3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_gauss_markov_fading_has_the_doppler_correlation_from_its_first_slot():
    config = CellConfig(speed_kmh=54, carrier_ghz=2, num_users=40)  # 100 Hz
    gains, mean = episode_gains(config, 0, 300)
    fading, r = gains / mean, special.j0(2 * np.pi * 100.07 * 1e-3)
    for slot in (0, -1):
        assert stats.kstest(fading[slot], "expon").pvalue > 0.01
    for lag in (1, 5):
        found = np.corrcoef(fading[lag:].ravel(), fading[:-lag].ravel())[0, 1]
        assert found == pytest.approx(r ** (2 * lag), abs=0.015)


def test_h_is_symmetric_and_uplink_and_downlink_share_g():
    env = gym.make("FDCell-v0", max_power_dl_dbm=13.39)
    env.reset(seed=0)
    channel = env.unwrapped.channel
    np.testing.assert_array_equal(channel.inr_udi, channel.inr_udi.T)
    np.testing.assert_allclose(channel.snr_dl, 10 * channel.snr_ul)


@pytest.mark.parametrize(
    "options",
    [
        {"modes": ["hd"]},
        {"power": "binary", "rho": 0.7},
        {"rate_model": "lte", "si_cancellation_db": 80},
        {"actions": "continuous"},
        {"report_error": 0.2, "traffic": "bursty", "window_slots": 12},
    ],
)
def test_every_policy_meets_the_same_channels_in_every_episode(options):
    def channels(env, slots_by_episode):
        env.action_space.seed(len(slots_by_episode) + slots_by_episode[0])
        seen = []
        for episode, slots in enumerate(slots_by_episode):
            env.reset(seed=7 if episode == 0 else None)
            for slot in range(slots):
                if slot < 20:
                    seen.append(plain.gains_of(env))
                env.step(env.action_space.sample())
        return seen

    first = channels(gym.make("FDCell-v0", episode_slots=300), [300, 20, 20])
    second = channels(gym.make("FDCell-v0", episode_slots=300, **options), [25, 290, 20])
    np.testing.assert_array_equal(first, second)
