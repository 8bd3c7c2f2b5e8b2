from pathlib import Path

import pandas as pd

from command import fdcell


def test_it_enters_the_leaderboard_and_beats_half_duplex(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "examples")
    arguments = "--episodes", 2, "--out", tmp_path, "--jobs", 1
    done = fdcell("leaderboard", "network", "network_scheduler:Polite", *arguments)
    assert done.code == 0, done.err
    row = pd.read_csv(tmp_path / "summary.csv").set_index("policy").loc["Polite"]
    assert row["kind"] == "yours"
    assert row["over_standard"] > 0.05
    assert row["worst_share"] > 0.95
