import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import torch

import fd_env
from command import fdcell

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_three_seeds_learn_and_enter_as_one_row(script, tmp_path):
    names = script("torch_ppo.py", "2.5e4")
    for file in EXAMPLES.glob("torch_ppo.*"):
        shutil.copy(file, tmp_path)
    settings = ["--set", "episodes=4", "--set", "env.episode_slots=100", "--set", "bound=false"]
    done = fdcell("run", "torch_ppo.yaml", "--out", "out", "--jobs", 1, *settings)
    assert done.code == 0, done.err
    rows = pd.read_csv("out/summary.csv").set_index("policy")
    assert rows.loc["torch-ppo", "seeds"] == 3
    assert rows.loc["torch-ppo", "utility_seed_ci"] > 0
    assert rows.loc["torch-ppo", "utility"] > 1.1 * rows.loc["random", "utility"]

    cells = gym.make_vec("FDCell-v0", 1, episode_slots=2)
    experience = names["slots"](names["Agent"](gym.make("FDCell-v0")), cells, 0)
    seen = torch.cat([next(experience)[0] for _ in range(6)]).numpy()
    elapsed = fd_env.unpack_observation(cells, seen).elapsed
    np.testing.assert_allclose(elapsed.ravel(), [0, 0.5] * 3)  # no step that only resets
