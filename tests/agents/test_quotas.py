import gymnasium as gym
import numpy as np
import pytest

from fd_agents import QuotaPricing, Slot
from fd_env import CellConfig, action_table


def test_it_takes_the_allowed_choice_with_the_largest_utility_plus_its_stated_prices():
    env = gym.make("FDCellWindow-v0", num_users=3, window_slots=12, episode_slots=36)
    policy, (observation, _) = QuotaPricing(env, 3, 0.7, 0.4), env.reset(seed=1)
    for number in range(36):
        if number % 12 == 0:
            needs = np.full(6, 2)
        prices = 3 * needs**0.7 / (1 + 12 - number % 12 - needs.sum()) ** 0.4
        slot = Slot(policy, observation[None])
        scores = slot.utility(slot.rates)[0]
        for way, users in enumerate(action_table(env)[:2]):
            scores += slot.served[way, 0] * prices.reshape(2, 3)[way, users]
        action = policy.predict(observation)[0]
        assert scores[action] == pytest.approx(scores[env.unwrapped.action_masks()].max())
        observation, *_, info = env.step(action)
        for first, link in ((0, "ul"), (3, "dl")):
            if info[f"rate_{link}"] > 0:
                needs[first + info[f"{link}_user"]] -= 1
        needs = np.maximum(needs, 0)
    assert info["window_share"] == 1


def test_a_cell_without_windows_is_refused():
    with pytest.raises(ValueError, match="set window_slots"):
        QuotaPricing(CellConfig())
