from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import plain
from fd_agents import JSMP
from fd_env import decode_action, unpack_observation

UNEQUAL = np.array([[2, 2, 3, 3, 4, 4], [4, 5, 5, 6, 6, 6]]) / 50
MODE_SETS = ["hd", "hd+fd", "hd+sic", "hd+fd+sic"]


def four_steps(config, channel, counters):
    """Every (link, choice) that the paper's steps may end in; there are several only in a tie."""
    users, rho = config.num_users, config.rho
    # Steps 1 and 2: the best powers and the utility of each virtual user, in each mode.
    choices = plain.all_choices(config, channel)
    q = np.array([(1 - rho) * up + rho * down for *_, up, down in choices])
    # Step 3: each link's best utility over the choices that serve it.
    serves = np.zeros((2 * users, len(choices)), bool)
    for c, (i, j, _, up, down) in enumerate(choices):
        serves[i, c] |= up > config.min_rate
        serves[users + j, c] |= down > config.min_rate
    offers = np.where(serves, q, -np.inf)
    best = offers.max(axis=1)
    # Step 4: the link with the largest Q + c.
    links = np.flatnonzero(best + counters >= np.max(best + counters) - 1e-6)
    return {(k, c) for k in links for c in np.flatnonzero(offers[k] >= best[k] - 1e-9)}


@pytest.mark.parametrize(
    "options",
    [
        *({"modes": modes} for modes in MODE_SETS),
        {"rho": 0.3, "weights": UNEQUAL, "num_hotspots": 1},
        {"rho": 0.7, "si_cancellation_db": 80, "min_rate": 2},
        {"rho": 1, "power": "paper"},
        {"rate_model": "lte"},
        {"rate_model": "lte", "si_cancellation_db": 80, "rho": 0.7},
        {"rate_model": "lte", "si_cancellation_db": 70, "power": "binary", "num_users": 3},
        {"power": 5, "num_users": 2},
    ],
)
def test_it_picks_as_the_four_steps_do(options):
    env = gym.make("FDCell-v0", episode_slots=200, **options)
    config, policy = env.unwrapped.config, JSMP(env, step=0.3)
    observation, _ = env.reset(seed=1)
    counters = np.zeros(2 * config.num_users)
    for _ in range(200):
        seen = unpack_observation(env, observation)._asdict()
        channel = SimpleNamespace(**seen, inr_self=env.unwrapped.channel.inr_self)
        allowed = four_steps(config, channel, counters)
        action, _ = policy.predict(observation)
        counters += 0.3 * config.demands.ravel()
        picked = np.argmax(counters - policy.counters[0, 0])  # only needed to follow it in a tie
        assert (picked, action) in allowed
        counters[picked] -= 0.3
        np.testing.assert_allclose(policy.counters[0, 0], counters, atol=1e-9)
        observation = env.step(action)[0]


@pytest.mark.parametrize("rho", [0.3, 0.5, 0.7])
@pytest.mark.parametrize("model", ["shannon", "lte"])
@pytest.mark.parametrize("modes", MODE_SETS)
@pytest.mark.parametrize("weights", [None, UNEQUAL], ids=["equal", "unequal"])
def test_every_link_gets_its_demand_in_the_long_run(weights, modes, model, rho):
    """A link lags by a few slots however long the episode is, so a shorter one is a harder test.

    The lag is longest where rates differ most, and where a slot serves one link.
    """
    slots = {"shannon": (20_000, 10_000), "lte": (6000, 3000)}[model][modes != "hd"]
    options = {"weights": weights, "modes": modes, "rate_model": model, "rho": rho}
    assert plain.play(JSMP, episode_slots=slots, **options)["share"].min() >= 0.99


def test_it_is_fair_within_an_episode_of_the_default_cell():
    shares = plain.play(JSMP, cells=100)["share"].min(axis=(1, 2))
    assert np.minimum(shares, 1).mean() >= 0.98


def test_ties_favour_no_direction_and_no_index():
    options = {"rate_model": "lte", "max_power_ul_dbm": 60, "max_power_dl_dbm": 60}
    for modes in ("hd", "hd+fd+sic"):
        first_slot = plain.play(JSMP, cells=6000, episode_slots=1, modes=modes, **options)
        airtime = first_slot["airtime"].mean(axis=0)
        np.testing.assert_allclose(airtime, airtime.mean(), rtol=0.15)


def test_sic_is_not_reported_where_fd_gives_the_same_rates(tmp_path):
    options = plain.write_trace(tmp_path / "t.npz", [60, 60], 25, slots=50)
    info = plain.play(JSMP, rate_model=[(-40, 1.0)], **options)
    np.testing.assert_array_equal(info["mode_shares"][0], [0, 1, 0])


def test_it_refuses_demands_above_one_with_the_reason():
    with pytest.raises(ValueError, match=r"sum to 1\.2.*one link a slot.*Optimal"):
        JSMP(gym.make("FDCell-v0", weights=np.full((2, 6), 0.1)))


def test_a_link_that_cannot_be_served_wastes_no_slot(tmp_path):
    options = plain.write_trace(tmp_path / "t.npz", [-30, 30], 0, slots=100)
    info = plain.play(JSMP, rate_model="lte", **options)
    np.testing.assert_allclose(info["airtime"][0], [[0, 0.5], [0, 0.5]])


@pytest.mark.parametrize("kind", ["multi_discrete", "continuous"])
def test_it_sets_the_powers_itself_where_actions_hold_them(kind):
    options = {"rate_model": "lte", "si_cancellation_db": 80, "episode_slots": 200}
    ruled, own = (plain.play(JSMP, actions=a, **options)["utility"] for a in ("schedule", kind))
    assert own.mean() == pytest.approx(ruled.mean(), rel=0.01)
    env = gym.make("FDCell-v0", actions=kind)
    assert decode_action(env, JSMP(env).predict(env.reset(seed=0)[0])[0]).p_ul is not None


def test_it_runs_under_evaluate_policy():
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    vector = make_vec_env("FDCell-v0", 2, seed=0, env_kwargs={"episode_slots": 100})
    returns, _ = evaluate_policy(JSMP(vector), vector, 4, return_episode_rewards=True)

    env, expected = gym.make("FDCell-v0", episode_slots=100), []
    for seed in (0, None, 1, None):
        policy, total = JSMP(env), 0
        observation, _ = env.reset(seed=seed)
        for _ in range(100):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
            total += reward
        expected.append(total)
    assert sorted(returns) == pytest.approx(sorted(expected))
