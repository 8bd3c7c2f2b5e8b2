from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import plain
from fd_agents import (
    JSMP,
    DelayAwareFair,
    ExpectedUtility,
    Greedy,
    MaxWeight,
    Optimal,
    ProportionalFair,
    Random,
    RoundRobin,
)
from fd_agents.slots.slot import Slot, View
from fd_env import unpack_observation
from fd_env.config.presets import PRESETS

ANYWHERE = [JSMP, Optimal, Greedy, ProportionalFair, Random, RoundRobin]
ALL = [*ANYWHERE, ExpectedUtility, MaxWeight, DelayAwareFair]
EVERYTHING = {**PRESETS["FDCellNoisy-v0"], **PRESETS["FDCellTraffic-v0"], "window_slots": 12}


def actions_of(policy, env, seed):
    observation, actions = env.reset(seed=seed)[0], []
    for _ in range(env.unwrapped.config.episode_slots):
        actions.append(policy.predict(observation)[0])
        assert actions[-1] in env.action_space
        observation = env.step(actions[-1])[0]
    return np.array(actions)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        *((policy, options) for policy in ANYWHERE for options in ({}, {"num_users": 1})),
        *((policy, EVERYTHING) for policy in ALL),
        (ExpectedUtility, {**EVERYTHING, "actions": "continuous"}),
    ],
)
def test_a_batch_acts_as_single_envs_do_and_a_new_episode_starts_afresh(make, options):
    vector = gym.make_vec("FDCell-v0", 2, episode_slots=36, **options)
    together = actions_of(make(vector), vector, 0)
    env = gym.make("FDCell-v0", episode_slots=36, **options)
    policy = make(env)
    for seed in (0, 1):
        np.testing.assert_array_equal(actions_of(policy, env, seed), together[:, seed])


@pytest.mark.parametrize("make", ANYWHERE)
def test_every_policy_keeps_the_windows_quotas(make):
    info = plain.play(make, "FDCellWindow-v0", episode_slots=240)
    assert info["missed_slots"].sum() == 0


@pytest.mark.parametrize("options", [{}, EVERYTHING, {"actions": "multi_discrete"}])
def test_the_mask_follows_from_the_observation(options):
    env = gym.make_vec("FDCellWindow-v0", 8, **options)
    view, (observations, _) = View(env), env.reset(seed=0)
    for slot in range(48):
        np.testing.assert_array_equal(Slot(view, observations).action_masks(), env.action_masks())
        observations = env.step(Greedy(env).predict(observations)[0])[0]
        assert slot != 22 or not env.action_masks().all()


def rate_matrix(env):
    """The rate (choices, 2K) that each choice would give each link."""
    choices = plain.all_choices(env.unwrapped.config, env.unwrapped.channel)
    rates = np.zeros((len(choices), 2, 6))
    for c, (i, j, _, up, down) in enumerate(choices):
        rates[c, 0, i], rates[c, 1, j] = up, down
    return rates.reshape(len(choices), 12)


@pytest.mark.parametrize(
    ("make", "weigh"),
    [
        (Greedy, lambda seen, means: np.ones(12)),
        (ProportionalFair, lambda seen, means: 1 / (means + 1e-6)),
        (MaxWeight, lambda seen, means: seen["backlog"].ravel()),
        (DelayAwareFair, lambda seen, means: seen["age"].ravel() / (means + 1e-6)),
    ],
)
def test_textbook_rules_maximise_their_weighted_sum_of_rates(make, weigh):
    env = gym.make("FDCellTraffic-v0", rate_model="shannon", load_mbps=150)
    policy, means, (observation, _) = make(env), np.zeros(12), env.reset(seed=0)
    for _ in range(100):
        seen = unpack_observation(env, observation).extra
        rates = np.minimum(rate_matrix(env), seen["backlog"].ravel())
        scores, (action, _) = rates @ weigh(seen, means), policy.predict(observation)
        assert scores[action] >= scores.max() * (1 - 1e-4)
        means += (rates[action] - means) / 100
        observation = env.step(action)[0]


def test_round_robin_follows_the_weights():
    weights = [[0.1, 0.2], [0.3, 0.4]]
    info = plain.play(RoundRobin, num_users=2, weights=weights, episode_slots=100)
    np.testing.assert_allclose(info["airtime"][0], weights)


def test_random_is_uniform_and_follows_its_seed():
    env = gym.make_vec("FDCell-v0", 7200)
    observations, _ = env.reset(seed=0)
    first, second = (Random(env, seed).predict(observations)[0] for seed in (0, 1))
    counts = np.bincount(first, minlength=72)
    assert 50 < counts.min() <= counts.max() < 160
    assert np.mean(first == second) < 0.05


@pytest.mark.parametrize("knowledge", ["full", "average"])
@pytest.mark.parametrize("model", ["lte", "shannon"])
def test_expected_utility_predicts_how_often_rates_get_through(knowledge, model):
    options = {"udi_knowledge": knowledge, "rate_model": model, "report_error": 0.2}
    env = gym.make_vec("FDCellNoisy-v0", 1500, speed_kmh=20, **options)
    policy, rng, cells = ExpectedUtility(env), np.random.default_rng(0), np.arange(1500)
    observations, rows = env.reset(seed=0)[0], []
    for _ in range(12):
        slot, actions = Slot(policy, observations), rng.integers(72, size=1500)
        chances = policy.chances(slot, slot.planned)[:, cells, actions]
        observations, *_, info = env.step(actions)
        rows.append([*chances, info["rate_ul"] > 0, info["rate_dl"] > 0, info["mode"]])
    chance_ul, chance_dl, got_ul, got_dl, modes = np.hstack(rows)
    for mode in range(3):
        for chance, got in ((chance_ul, got_ul), (chance_dl, got_dl)):
            for part in (chance < 0.5, chance >= 0.5):
                chosen = part & (modes == mode)
                assert abs(np.sum(chance[chosen] - got[chosen])) <= 2 * np.sqrt(chosen.sum())


def test_expected_utility_beats_any_fixed_back_off():
    def utility(make):
        return plain.play(make, "FDCellNoisy-v0", cells=8, episode_slots=400)["utility"].mean()

    fixed = [utility(partial(Optimal, backoff_db=level)) for level in (0, 3, 6, 9)]
    assert utility(ExpectedUtility) > max(fixed) > 1.2 * fixed[0]


def test_mistakes_are_named():
    env = gym.make("FDCell-v0")
    for call, message in (
        (lambda: JSMP(gym.make("CartPole-v1")), "expected an FDCell env"),
        (lambda: JSMP(env, step=-1), "step"),
        (lambda: Optimal(env, backoff_db=3), "backoff_db"),
        (lambda: MaxWeight(env), "needs queues"),
        (lambda: ExpectedUtility(env), "use Optimal"),
        (lambda: JSMP(env).predict(env.reset()), "pass the first"),
        (lambda: JSMP(env).predict(np.zeros(45)), r"shape \(46,\)"),
        (lambda: JSMP(env).predict(np.full(46, np.nan)), "NaN"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("answer", [None, 3, np.zeros((1, 72))])
def test_a_choose_that_returns_no_choices_is_named(answer):
    class Mine(Greedy):
        def choose(self, slot):
            return answer

    env = gym.make("FDCell-v0")
    with pytest.raises(ValueError, match=r"Mine\.choose must return a choice for each cell"):
        Mine(env).predict(env.reset(seed=0)[0])


def test_a_subclass_of_proportional_fair_may_replace_its_scores():
    class Reversed(ProportionalFair):
        def scores(self, slot, priorities):
            return -super().scores(slot, priorities)

    ours, theirs = (
        plain.play(p, episode_slots=20)["utility"] for p in (ProportionalFair, Reversed)
    )
    assert (theirs < 0.7 * ours).all()
