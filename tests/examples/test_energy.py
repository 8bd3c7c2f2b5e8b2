import runpy
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

from command import fdcell
from fd_agents import JSMP
from fd_experiments import record

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_reward_and_the_measure_are_one_objective():
    energy = runpy.run_path(str(EXAMPLES / "energy.py"))
    env = energy["EnergyCost"](gym.make("FDCell-v0", episode_slots=20, fairness_step=0))
    policy, (observation, _), total = JSMP(env), env.reset(seed=0), 0
    for _ in range(20):
        observation, reward, *_ = env.step(policy.predict(observation)[0])
        total += reward
    assert energy["net_utility"](record("jsmp", env)) == pytest.approx(total / 20)


def test_an_agent_that_pays_for_power_sends_less_than_jsmp(tmp_path):
    settings = ["episodes=2", "validation_episodes=1", "env.num_users=2", "env.episode_slots=100"]
    settings += ["policies.thrifty.train={steps: 6e3, envs: 32, checkpoints: 1}"]
    arguments = [word for setting in settings for word in ("--set", setting)]
    done = fdcell("run", EXAMPLES / "energy.yaml", "--out", tmp_path, "--jobs", 1, *arguments)
    assert "by net_utility" in done.out, done.err
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("policy")
    assert summary.power_mw["thrifty"] < summary.power_mw["jsmp"] / 2
    assert summary.net_utility["thrifty"] > summary.net_utility["jsmp"]
    before, after = pd.read_csv(tmp_path / "curves.csv").net_utility
    assert after > before
