"""The same seed gives the numbers that the first release gave, and its saved agents open."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from released import pinned

HERE = Path(__file__).parent
SCORES = json.loads((HERE / "scores.json").read_text())


def assert_scores(ours, released):
    assert list(ours) == list(released)
    for name, values in ours.items():
        np.testing.assert_allclose(values[:-1], released[name][:-1], rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", pinned.ENVS)
def test_observations_rewards_and_infos(name):
    observations, steps = pinned.episodes(name)
    with np.load(HERE / "episodes.npz") as released:
        np.testing.assert_allclose(observations, released[f"{name}: observations"], atol=1e-6)
        np.testing.assert_allclose(steps, released[f"{name}: steps"], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", pinned.SCORES)
def test_scores_and_bounds(name):
    env_id, options, policies = pinned.SCORES[name]
    ours = pinned.scores(policies, env_id, options)
    assert_scores(ours, SCORES[name])
    bounds = [[row[-1] for row in table.values()] for table in (ours, SCORES[name])]
    np.testing.assert_allclose(*bounds, rtol=1e-5)


@pytest.mark.parametrize("name", pinned.AGENTS)
def test_saved_agents_score_the_same_as_folders_and_as_zip_files(name):
    entries = {"folder": {"path": str(HERE / name)}, "zip": str(HERE / name / "model.zip")}
    assert_scores(pinned.scores(entries, pinned.AGENTS[name], {"num_users": 2}), SCORES[name])


@pytest.mark.parametrize("name", pinned.AGENTS)
def test_a_released_zip_file_trains_on(name):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    from fd_agents.learning import FDCellVecEnv

    env = FDCellVecEnv(pinned.AGENTS[name], 4, num_users=2)
    model = (MaskablePPO if name == "masked" else PPO).load(HERE / name / "model.zip", env)
    assert model.learn(1, reset_num_timesteps=False).num_timesteps > 256


def test_the_manuals_subclass_of_policy_still_works():
    from fd_agents.policy import Policy

    class MaxMin(Policy):
        def choose(self, slot):
            return slot.best(slot.rates.min(axis=0)) + self.first_choice

    assert_scores(pinned.scores([MaxMin], "FDCell-v0", {}), SCORES["MaxMin"])


def test_an_exported_trace_replays():
    options = {"num_users": 3, "episode_slots": 12}
    replay = gym.make(
        "FDCell-v0", channel_trace=HERE / "trace.npz", trace_units="linear", **options
    )
    original = gym.make("FDCell-v0", **options)
    np.testing.assert_allclose(replay.reset(seed=0)[0], original.reset(seed=5)[0], atol=1e-6)
