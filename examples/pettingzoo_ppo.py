"""One PPO policy that all cells share, trained through PettingZoo and SuperSuit.

Usage: python pettingzoo_ppo.py [STEPS [USERS]]   (pip install supersuit "fdcell[multiagent,train]")
"""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import fd_env
from fd_experiments import evaluate

steps, users = map(int, [*sys.argv[1:], *[500_000, 3][len(sys.argv) - 1 :]])
options = {"grid": (2, 2), "num_users": users, "neighbours": 2, "episode_slots": 200}

# Each cell of each of 4 networks is one env to PPO, and pays for the harm that it does.
cells = supersuit.pettingzoo_env_to_vec_env_v1(fd_env.parallel_env(reward="difference", **options))
envs = supersuit.concat_vec_envs_v1(cells, 4, base_class="stable_baselines3")
envs.venv.reset(seed=0)  # SuperSuit's envs cannot take PPO's own seed
set_random_seed(0)
model = PPO("MlpPolicy", envs, gamma=0, n_steps=64, batch_size=256, n_epochs=4, learning_rate=2e-3)
model.learn(steps)

# The model has the spaces of one cell, so it plays in every cell of the network.
policies = {"random": "random", "ppo": model, "pricing": "interference_pricing"}
table = evaluate(policies, options, episodes=4, bound=False)
print(table[["policy", "utility", "worst_share", "episode_return"]])
