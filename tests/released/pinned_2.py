"""What release 0.2.0 added, on its public names alone. It wrote the folder 0.2.0 beside this.

Those files are never written again: a later release must match them.
"""

import gymnasium as gym
import numpy as np

from fd_experiments import evaluate

NETWORK = {"grid": (1, 2), "num_users": 2, "neighbours": 1}
ENVS = {
    "office": ("FDCellOffice-v0", {"num_users": 3, "speed_kmh": 30}),
    "network": ("FDNetwork-v0", NETWORK),
    "hall": ("FDNetwork-v0", {"floor": "3gpp", "num_users": 1, "channel_model": "inh_office"}),
    "busy network": (
        "FDNetwork-v0",
        {**NETWORK, "traffic": "bursty", "window_slots": 8, "reward": "difference"},
    ),
    "continuous network": ("FDNetwork-v0", {**NETWORK, "actions": "continuous"}),
}
LOCAL = ["jsmp", "optimal", "tdd", "interference_pricing", "best_response"]
SCORES = {
    "noisy": ("FDCellNoisy-v0", {}, ["olla", "expected_utility_memory", "pretrained"]),
    "traffic": ("FDCellTraffic-v0", {}, ["pretrained"]),
    "office": ("FDCellOffice-v0", {}, ["jsmp", "expected_utility", "pretrained"]),
    "network": ("FDNetwork-v0", {"grid": 2, "num_users": 3}, [*LOCAL, "central", "pretrained"]),
}
MEASURES = ["objective", "throughput_ul", "worst_share", "jain", "share_sic", "power_mw", "bound"]
MOVING = {"num_users": 2, "episode_slots": 24, "motion": "waypoints", "speed_kmh": 50}


def episode(name):
    """The last observation, and each slot's reward and rates, under random actions."""
    env_id, options = ENVS[name]
    env = gym.make(env_id, episode_slots=32, **options)
    rng, space, steps = np.random.default_rng(0), env.action_space, []
    env.reset(seed=7)
    for _ in range(32):
        if isinstance(space, gym.spaces.Box):
            action = rng.uniform(-1, 1, space.shape)
        else:
            action = rng.integers(space.nvec if space.shape else space.n)
        observation, reward, _, _, info = env.step(action)
        steps.append(np.hstack([reward, info["rate_ul"], info["rate_dl"]]))
    return np.concatenate([observation, steps, info["mode_shares"]], axis=None, dtype=np.float32)


def scores(name):
    """Each policy's measures on two test drops."""
    env_id, options, policies = SCORES[name]
    table = evaluate(policies, gym.make(env_id, episode_slots=120, **options), episodes=2)
    return dict(zip(table["policy"], table[MEASURES].to_numpy(float).tolist(), strict=True))
