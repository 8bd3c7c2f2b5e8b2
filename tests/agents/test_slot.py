"""The shortcuts of ``Slot`` against its full arrays."""

import gymnasium as gym
import numpy as np
import pytest

import fd_agents
from fd_agents import Greedy
from fd_agents.policy import slot_type_of
from fd_agents.slots.slot import Slot, View
from fd_agents.slots.ties import argmax

CELLS = [
    ("FDCell-v0", {"rho": 0.3, "si_cancellation_db": 80}),
    ("FDCell-v0", {"modes": ("hd", "sic"), "rate_model": "lte"}),
    ("FDCell-v0", {"modes": "hd"}),
    ("FDCellNoisy-v0", {"window_slots": 8}),
    ("FDCellTraffic-v0", {"window_slots": 8}),
    ("FDCellWindow-v0", {"window_slots": 8, "min_rate": 9}),
    ("FDCellWindow-v0", {"window_slots": 8, "actions": "multi_discrete"}),
]


def slots(env_id, options):
    env = gym.make_vec(env_id, 20, num_users=4, episode_slots=24, **options)
    env.action_space.seed(0)
    observations, _ = env.reset(seed=0)
    for _ in range(24):
        yield env, observations
        observations = env.step(env.action_space.sample())[0]


@pytest.mark.parametrize(("env_id", "options"), CELLS)
def test_the_pruned_search_picks_what_the_full_one_picks(env_id, options):
    rng = np.random.default_rng(0)
    for env, observations in slots(env_id, options):
        slot = Slot(View(env), observations)
        for weights, prices in (rng.normal(1, 1, (2, 20, 8)), rng.integers(2, size=(2, 20, 8))):
            scores = slot.weighted(weights, prices)
            choices = slot.best_weighted(weights, prices)
            np.testing.assert_array_equal(choices, slot.best(scores))
            rates = slot.rates_of(choices)
            np.testing.assert_array_equal(rates, slot.by_link(slot.rates, choices))
            by_hand = (weights * rates + prices * (rates > env.config.min_rate)).sum(axis=1)
            np.testing.assert_allclose(scores[np.arange(20), choices], by_hand, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"udi_knowledge": "full", "window_slots": 8}])
def test_expected_utility_picks_the_best_of_all_back_offs(options):
    rng = np.random.default_rng(0)
    for env, observations in slots("FDCellNoisy-v0", options):
        policy = fd_agents.ExpectedUtility(env)
        slot = Slot(policy, observations)
        plans = [slot.plan(margin) for margin in policy.margins]
        np.testing.assert_array_equal(slot.planned_backoffs, np.concatenate(plans, axis=-1))
        rates, prices = slot.planned_backoffs[1], slot.by_choice(rng.exponential(2, (20, 8)))
        chances = np.concatenate([policy.chances(slot, plan) for plan in plans], axis=-1)
        scores = (chances * (rates / 2 + np.tile(prices, 5) * (rates > 0))).sum(axis=0)
        best = argmax(np.where(slot.allowed(rates), scores, -np.inf), slot.tie_keys)
        np.testing.assert_array_equal(policy.best_choices(slot, prices), best)


def test_what_would_index_outside_an_array_is_refused():
    env, observations = next(slots("FDCellWindow-v0", {}))
    slot = Slot(View(env), observations)
    for choices in (np.full(20, -1), np.full(20, 32), np.zeros(21, int), np.zeros(20)):
        with pytest.raises(ValueError, match="from 0 to 31 as choices"):
            slot.powers_of(choices)
    with pytest.raises(ValueError, match="must be finite"):
        slot.best_weighted(np.nan)
    with pytest.raises(ValueError, match="rates must have shape"):
        slot.allowed(slot.rates[:, :5])
    with pytest.raises(ValueError, match="scores must have shape"):
        slot.best(np.zeros((3, 20, 32)))


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("FDCellDeadline-v0", {}),
        ("FDCellDeadline-v0", {"rate_model": "shannon", "deadline_ms": 30, "load_mbps": 150}),
        ("FDNetwork-v0", {"traffic": "frames", "grid": (1, 2), "load_mbps": 40}),
    ],
)
def test_the_bonus_for_finishing_enters_both_searches_alike(env_id, options):
    env, rng, changed = gym.make_vec(env_id, 8, **options), np.random.default_rng(0), 0
    policy, (observations, _) = Greedy(env), env.reset(seed=0)
    for _ in range(60):
        slot = slot_type_of(policy)(policy, observations.reshape(-1, policy.layout.size))
        weights, prices, bonuses = rng.normal(1, 1, (3, len(slot.observations), 12))
        found = slot.best_weighted(weights, prices, finishing=9 * bonuses)
        scores = slot.weighted(weights, prices, finishing=9 * bonuses)
        np.testing.assert_array_equal(found, slot.best(scores))
        changed += np.count_nonzero(found != slot.best_weighted(weights, prices))
        observations = env.step(policy.predict(observations)[0])[0]
    assert changed > 10


def test_the_bonus_is_paid_exactly_when_the_env_completes_a_frame():
    """Frames of about 60 bits, in slots of 21 bits, often end on a slot's last bit."""
    cell = {"rate_model": [(0, 0.7)], "bandwidth_mhz": 0.06, "load_mbps": 0.0216, "num_users": 3}
    env = gym.make_vec("FDCellDeadline-v0", 16, downlink_share=0.5, **cell)
    policy, (observations, _), exact = Greedy(env), env.reset(seed=0), 0
    for _ in range(300):
        slot, none = Slot(policy, observations), np.zeros((16, 6))
        choices = slot.best_weighted(1.0, finishing=9.0)
        promised = slot.weighted(none, none, finishing=1.0)[np.arange(16), choices]
        exact += np.count_nonzero(np.isclose(slot.finishing_rates, 0.7))
        observations, rewards, *_ = env.step(choices)
        np.testing.assert_array_equal(rewards, promised)
    assert exact > 20


def test_finishing_is_refused_without_frames():
    env = gym.make_vec("FDCellTraffic-v0", 1)
    with pytest.raises(ValueError, match="finishing needs frames"):
        Slot(Greedy(env), env.reset(seed=0)[0]).best_weighted(1.0, finishing=1.0)


def test_blocks_come_in_the_shapes_of_the_manual():
    env = gym.make("FDNetwork-v0", grid=(2, 2), num_users=3, neighbours=3, observation="dict")
    env.reset(seed=0)
    env.action_space.seed(0)
    observation = env.step(env.action_space.sample())[0]
    flat = gym.make("FDNetwork-v0", grid=(2, 2), num_users=3, neighbours=3)
    flat.reset(seed=0)
    env.action_space.seed(0)
    slot = Slot(Greedy(flat), flat.step(env.action_space.sample())[0])
    shapes = {"inr_to": (3, 2, 4), "served": (2, 3), "last_sinr": (2,), "interference": (4,)}
    shapes |= {"mean_inr_from": (3, 4, 4), "neighbour_price": (3, 2, 3)}
    for name, shape in shapes.items():
        assert slot.shaped(name).shape == (4, *shape)
        np.testing.assert_array_equal(slot.shaped(name).reshape(4, -1), slot.read(name))
    assert slot.read("inr_to").any()
    np.testing.assert_allclose(
        np.log10(1 + slot.shaped("inr_to")) / 2, observation["inr_to"], atol=1e-6
    )
