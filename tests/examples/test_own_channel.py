import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from scipy import stats

import fd_env
from command import fdcell

SCRIPT = Path(__file__).parents[2] / "examples" / "own_channel.py"


def test_the_script_ranks_policies_on_rician_channels(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["own_channel.py", "2", "200"])
    names = runpy.run_path(str(SCRIPT), run_name="__main__")
    random, jsmp = names["table"]["utility"]
    assert random < jsmp

    model = names["Rician"](shadowing_db=0, k_db=10)
    env = gym.make("FDCell-v0", channel_model=model, positions=[(6, 8)], bs_height_m=1.5)
    fd_env.export_trace(env, tmp_path / "t.npz", seed=0)
    fading = np.load(tmp_path / "t.npz")["G"][:, 0] / 10**-6.85
    assert stats.kstest(fading * 22, stats.ncx2(2, 20).cdf).pvalue > 0.01


def test_the_file_sweeps_the_k_factor(tmp_path):
    sizes = "--set", "episodes=2", "--set", "env.episode_slots=100"
    done = fdcell("run", SCRIPT.with_suffix(".yaml"), "--out", tmp_path, "--jobs", 1, *sizes)
    assert done.code == 0, done.err
    rows = pd.read_csv(tmp_path / "summary.csv").query("policy == 'jsmp'")
    assert rows["channel_params"].tolist() == ["k_db=-10", "k_db=6", "k_db=20"]
    assert rows["bound"].is_monotonic_decreasing  # a scheduler gains from deep fading
