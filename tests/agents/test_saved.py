import json
import re
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

from fd_agents import Pretrained, SavedAgent
from fd_agents.recipes.card import SHIPPED
from fd_agents.saved import pretrained_names
from fd_experiments import evaluate
from fd_experiments.spec.loading import load

LEADERBOARD = Path(__file__).parents[2] / "docs" / "benchmark.md"
AGENTS = {  # by name: its part of the benchmark, its row there, and what retrains it
    "default": ("default", "pretrained", "train-default"),
    "lte": ("lte", "pretrained", "train-lte"),
    "lte-powers": ("lte", "pretrained-powers", "train-lte"),
    "noisy": ("noisy", "pretrained", "train-noisy"),
    "traffic": ("traffic", "pretrained", "train-traffic"),
    "window": ("window", "pretrained", "train-window"),
}


@pytest.mark.parametrize("name", pretrained_names())
def test_shipped_weights_score_what_the_docs_say(name):
    part, row, training = AGENTS[name]
    section = LEADERBOARD.read_text(encoding="utf-8").partition(f"## benchmark-{part}\n")[2]
    documented = float(re.search(rf"\| {row} \| ([\d.]+) ", section)[1])
    cases = load(training).plans[0].cases
    config = next(
        case.config for case in cases if case.recipe and name == Pretrained(case.config).name
    )
    result = evaluate(["pretrained"], config, episodes=100, bound=False).iloc[0]
    assert result["objective"] == pytest.approx(documented, abs=0.005)
    assert result["fair"]


def test_the_shipped_files_are_small_and_hold_no_pickle():
    files = [path for path in SHIPPED.rglob("*") if path.is_file()]
    assert pretrained_names() == sorted(AGENTS)
    assert {path.name for path in files} == {"agent.json", "weights.safetensors"}
    assert sum(path.stat().st_size for path in files) < 1_000_000


@pytest.mark.parametrize(("users", "at_least"), [(2, 0.985), (3, 0.985), (12, 0.985)])
def test_one_set_of_weights_is_fair_and_near_the_bound_with_other_numbers_of_users(users, at_least):
    result = evaluate(["pretrained"], {"num_users": users}, episodes=4).iloc[0]
    assert result["fair"]
    assert result["fraction_of_bound"] >= at_least


def test_a_cell_that_does_not_fit_is_refused_with_the_reason():
    env = gym.make("FDCell-v0", rho=0.7)
    with pytest.raises(ValueError, match=r"trained with rho=0\.5 \(here 0\.7\)"):
        Pretrained(env)
    assert Pretrained(env, strict=False).predict(env.reset(seed=0)[0])[0] in env.action_space
    with pytest.raises(ValueError, match="do not fit this cell: its modes"):
        Pretrained(gym.make("FDCell-v0", modes="hd+fd"), "default", strict=False)
    with pytest.raises(ValueError, match=r"num_users=6 \(here 1\)"):
        Pretrained(gym.make("FDCell-v0", num_users=1))
    with pytest.raises(ValueError, match="did you mean 'default'"):
        Pretrained(env, "defualt")


def test_a_later_format_or_a_damaged_file_is_refused(tmp_path):
    env, folder = gym.make("FDCell-v0"), shutil.copytree(SHIPPED / "default", tmp_path / "agent")
    (folder / "weights.safetensors").write_bytes(b"damaged")
    with pytest.raises(ValueError, match="cannot read the weights"):
        SavedAgent(env, folder)
    (folder / "agent.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(ValueError, match="upgrade fdcell"):
        SavedAgent(env, folder)
