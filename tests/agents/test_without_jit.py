"""The kernels give the same numbers as Python, by Numba's public path and by the shortcut."""

import json
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np

import fd_agents
import fd_env

EVERYWHERE = ["JSMP", "Optimal", "Greedy", "ProportionalFair", "Random", "RoundRobin"]
CELLS = [
    ("FDCell-v0", {"rho": 0.3}, EVERYWHERE),
    ("FDCell-v0", {"actions": "multi_discrete"}, ["JSMP"]),
    ("FDCellNoisy-v0", {}, [*EVERYWHERE, "ExpectedUtility"]),
    ("FDCellTraffic-v0", {}, [*EVERYWHERE, "MaxWeight", "DelayAwareFair"]),
    ("FDCellWindow-v0", {"window_slots": 6}, EVERYWHERE),
]


def results():
    found = {}
    for env_id, options, names in CELLS:
        env = gym.make(env_id, num_users=3, episode_slots=12, **options)
        for name in names:
            policy, (observation, _) = getattr(fd_agents, name)(env), env.reset(seed=1)
            numbers = found[f"{env_id} {options} {name}"] = []
            for _ in range(12):
                action = policy.predict(observation)[0]
                observation, reward, _, _, info = env.step(action)
                parts = [action, observation, reward, env.unwrapped.action_masks(), *info.values()]
                numbers += np.concatenate(parts, axis=None, dtype=float).tolist()
    found["bound"] = fd_agents.upper_bound(gym.make("FDCell-v0", episode_slots=24), 0).utility
    found["power"] = np.ravel(fd_env.optimal_power("sic", [0, 50], 80, [0, 900], 2)).tolist()
    return found


def test_the_env_and_every_policy_give_the_compiled_numbers():
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    plain = json.loads(subprocess.check_output(command, env=variables))
    for name, numbers in results().items():
        np.testing.assert_allclose(plain[name], numbers, rtol=1e-9, err_msg=name)


def test_the_public_path_gives_the_same_bits():
    variables = {**os.environ, "FDCELL_PUBLIC_NUMBA": "1"}
    command = [sys.executable, "-W", "error::UserWarning", __file__]
    public = json.loads(subprocess.check_output(command, env=variables))
    for name, numbers in results().items():
        assert np.array(public[name]).tobytes() == np.array(numbers).tobytes(), name


if __name__ == "__main__":
    print(json.dumps(results()))
