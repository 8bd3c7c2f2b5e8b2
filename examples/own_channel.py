"""A channel model of your own: log-distance path loss with Rician fading.

python own_channel.py [episodes] [slots]
fdcell run own_channel.yaml
"""

import sys

import numpy as np

from fd_experiments import evaluate


class Rician:
    def __init__(self, exponent=3.0, shadowing_db=4.0, k_db=6.0):
        self.exponent, self.shadowing_db, self.k = exponent, shadowing_db, 10 ** (k_db / 10)

    def mean_gains(self, links, rng):
        loss_db = 38.5 + 10 * self.exponent * np.log10(np.maximum(links.distance_m, 1))
        return 10 ** ((rng.normal(0, self.shadowing_db, len(links)) - loss_db) / 10)

    def fading(self, links, rng):
        while True:
            real, imaginary = rng.normal(0, np.sqrt(0.5), (2, 200, len(links)))  # 200 slots
            yield ((np.sqrt(self.k) + real) ** 2 + imaginary**2) / (self.k + 1)


if __name__ == "__main__":
    episodes, slots = map(int, [*sys.argv[1:], *(20, 2000)[len(sys.argv) - 1 :]])
    cell = {"channel_model": Rician(k_db=3), "episode_slots": slots}
    table = evaluate(["random", "jsmp"], cell, episodes=episodes)
    print(table[["policy", "utility", "worst_share", "fraction_of_bound"]])
