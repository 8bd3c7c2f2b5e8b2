from pathlib import Path

import pandas as pd

from command import fdcell

EXPERIMENT = Path(__file__).parents[2] / "examples/graph_network.yaml"


def test_the_graph_network_learns_past_random(tmp_path):
    settings = ["episodes=4", "validation_episodes=1", "bound=false", "env.num_users=3"]
    settings += ["env.episode_slots=100", "policies.graph.train={steps: 12e3, checkpoints: 1}"]
    arguments = [word for setting in settings for word in ("--set", setting)]
    done = fdcell("run", EXPERIMENT, "--out", tmp_path, "--jobs", 1, *arguments)
    assert done.code == 0, done.err
    utility = pd.read_csv(tmp_path / "summary.csv").set_index("policy")["utility"]
    untrained = pd.read_csv(tmp_path / "curves.csv")["objective"]
    assert utility["graph"] > 1.2 * utility["random"]
    assert untrained[1] > untrained[0]
