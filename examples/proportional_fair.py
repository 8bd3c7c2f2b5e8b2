"""A scheduler of your own, beside ours. Usage: python proportional_fair.py [EPISODES]"""

import sys
import time

from fd_agents import Policy
from fd_experiments import evaluate


class MyProportionalFair(Policy):
    """Serves the links whose rates are highest against their own mean throughput."""

    num_counters = 1  # for each link, its mean throughput

    def choose(self, slot):
        means = self.counters[0]
        choices = slot.best_weighted(1 / (means + 1e-6)) + self.first_choice
        means += (slot.rates_of(choices) - means) / 100
        return choices


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if sys.argv[1:] else 100
    policies = {"mine": MyProportionalFair, "built in": "proportional_fair", "jsmp": "jsmp"}
    evaluate(policies, episodes=1, bound=False)  # compiles, so that the times below are fair
    for name, policy in policies.items():
        started = time.process_time()
        row = evaluate({name: policy}, episodes=episodes, bound=False).iloc[0]
        seconds, worst = time.process_time() - started, row.worst_throughput_mbps
        print(f"{name}: utility {row.utility:.3f}, worst link {worst:.1f} Mbit/s, {seconds:.2f} s")
