"""The network's schedulers against brute force and each other, and its bound."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import norm

import fd_agents
import fd_env
import plain
import plain_network as net
from fd_agents import (
    JSMP,
    TDD,
    BestResponse,
    Central,
    InterferenceForecast,
    InterferencePricing,
    Optimal,
)
from fd_agents.network.totals import LAST_COST
from fd_agents.slots import CoupledSlot

SIX = [TDD, JSMP, Optimal, InterferencePricing, BestResponse, Central]
LEVELS = 10 ** (np.linspace(-24, 0, 3) / 10)


def options_of(env):
    """All that one cell of three power levels can send."""
    rows = zip(*fd_env.action_table(env)[:3], strict=True)
    return [
        (i, j, mode, x, y)
        for i, j, mode in rows
        for x in (LEVELS if i >= 0 else [0])
        for y in (LEVELS if j >= 0 else [0])
    ]


def worth(rates, sent, prices):
    """The cells' utilities, and the prices (C, 2, K) of the links that they serve."""
    return sum(
        rate / 2 + prices[cell, direction, sent[cell][direction]]
        for (cell, direction), rate in np.ndenumerate(rates)
        if rate > 0
    )


def test_central_is_within_a_percent_of_brute_force():
    env, found, best = net.make(grid=(1, 2), num_users=2, power_levels=3, wall_loss_db=5), 0, 0
    for seed in range(8):
        policy, (observation, _) = Central(env), env.reset(seed=seed)
        for _ in range(6):
            gains = net.true_gains(env)
            action = policy.predict(observation, network_state=env.state())[0]
            observation = env.step(action)[0]
        prices, sent = policy.counters[0].reshape(2, 2, 2), net.decisions(env, action)
        found += worth(net.rates(env.config, gains, sent), sent, prices)
        joint = list(itertools.product(options_of(env), repeat=2))
        rates = plain.rate(np.array([net.sinrs(env.config, gains, one) for one in joint]), "lte")
        best += max(worth(*one, prices) for one in zip(rates, joint, strict=True))
    assert 0.99 * best <= found <= best + 1e-9


def own_rates(env, seen, cell, sent, noise):
    """A cell's two rates under some interference (K + 1), from its observation."""
    (i, j, mode, x, y), bs, user = sent, 1 + noise[0], 1 + noise[1 + sent[1]]
    a, b, h = (
        seen.snr_ul[cell, i] / bs,
        seen.snr_dl[cell, j] / user,
        seen.inr_udi[cell, i, j] / user,
    )
    leak = env.channel.inr_self / bs
    return np.array([plain.rates(("hd", "fd", "sic")[mode], a, b, h, leak, x, y, "lte")])


def test_pricing_takes_the_best_action_by_its_stated_score():
    env = net.make(grid=(1, 2), power_levels=3, max_power_dl_dbm=9)
    policy, heard = InterferencePricing(env, charge=0.7, memory_slots=2), []
    observation, _ = env.reset(seed=1)
    mean = env._cells.floor.ratios(env._cells.source.all_means[0])
    for _ in range(5):
        seen = fd_env.unpack_observation(env, observation)
        heard.append(seen.extra["interference"][0])
        action = policy.predict(observation)[0]
        observation = env.step(action)[0]
    prices, floor = policy.counters[0].reshape(2, 2, 3), 1 + seen.extra["mean_interference"][1]

    def score(sent):
        earned = [worth(own_rates(env, seen, 0, sent, one), [sent], prices) for one in heard[-2:]]
        cost = 0
        for node, power in ((1 + sent[0], sent[3]), (0, sent[4])):
            cost += math.log2(1 + power * seen.extra["inr_to"][0, 0, 0, node] / floor[0]) / 2
            cost += np.log2(1 + power * mean[0, node, 1, 1:] / floor[1:]).mean() / 2
        return np.mean(earned) - 0.7 * cost

    assert score(net.decisions(env, action)[0]) == pytest.approx(max(map(score, options_of(env))))


def test_best_response_is_the_best_answer_to_the_last_slot_on_still_channels():
    env = net.make(grid=(1, 3), power_levels=3, speed_kmh=0, modes="hd+fd", fairness_step=0)
    policy, (observation, _) = (
        BestResponse(env, keep=0, care=1, charge=0, memory_slots=1),
        env.reset(seed=2),
    )
    gains, last = net.true_gains(env), None
    for _ in range(4):
        action = policy.predict(observation)[0]
        observation, sent = env.step(action)[0], net.decisions(env, action)
        prices = policy.counters[0].reshape(3, 2, 3) * np.array([0, 1, 0])[:, None, None]
        if last:
            trials = [[last[0], one, last[2]] for one in (sent[1], *options_of(env))]
            scores = [worth(net.rates(env.config, gains, one), one, prices) for one in trials]
            assert scores[0] == pytest.approx(max(scores))
        last = sent


def test_the_forecast_knows_its_neighbours_prices_and_what_it_could_have_cost_them():
    env = net.make(modes=("hd", "fd"), rate_model="shannon", rho=0.3)
    policy, config, (observation, _) = InterferenceForecast(env), env.config, env.reset(seed=0)
    action = policy.predict(observation)[0]
    for _ in range(12):
        gains, sent = net.true_gains(env), net.decisions(env, action)
        action = policy.predict(env.step(action)[0])[0]
    prices = policy.counters[0][env.neighbours[0]]
    assert prices.any()
    np.testing.assert_allclose(policy.tracker.links.prices[0, :3], prices[:3])

    def utility(own):
        sinrs = net.sinrs(config, gains, [own, *sent[1:]])[1:]
        return ((np.log2(1 + sinrs * 1.25) + np.log2(1 + sinrs / 1.25)) / 2 @ [0.7, 0.3]).sum()

    for node, level in np.ndindex(4, 5):
        power = policy.rules.levels[level]
        own = (node - 1, -1, 0, power, 0) if node else (-1, 0, 0, 0, power)
        cost = utility((-1, -1, 0, 0, 0)) - utility(own)
        assert policy.totals.costs[0, LAST_COST, node, level] == pytest.approx(cost, abs=2e-3)


def test_the_forecast_takes_the_best_action_by_its_three_stated_rules():
    """On still channels, from the true gains and a record of what the one neighbour sent."""
    env = net.make(grid=(1, 2), power_levels=3, speed_kmh=0, wall_loss_db=3, modes="hd+fd")
    rules = {"stop_chance": 0.5, "start_chance": 0.4, "spread_db": 2, "mean_cost_share": 0.25}
    policy = InterferenceForecast(env, step=1, charge=0.6, inertia=0, **rules)
    observation, config = env.reset(seed=3)[0], env.config
    gains, spread = net.true_gains(env), 10 ** (0.2 * norm.ppf((np.arange(6) + 0.5) / 6))
    on, powers, heard, past_costs = [], np.zeros(6), [np.zeros(4)], []

    def inrs(sent):
        mw = [net.from_others(config, gains, [sent, sent], 0, node) for node in range(4)]
        return mw / np.array([net.noise_mw(config, node) for node in range(4)])

    def alone(link):
        return (link, -1, 0, powers[link], 0) if link < 3 else (-1, link - 3, 0, 0, powers[link])

    def chance(link):
        now, *earlier = (slot[link] for slot in reversed(on))
        root = math.sqrt(1 + len(list(itertools.takewhile(lambda one: one == now, earlier))))
        return 1 - 0.5 / root if now else 0.4 / root

    action = policy.predict(observation)[0]
    for _ in range(9):
        i, j, _, x, y = sent = net.decisions(env, action)[1]
        on.append([link in (i, 3 + j if j >= 0 else -1) for link in range(6)])
        powers[on[-1]] = np.repeat([x, y], 3)[on[-1]]
        heard.append(inrs(sent))
        observation = env.step(action)[0]
        seen, action = fd_env.unpack_observation(env, observation), policy.predict(observation)[0]
        chances, tables = list(map(chance, range(6))), policy.tracker.links.costs[0, 0]
        past_costs.append(tables[on[-1]].sum(axis=0))
        costs = 0.75 * np.tensordot(chances, tables, 1) + 0.25 * np.mean(past_costs, axis=0)
        expected = sum(chances[link] * inrs(alone(link)) for link in range(6))
        values = [*[heard[-1]] * 3, heard[-2], seen.extra["mean_interference"][0], expected]
        noises = np.maximum((1 + np.sort(values, axis=0)) * spread[:, None] - 1, 0)
        slot, prices = CoupledSlot(policy, observation), policy.counters[0].reshape(2, 2, 3)
        np.testing.assert_allclose(policy._samples(slot)[0], noises, rtol=1e-3, atol=1e-3)
        np.testing.assert_allclose(policy._charges(slot)[0], 0.6 * costs, atol=1e-5)

    def score(sent):
        earned = [worth(own_rates(env, seen, 0, sent, one), [sent], prices) for one in noises]
        nodes = (1 + sent[0], sent[3]), (0, sent[4])
        paid = [costs[node, np.abs(LEVELS - power).argmin()] for node, power in nodes if power]
        return np.mean(earned) - 0.6 * sum(paid)

    assert len({tuple(slot) for slot in on}) > 2
    assert score(net.decisions(env, action)[0]) == pytest.approx(max(map(score, options_of(env))))


def test_a_slot_plans_with_the_mean_interference_as_noise():
    class Spy(fd_agents.Policy):
        def choose(self, slot):
            self.powers_, self.rates = slot.planned
            return slot.best_weighted(1.0)

    env = net.make(power_levels=3)
    policy, (observation, _) = Spy(env), env.reset(seed=0)
    for _ in range(3):
        seen = fd_env.unpack_observation(env, observation)
        observation = env.step(policy.predict(observation)[0])[0]
    noise = seen.extra["mean_interference"][2]
    for choice, row in enumerate(list(zip(*fd_env.action_table(env)[:3], strict=True))[:-1]):
        sums = [
            own_rates(env, seen, 2, one, noise).sum() for one in options_of(env) if one[:3] == row
        ]
        assert policy.rates[:, 2, choice].sum() == pytest.approx(max(sums))


@pytest.mark.parametrize("policy_type", [JSMP, Optimal])
def test_a_lone_cell_is_scheduled_as_a_single_cell_is(policy_type):
    options = {"rate_model": "shannon", "actions": "continuous", "power_range_db": 200}
    env, single = (
        net.make(grid=1, **options),
        fd_env.FDCellEnv(num_users=3, episode_slots=30, **options),
    )
    among, alone, (observation, _) = policy_type(env), policy_type(single), env.reset(seed=0)
    for _ in range(30):
        action = among.predict(observation)[0]
        expected = alone.predict(observation[0, : single.observation_space.shape[0]])[0]
        assert net.decisions(env, action)[0] == pytest.approx(
            fd_env.decode_action(single, expected)[:5]
        )
        observation = env.step(action)[0]


def test_tdd_keeps_all_cells_in_one_direction_in_the_shares_of_the_demands():
    env = net.make(weights=[[0.05] * 3, [0.2] * 3])
    policy, (observation, _), uplinks = TDD(env), env.reset(seed=0), 0
    for _ in range(30):
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        assert (info["ul_user"] < 0).all() or (info["dl_user"] < 0).all()
        uplinks += (info["ul_user"] >= 0).any()
    assert uplinks == 6


def test_knowing_more_earns_more_and_stays_under_the_bound():
    results = {kind: net.play(kind, episode_slots=400) for kind in SIX}
    utility = {kind: result["utility"].mean() for kind, result in results.items()}
    assert utility[TDD] < utility[Optimal] < utility[InterferencePricing] < utility[Central]
    assert min(result["share"].mean() for result in results.values()) > 0.9
    bound = fd_agents.upper_bound(net.make(episode_slots=400), seed=0)
    assert "isolated cells" in bound.covers
    for result in results.values():
        paid = (bound.prices * (result["airtime"][0] - result["demand"][0])).sum() / 4
        assert result["utility"][0].mean() + paid < bound.utility
    walled = net.play(Central, 1, episode_slots=400, wall_loss_db=200)
    paid = (bound.prices * (walled["airtime"][0] - walled["demand"][0])).sum() / 4
    assert 0.97 * bound.utility < walled["utility"].mean() + paid <= bound.utility


@pytest.mark.parametrize(
    "policy_type", [*SIX, InterferenceForecast, fd_agents.Random, fd_agents.MaxWeight]
)
def test_a_batch_plays_as_its_networks_do_alone_and_episodes_start_anew(policy_type):
    options = net.SMALL | {"traffic": "poisson", "window_slots": 10, "observation": "dict"}
    together, env = net.play(policy_type, **options), gym.make("FDNetwork-v0", **options)
    policy = policy_type(env)
    for seed in (0, 1):
        observation, _ = env.reset(seed=seed)
        for _ in range(30):
            told = {"network_state": env.unwrapped.state()} if policy_type is Central else {}
            action = policy.predict(observation, **told)[0]
            if policy_type in (InterferencePricing, InterferenceForecast, BestResponse, Central):
                assert env.unwrapped.action_masks()[range(4), action[:, 0]].all()
            observation, _, _, _, info = env.step(action)
        np.testing.assert_array_equal(info["throughput"], together["throughput"][seed])


def test_policies_are_refused_where_they_cannot_run():
    env = net.make()
    for policy_type in (fd_agents.ExpectedUtility, fd_agents.OLLA):
        with pytest.raises(ValueError, match=f"{policy_type.__name__} is for a single cell"):
            policy_type(env)
    with pytest.raises(ValueError, match=r"trained with one cell \(here FDNetwork-v0\)"):
        fd_agents.Pretrained(env, "lte")
    with pytest.raises(ValueError, match="Central is for a network"):
        Central(gym.make("FDCell-v0"))
    observation, state = env.reset(seed=0)[0], env.state()
    with pytest.raises(ValueError, match=r"network_state=env\.unwrapped\.state\(\)"):
        Central(env).predict(observation)
    with pytest.raises(ValueError, match="not of this observation"):
        Central(env).predict(env.reset(seed=1)[0], network_state=state)
