"""What the first release computed, on its public names alone. The files beside this hold it.

They were written by release 0.1.0, and are never written again: a later release must match them.
"""

import gymnasium as gym
import numpy as np

import fd_env
from fd_experiments import evaluate

PRESETS = ["FDCell-v0", "FDCellNoisy-v0", "FDCellTraffic-v0", "FDCellWindow-v0"]
SLOTS = 72
ENVS = {
    **{
        f"{env_id} {kind}": (env_id, {"actions": kind, "num_users": 3})
        for env_id in PRESETS
        for kind in ("multi_discrete", "continuous")
    },
    **{env_id: (env_id, {}) for env_id in PRESETS},
    "hotspots": ("FDCell-v0", {"num_hotspots": 2, "rho": 0.3, "power": "paper", "min_rate": 1}),
    "grid": ("FDCell-v0", {"num_users": 2, "rate_model": "lte", "power": 5, "modes": "hd+sic"}),
    "everything": (
        "FDCellNoisy-v0",
        {
            "num_users": 3,
            "traffic": "poisson",
            "window_slots": 12,
            "udi_knowledge": "full",
            "delay_weight": 0.01,
            "drop_weight": 1,
            "queue_packets": 5,
        },
    ),
}
ANYWHERE = ["jsmp", "optimal", "greedy", "proportional_fair", "round_robin", "random"]
QUEUES = ["max_weight", "delay_aware_fair"]


def shipped(name):
    return {"name": name, "type": "pretrained", "params": {"name": name}}


LTE = {"rate_model": "lte", "si_cancellation_db": 80}
SCORES = {
    "FDCell-v0": ("FDCell-v0", {}, [*ANYWHERE, shipped("default")]),
    "FDCellNoisy-v0": ("FDCellNoisy-v0", {}, [*ANYWHERE, "expected_utility", shipped("noisy")]),
    "FDCellTraffic-v0": ("FDCellTraffic-v0", {}, [*ANYWHERE, *QUEUES, shipped("traffic")]),
    "FDCellWindow-v0": ("FDCellWindow-v0", {}, [*ANYWHERE, shipped("window")]),
    "lte": ("FDCell-v0", LTE, ["jsmp", "optimal", shipped("lte")]),
    "powers": ("FDCell-v0", {**LTE, "actions": "multi_discrete"}, ["jsmp", shipped("lte-powers")]),
    "everything": (*ENVS["everything"], [*ANYWHERE, *QUEUES, "expected_utility"]),
}
MEASURES = ["objective", "throughput_ul", "worst_share", "jain", "longest_wait", "bound"]
AGENTS = {"shared": "FDCellTraffic-v0", "masked": "FDCellWindow-v0", "mlp": "FDCell-v0"}
INFO = ("ul_user", "dl_user", "mode", "p_ul", "p_dl", "rate_ul", "rate_dl", "utility")


def episodes(name):
    """Observations, and rewards beside infos, of two episodes under random actions."""
    env_id, options = ENVS[name]
    env = gym.make(env_id, episode_slots=SLOTS, **options)
    rng, space = np.random.default_rng(0), env.action_space
    observations, steps = [], []
    for seed in (7, None):
        observations.append(env.reset(seed=seed)[0])
        for slot in range(SLOTS):
            if isinstance(space, gym.spaces.Box):
                action = rng.uniform(-1, 1, space.shape)
            else:
                action = rng.integers(space.nvec if space.shape else space.n)
            observation, reward, _, _, info = env.step(action)
            steps.append([reward, *(info[key] for key in INFO)])
            if slot % 12 == 11:
                observations.append(observation)
    return np.array(observations), np.array(steps, np.float32)


def scores(policies, env_id, options):
    """Each policy's measures on three test drops."""
    config = fd_env.CellConfig(**{**gym.spec(env_id).kwargs, **options, "episode_slots": 288})
    table = evaluate(policies, config, episodes=3)
    return dict(zip(table["policy"], table[MEASURES].to_numpy(float).tolist(), strict=True))
