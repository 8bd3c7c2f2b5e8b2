import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import plain
from fd_agents import JSMP, Greedy, Optimal, ProportionalFair, Random, RoundRobin, upper_bound

HEAVY = np.array([[0.3, 0.2, 0.2], [0.1, 0.3, 0.3]])  # sums to 1.4


def any_power_choices(config, channel):
    """For each pair and mode, the best powers on a fine grid for each set of links served."""
    z = np.concatenate([[0], np.logspace(-12, 0, 2000)])
    x, y = np.concatenate([z * 0 + 1, z]), np.concatenate([z, z * 0 + 1])
    rows = plain.all_choices(config, channel)
    for i, j, mode, *_ in rows[2 * config.num_users :]:
        ratios = channel.snr_ul[i], channel.snr_dl[j], channel.inr_udi[i, j], channel.inr_self
        up, down = plain.rates(mode, *ratios, x, y, config.rate_model)
        best = np.argmax(((1 - config.rho) * up + config.rho * down) * (up > 0) * (down > 0))
        rows.append((i, j, mode, up[best], down[best]))
    return rows


def linear_programme(env, seed):
    """The best time-sharing of each slot's choices that meets the demands, by HiGHS."""
    config = env.unwrapped.config
    users, slots = config.num_users, config.episode_slots
    choices = plain.all_choices if config.actions == "schedule" else any_power_choices
    env.reset(seed=seed)
    rows = []
    for _ in range(slots):
        rows += choices(config, env.unwrapped.channel)
        env.step(env.action_space.sample())
    i, j, _, up, down = map(np.array, zip(*rows, strict=True))
    user = np.arange(users)[:, None]
    serves = np.vstack(
        [(i == user) & (up > config.min_rate), (j == user) & (down > config.min_rate)]
    )
    result = linprog(
        -((1 - config.rho) * up + config.rho * down) / slots,
        A_ub=-1.0 * serves,
        b_ub=-config.demands.ravel() * slots,
        A_eq=sparse.kron(sparse.eye(slots), np.ones((1, len(rows) // slots))),
        b_eq=np.ones(slots),
        method="highs",
    )
    return -result.fun if result.success else np.nan


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"modes": "hd", "rho": 0.7},
        {"modes": "hd+fd", "num_hotspots": 1, "rho": 0.3},
        {"rate_model": "lte", "si_cancellation_db": 80, "power": "binary"},
        {"rate_model": "lte", "si_cancellation_db": 70, "min_rate": 1},
        {"num_users": 3, "weights": HEAVY},
        {"num_users": 3, "weights": HEAVY, "modes": "hd+fd", "num_hotspots": 1},
        {"num_users": 1},
        {"num_users": 3, "actions": "continuous", "modes": "hd+fd", "num_hotspots": 1},
        {"num_users": 3, "actions": "continuous", "rate_model": "lte", "si_cancellation_db": 55},
    ],
)
def test_it_equals_the_linear_programme(options, seed):
    env = gym.make("FDCell-v0", episode_slots=60, **options)
    bound, optimum = upper_bound(env, seed).utility, linear_programme(env, seed)
    assert bound == pytest.approx(optimum, rel=1e-3, nan_ok=True)
    assert not bound < optimum - 1e-7


class Cheat:
    """Greedy, but it lets the partner that greedy switches off whisper, to earn air-time."""

    def __init__(self, env):
        self.env, self.rng = env, np.random.default_rng(0)

    def predict(self, observations):
        count = len(observations)
        levels = self.rng.permuted(np.tile([0, 20], (count, 1)), axis=1)
        return np.column_stack([self.rng.integers(12, 42, count), levels]), None


@pytest.mark.parametrize(
    ("policy", "env_id", "options"),
    [
        *(
            (p, "FDCell-v0", {})
            for p in (JSMP, Optimal, Greedy, ProportionalFair, Random, RoundRobin)
        ),
        (Optimal, "FDCell-v0", {"rate_model": "lte", "power": "binary", "si_cancellation_db": 80}),
        (Optimal, "FDCell-v0", {"actions": "continuous", "modes": "hd+fd", "num_hotspots": 1}),
        (Cheat, "FDCell-v0", {"actions": "multi_discrete", "modes": "hd+fd", "num_hotspots": 1}),
        (Optimal, "FDCellNoisy-v0", {"modes": "hd+sic"}),
        (Optimal, "FDCellWindow-v0", {}),
    ],
)
def test_no_policy_breaks_its_inequality(policy, env_id, options):
    info = plain.play(policy, env_id, cells=3, episode_slots=240, **options)
    env = gym.make(env_id, episode_slots=240, **options)
    for seed in range(3):
        bound = upper_bound(env, seed)
        surplus = np.sum(bound.prices * (info["airtime"][seed] - env.unwrapped.config.demands))
        assert info["utility"][seed] + surplus <= bound.utility + 1e-9


@pytest.mark.parametrize(
    ("options", "slots"),
    [
        ({}, 8000),
        ({"modes": "hd", "rho": 0.7}, 20_000),
        ({"rate_model": "lte", "si_cancellation_db": 80}, 4000),
        ({"num_users": 3, "weights": HEAVY}, 8000),
    ],
)
def test_optimal_reaches_it_with_every_demand_met(options, slots):
    """The prices take some slots to settle, so a shorter episode is a harder test."""
    info = plain.play(Optimal, cells=2, episode_slots=slots, **options)
    env = gym.make("FDCell-v0", episode_slots=slots, **options)
    assert info["share"].min() >= 0.99
    assert np.all(info["utility"] >= [0.998 * upper_bound(env, seed).utility for seed in (0, 1)])


def test_demands_that_the_channels_cannot_meet_give_no_bound(tmp_path):
    options = plain.write_trace(tmp_path / "t.npz", [-30, 30], 0, slots=20)
    assert np.isnan(upper_bound(gym.make("FDCell-v0", rate_model="lte", **options), 0).utility)


def test_it_says_what_it_covers_and_refuses_what_it_cannot():
    def covers(env_id, **options):
        return upper_bound(gym.make(env_id, episode_slots=24, **options), 0).covers

    assert covers("FDCell-v0", power="binary") == "hd+fd+sic, binary power"
    assert covers("FDCell-v0", actions="continuous") == "hd+fd+sic, any powers"
    assert covers("FDCellNoisy-v0").endswith("knows the true channel")
    with pytest.raises(ValueError, match="queues"):
        covers("FDCellTraffic-v0")
    with pytest.raises(ValueError, match="shorten the episodes"):
        upper_bound(gym.make("FDCell-v0", num_users=128, episode_slots=20_000), 0)
