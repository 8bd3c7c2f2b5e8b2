"""PPO under ``WeightActions``, with one network for all links."""

import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO

from command import run
from fd_agents import WeightActions
from fd_agents.learning import FDCellVecEnv, SharedLinkPolicy
from fd_env.core.links import join_gains, split_gains
from fd_env.spaces import layout_of


def test_renumbering_the_users_renumbers_the_actions():
    busy = {"traffic": "poisson", "load_mbps": 900}  # an idle link's action is always 0
    cells = FDCellVecEnv("FDCellTraffic-v0", wrappers=[WeightActions], num_users=4, **busy)
    model = PPO(SharedLinkPolicy, cells, policy_kwargs={"cell": cells.config}, seed=0)
    torch.nn.init.normal_(model.policy.network.actor.last.weight, std=0.1)
    observation, order = cells.reset()[0], np.array([2, 0, 3, 1])
    layout, renumbered = layout_of(cells.config), observation.copy()
    for name, block in layout.blocks.items():
        values = renumbered[layout.slices[name]]
        if block.per == "gain":
            g, h = split_gains(values, 4)
            values[:] = join_gains(g[order], h[order][:, order])
        elif block.per == "link":
            values[:] = values.reshape(2, 4)[:, order].ravel()
    actions = model.predict(np.array([observation, renumbered]), deterministic=True)[0]
    before, after = actions.reshape(2, 2, 2, 4)
    np.testing.assert_allclose(after, before[..., order], atol=1e-6)
    assert before.std(axis=2).min() > 1e-4


def test_it_asks_for_its_wrapper():
    cells = FDCellVecEnv("FDCell-v0", actions="continuous")
    with pytest.raises(ValueError, match=r"under fd_agents\.WeightActions"):
        PPO(SharedLinkPolicy, cells, policy_kwargs={"cell": cells.config})


def test_it_learns_to_follow_the_prices_and_plays_the_same_without_its_zip(tmp_path):
    head = "episodes: 3\nvalidation_episodes: 3\nbound: false\n"
    head += "env: {num_users: 3, episode_slots: 300}\npolicies:\n"
    entry = """
- name: ppo
  wrappers: ["fd_agents:WeightActions"]
  params: {policy: "fd_agents.learning:SharedLinkPolicy", n_steps: 8, batch_size: 256}
  train: {steps: 24576, envs: 64, checkpoints: 1}
"""
    out = run(tmp_path, head + entry)
    untrained, learned = pd.read_csv(out / "curves.csv")["worst_share"]
    assert untrained < 0.7  # equal weights are the greedy rule
    assert learned > 0.9

    shutil.copytree(out / "agents/ppo/seed-0", tmp_path / "bare")
    (tmp_path / "bare/model.zip").rename(tmp_path / "model.zip")
    entries = "- {name: bare, path: bare}\n"
    entries += "- {name: zip, path: model.zip, wrappers: ['fd_agents:WeightActions']}\n"
    again = run(tmp_path, head + entries, out="again")
    [utility] = pd.read_csv(out / "summary.csv")["utility"]
    assert pd.read_csv(again / "summary.csv")["utility"].tolist() == [utility] * 2
