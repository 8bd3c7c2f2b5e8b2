"""The outcome learner's untrained twins in one cell, against plain loops and integration."""

import math

import gymnasium as gym
import numpy as np
import pytest

import fd_env
import plain
from fd_agents import (
    ExpectedUtility,
    ExpectedUtilityFilter,
    FillAwareMaxWeight,
    InterferenceForecast,
)
from fd_agents.classical.csi import beliefs
from fd_agents.slots import Slot
from fd_env import CellConfig, NetworkConfig
from fd_env.config import PRESETS
from fd_env.core import SIC, pair_column

NOISY, TRAFFIC = PRESETS["FDCellNoisy-v0"], PRESETS["FDCellTraffic-v0"]
RULE = {"bonus": 0.3, "std_scale": 1.4, "reversion": 0.5}
MIX = {"fast_share": 0.25, "static_share": 0.2, "rayleigh_prior": 1}
AMPLITUDES = np.linspace(0.002, 6, 1500)[:, None]


def run(policy, env, slots, seed=0):
    observations, actions, total = env.reset(seed=seed)[0], [], 0.0
    for _ in range(slots):
        actions.append(policy.predict(observations)[0])
        observations, *_, info = env.step(actions[-1])
        total += np.mean(info["rate_ul"] + info["rate_dl"]) / 2
    return np.array(actions), total / slots


def integrated_chances(policy, slot, choice):
    """Of a pair, by summing over the amplitudes at which its planned rates would get through."""
    held, radio, means = policy.filter.beliefs, policy.radio, slot.read("mean_gain")[0]
    i, j, mode = policy.actions.table[choice % len(policy.actions.table)]
    (x, y), (rate_ul, rate_dl) = (part[:, 0, choice] for part in slot.planned_backoffs)

    def density(user):
        filtered, offset, slow = held.users[0, user, beliefs.FILTERED : beliefs.SLOW_MEAN + 1]
        mean = max(max(filtered + offset, 0) + 0.5 * (slow - filtered), 0)
        weights = np.exp(
            -(((AMPLITUDES[:, 0] - mean) / (1.4 * held.cells[0, beliefs.STD])) ** 2) / 2
        )
        return weights / weights.sum()

    def decodes(sinr, rate):
        return plain.rate(sinr, "lte") >= rate - 1e-6

    signal = x * radio["ul_scale"] * means[i] * AMPLITUDES[:, 0] ** 2
    uplink = density(i) @ decodes(signal / (1 + y * radio["inr_self"]), rate_ul)
    signal = y * radio["dl_scale"] * means[j] * AMPLITUDES**2
    column = pair_column(3, i, j)
    inr = x * radio["udi_scale"] * means[column] * held.bins
    cancelled = (mode == SIC) & decodes(inr / (1 + signal), rate_ul)
    by_bin = density(j) @ decodes(signal / (1 + inr * ~cancelled), rate_dl)
    rayleigh = np.sqrt(held.bins[:16]) * np.exp(-held.bins[:16])
    rayleigh /= rayleigh.mean()
    masses = held.pairs[0, column - 3] * np.r_[0.6 * rayleigh, 0.2 * rayleigh, [0.2] * 16]
    downlink = np.average(by_bin, weights=masses)
    std = math.sqrt(np.average((by_bin - downlink) ** 2, weights=masses))
    return uplink, min(downlink + 0.3 * std, 1)


def test_the_filter_s_chances_are_those_of_its_stated_beliefs():
    env = gym.make("FDCellNoisy-v0", num_users=3)
    policy, (observation, _) = ExpectedUtilityFilter(env, **RULE, **MIX), env.reset(seed=0)
    for _ in range(60):
        slot, observation = (
            Slot(policy, observation[None]),
            env.step(policy.predict(observation)[0])[0],
        )
    pairs = np.flatnonzero(slot.planned_backoffs[1][:, 0].min(axis=0) > 0)
    expected = np.array([integrated_chances(policy, slot, choice) for choice in pairs])
    errors = np.abs(policy._chances(np.zeros_like(pairs), pairs) - expected)
    assert expected.std(axis=0).min() > 0.1
    assert errors.max() < 0.04  # the kernel's normal distribution is an approximation
    assert errors.mean() < 0.015


@pytest.mark.parametrize("options", [{}, {"traffic": "poisson", "window_slots": 8, "rho": 0.7}])
def test_the_filter_takes_the_allowed_choice_with_the_largest_expected_score(options):
    env = gym.make("FDCellNoisy-v0", num_users=3, **options)
    policy, (observation, _) = ExpectedUtilityFilter(env), env.reset(seed=1)
    table, rho = np.tile(policy.actions.table, (len(policy.margins), 1)), policy.config.rho
    for _ in range(40):
        action, slot = policy.predict(observation)[0], Slot(policy, observation[None])
        rates, prices = slot.usable(slot.planned_backoffs[1])[:, 0], policy.counters[0, 0]
        chances = policy._chances(np.zeros(len(table), int), np.arange(len(table)))
        scores = {}
        for c in np.flatnonzero(env.unwrapped.action_masks()):
            (i, j, _), (ul, dl) = table[c], rates[:, c]
            if min(i, j) < 0 or min(ul, dl) > 0:
                earned = (1 - rho) * ul + prices[i] * (ul > 0), rho * dl + prices[3 + j] * (dl > 0)
                scores[c] = chances[c] @ earned
        assert scores[action] == pytest.approx(max(scores.values()))
        observation = env.step(action)[0]


def test_the_filter_is_not_told_the_channel_and_forgets_between_episodes():
    env = gym.make_vec("FDCellNoisy-v0", 3, num_users=3)
    lies = {"num_users": 3, "speed_kmh": 99, "report_error": 0.7, "report_delay_slots": 1}
    first = run(policy := ExpectedUtilityFilter(env), env, 40)[0]
    run(policy, env, 17, seed=5)
    assert np.array_equal(run(policy, env, 40)[0], first)
    assert np.array_equal(run(ExpectedUtilityFilter(CellConfig(**NOISY | lies)), env, 40)[0], first)


def test_the_filter_earns_more_than_the_latest_report_alone():
    env = gym.make_vec("FDCellNoisy-v0", 16, num_users=3)
    latest = run(ExpectedUtility(env, step=0.16), env, 300)[1]
    assert run(ExpectedUtilityFilter(env, step=0.16), env, 300)[1] > 1.03 * latest


def test_fill_aware_max_weight_takes_the_largest_sum_of_its_stated_weights():
    env = gym.make("FDCellTraffic-v0", num_users=3, queue_packets=20, load_mbps=90)
    policy = FillAwareMaxWeight(env, 0.5, 2, fill_penalty=1.5, gain_exponent=0.2, downlink_weight=3)
    observation, fullest = env.reset(seed=0)[0], 0
    for _ in range(150):
        action, slot = policy.predict(observation)[0], Slot(policy, observation[None])
        fills, gains = slot.read("fill").reshape(2, 3), slot.read("mean_gain")[0]
        scores, fullest = np.zeros(policy.actions.num_choices), max(fullest, fills.max())
        for c, users in enumerate(zip(*fd_env.action_table(env)[:2], strict=True)):
            for way, user in enumerate(users):
                congestion = fills[way, user] + 2 * sum(fills[way]) / 3
                weight = congestion / (congestion + 0.5) * math.exp(-1.5 * fills[way, user])
                scores[c] += weight * 3**way / gains[user] ** 0.2 * slot.rates[way, 0, c]
        assert scores[action] == pytest.approx(scores.max())
        observation = env.step(action)[0]
    assert fullest > 0.9


@pytest.mark.parametrize(
    ("kind", "config", "params", "message"),
    [
        (ExpectedUtilityFilter, CellConfig(), {}, "known exactly in this cell, so use Optimal"),
        (ExpectedUtilityFilter, NetworkConfig(), {}, "is for a single cell"),
        (ExpectedUtilityFilter, CellConfig(**NOISY), {"std_scale": 0}, "std_scale must be above 0"),
        (ExpectedUtilityFilter, CellConfig(**NOISY), {"fast_share": 2}, "fast_share.*from 0 to 1"),
        (FillAwareMaxWeight, CellConfig(), {}, "needs queues"),
        (FillAwareMaxWeight, CellConfig(**TRAFFIC), {"knee": -1}, "knee must be a number from 0"),
        (InterferenceForecast, CellConfig(), {}, "is for a network"),
        (InterferenceForecast, NetworkConfig(), {"stop_chance": 2}, "stop_chance.*from 0 to 1"),
    ],
)
def test_a_wrong_cell_or_argument_is_refused(kind, config, params, message):
    with pytest.raises(ValueError, match=message):
        kind(config, **params)
