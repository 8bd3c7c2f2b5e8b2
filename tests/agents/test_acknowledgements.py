"""The policies that learn from acknowledgements, against plain loops."""

from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest

import plain
from fd_agents import OLLA, ExpectedUtility, ExpectedUtilityMemory
from fd_agents.slots import Slot

CELLS = [{}, {"traffic": "poisson", "min_rate": 0.5}, {"modes": "hd+sic", "window_slots": 12}]


def noisy(**options):
    return gym.make("FDCellNoisy-v0", **{"num_users": 3, "episode_slots": 120, **options})


def plans(policy, observation):
    """The slot, and each action's rates (2, choices), cut to the queues."""
    slot = Slot(policy, observation[None])
    return slot, slot.usable(slot.plan(policy.margins)[1])[:, 0]


def score(policy, row, rates, chances=(1, 1)):
    prices, users = policy.counters[0, 0].reshape(2, -1), policy.actions.table[row, :2]
    return sum(
        chances[way] * (rates[way] / 2 + prices[way, users[way]] * (rates[way] > floor))
        for way, floor in enumerate([policy.config.min_rate] * 2)
    )


@pytest.mark.parametrize("scope", ["link", "mode", "pair"])
@pytest.mark.parametrize("options", CELLS)
def test_olla_takes_the_best_choice_at_the_offsets_of_a_plain_loop(options, scope):
    env = noisy(**options)
    policy = OLLA(env, 0.3, target_loss=0.21, step_db=1.7, offsets=scope, backoff_db=3)
    table, offsets, used = policy.actions.table.tolist(), defaultdict(lambda: 3.0), set()

    def keys(row):
        *users, mode = table[row]
        kept = {"link": 2, "mode": 3, "pair": 4}[scope]
        return {w: (w, users[w], mode, users[1 - w])[:kept] for w in (0, 1) if users[w] >= 0}

    def action_of(row):
        offset = max(offsets[key] for key in keys(row).values())
        return round(offset / 3) * len(table) + row

    observation, _ = env.reset(seed=0)
    for _ in range(120):
        action, (slot, rates) = policy.predict(observation)[0], plans(policy, observation)
        own, chosen = rates[:, [action_of(r) for r in range(len(table))]], action % len(table)
        scores = {
            row: score(policy, row, own[:, row])
            for row in np.flatnonzero(slot.allowed(own[:, None])[0])
            if len(keys(row)) == 1 or own[:, row].min() > 0
        }
        assert action == action_of(chosen)
        assert scores[chosen] == pytest.approx(max(scores.values()))
        observation, *_, info = env.step(action)
        for way, key in keys(chosen).items():
            if own[way, chosen] > policy.config.min_rate:
                got = info[("rate_ul", "rate_dl")[way]] > 0
                offsets[key] = min(max(offsets[key] + (-1.7 * 21 / 79 if got else 1.7), 0), 12)
        used.add(action // len(table))
    assert len(used) > 1


@pytest.mark.parametrize("target", [0.1, 0.2])
def test_olla_holds_the_target_where_offsets_have_room(target):
    options = {"modes": "hd", "rate_model": "shannon", "backoffs_db": list(range(0, 32, 2))}
    options |= {"num_users": 1, "speed_kmh": 100}
    info = plain.play(lambda env: OLLA(env, 1, target, 0.5), "FDCellNoisy-v0", **options)
    assert info["outage"].mean() == pytest.approx(target, abs=0.025)


@pytest.mark.parametrize("options", CELLS)
def test_the_memory_moves_chances_as_a_plain_loop_does(options):
    env = noisy(**options)
    policy = ExpectedUtilityMemory(env, 0.3, after_success=0.3, after_loss=0.6, decay=0.8)
    table, tries, (observation, _) = policy.actions.table.tolist(), {}, env.reset(seed=0)
    keys = [(frozenset([i, j]), mode) for i, j, mode in table]
    for now in range(80):
        action, (slot, rates) = policy.predict(observation)[0], plans(policy, observation)
        chances, scores = policy.chances(slot, slot.plan(policy.margins))[:, 0], {}
        for c in np.flatnonzero(slot.allowed(rates[:, None])[0]):
            (up, down), row = chances[:, c], c % len(table)
            if keys[row] in tries:
                then, got = tries[keys[row]]
                down += (got - down) * (0.3 if got else 0.6) * 0.8 ** (now - then - 1)
            scores[c] = score(policy, row, rates[:, c], (up, down))
        assert scores[action] == pytest.approx(max(scores.values()))
        observation, *_, info = env.step(action)
        if rates[1, action] > policy.config.min_rate:
            tries[keys[action % len(table)]] = now, float(info["rate_dl"] > 0)


def test_the_memory_pays():
    def utility(kind):
        info = plain.play(lambda env: kind(env, 0.25), "FDCellNoisy-v0", 8, episode_slots=400)
        return info["utility"].mean()

    assert utility(ExpectedUtilityMemory) > 1.01 * utility(ExpectedUtility)


@pytest.mark.parametrize("kind", [OLLA, ExpectedUtilityMemory])
@pytest.mark.parametrize(
    "options",
    [
        {"num_users": 1},
        {"num_users": 13},
        {"modes": "hd"},
        {"actions": "multi_discrete"},
        {"actions": "continuous", "traffic": "bursty", "window_slots": 6},
    ],
)
def test_in_any_cell_a_batch_acts_as_single_envs_do_and_episodes_start_afresh(kind, options):
    def actions(policy, env, seed):
        observation, taken = env.reset(seed=seed)[0], []
        for _ in range(18):
            taken.append(policy.predict(observation)[0])
            observation = env.step(taken[-1])[0]
        return np.array(taken)

    options = {"num_users": 3, "episode_slots": 18, **options}
    vector, env = gym.make_vec("FDCellNoisy-v0", 2, **options), noisy(**options)
    together, policy = actions(kind(vector), vector, 0), kind(env)
    for seed in (0, 1):
        np.testing.assert_array_equal(actions(policy, env, seed), together[:, seed])


def test_mistakes_are_named():
    for call, message in (
        (lambda: OLLA(gym.make("FDCell-v0")), "use Optimal"),
        (lambda: ExpectedUtilityMemory(gym.make("FDCell-v0")), "use Optimal"),
        (lambda: OLLA(noisy(backoffs_db=3)), "backoffs_db"),
        (lambda: OLLA(noisy(), offsets="user"), "link, mode or pair"),
        (lambda: OLLA(noisy(), target_loss=10), "target_loss"),
        (lambda: ExpectedUtilityMemory(noisy(), decay=1.1), "decay"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
