"""An energy-aware objective: a reward to train on, and a measure to rank by.

Usage: fdcell run energy.yaml
"""

import gymnasium as gym

PRICE = 2.0  # in bit/s/Hz for each mW that is sent


class EnergyCost(gym.Wrapper):
    """Takes the price of a slot's transmit power off its reward."""

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        config = self.unwrapped.config
        power_mw = info["p_ul"] * 10 ** (config.max_power_ul_dbm / 10)
        power_mw += info["p_dl"] * 10 ** (config.max_power_dl_dbm / 10)
        return observation, reward - PRICE * power_mw, terminated, truncated, info


def net_utility(log):
    """The same objective for a whole episode, whose log has a row for each slot."""
    return (log.utility - PRICE * (log.power_ul_mw + log.power_dl_mw)).mean()
