"""The same seed gives the numbers that release 0.2.0 gave, and its files open."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from command import fdcell
from fd_experiments import load
from released import pinned_2

HERE = Path(__file__).with_name("0.2.0")


@pytest.mark.parametrize("name", pinned_2.ENVS)
def test_observations_rewards_and_rates(name):
    with np.load(HERE / "episodes.npz") as released:
        np.testing.assert_allclose(pinned_2.episode(name), released[name], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", pinned_2.SCORES)
def test_scores_and_bounds(name):
    ours, released = pinned_2.scores(name), json.loads((HERE / "scores.json").read_text())[name]
    assert list(ours) == list(released)
    np.testing.assert_allclose(list(ours.values()), list(released.values()), rtol=1e-5)


def test_a_trace_of_format_2_replays():
    options = {"num_users": 2, "episode_slots": 24, "trace_units": "linear"}
    replay = gym.make("FDCell-v0", channel_trace=HERE / "trace.npz", **options)
    original = gym.make("FDCell-v0", **pinned_2.MOVING)
    replay.reset(seed=0), original.reset(seed=5)
    for _ in range(23):
        np.testing.assert_allclose(replay.step(0)[0], original.step(0)[0], atol=1e-6)


def test_a_networks_result_folder_opens_and_warns_of_its_worst_link(tmp_path):
    folder = shutil.copytree(HERE / "network", tmp_path / "results")
    assert load(folder).links.cell.max() == 1
    shown = " ".join(fdcell("report", folder, figures=True).out.split())
    assert "best_response" in shown and "are means over the cells" in shown
