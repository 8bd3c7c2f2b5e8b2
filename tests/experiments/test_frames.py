"""The measures of video frames, their report, and capacity."""

import json

import numpy as np
import pandas as pd
import pytest

from command import fdcell
from fd_env import CellConfig
from fd_experiments import evaluate
from fd_experiments.analysis import Results, capacities, read_results
from fd_experiments.playing.measures import _measure_frames
from fd_experiments.report.capacity import capacity_figure, capacity_table

HEAD = {"env_id": "FDCellDeadline-v0", "episodes": 3, "policies": ["edf", "deadline_index"]}
CAPACITY = {"sweep": {"num_users": [1, 8]}, "plot": "satisfied_users", "capacity_target": 0.9}


def test_shares_are_pooled_over_all_links_of_a_drop():
    due = np.array([[[[100, 100], [200, 200]], [[10, 0], [90, 0]]]])
    late = np.array([[[[1, 2], [2, 0]], [[5, 0], [0, 0]]]])
    found = {name: values.item() for name, values in _measure_frames(late, due).items()}
    assert found == {
        "late_frames": 10 / 700,
        **dict.fromkeys(("objective", "in_time_frames"), 1 - 10 / 700),
        "worst_link_late": 0.5,
        "satisfied_users": 0.25,
    }


def test_an_episode_in_which_no_frame_falls_due_gets_the_worst_scores():
    row = evaluate(["edf"], {"traffic": "frames", "episode_slots": 5}, episodes=2).iloc[0]
    assert (row["late_frames"], row["worst_link_late"], row["satisfied_users"]) == (1, 1, 0)
    assert row["objective"] == row["ceiling"] == 0


def test_a_load_for_each_user_grows_with_the_users():
    for traffic in ("frames", "poisson"):
        cell = {"traffic": traffic, "num_users": 4, "episode_slots": 60}
        each, whole = (
            evaluate(["greedy"], cell | load, episodes=2, bound=False)["throughput"].item()
            for load in ({"load_mbps": 5, "load_per": "user"}, {"load_mbps": 20})
        )
        assert each == whole > 0
    assert "load_per" not in CellConfig().model_dump()


def run(folder, **keys):
    (folder / "e.yaml").write_text(json.dumps(HEAD | keys))
    return fdcell("run", folder / "e.yaml", "--out", folder / "out", "--jobs", "1")


def test_a_rule_that_gives_frames_up_is_ranked_and_the_floor_is_shown(tmp_path):
    done = run(tmp_path, env={"episode_slots": 150, "load_mbps": 130}, rank_by="late_frames")
    assert done.code == 0, done.err
    summary = pd.read_csv(tmp_path / "out/summary.csv").set_index("policy")
    assert summary["rank"].to_dict() == {"edf": 2, "deadline_index": 1}
    floor = summary["late_floor"].iloc[0]
    assert floor == pytest.approx(1 - summary["ceiling"].iloc[0])
    assert 0 < floor < summary["late_frames"].min()
    assert f"{floor:.2%}" in done.out
    assert f"{100 * summary['worst_link_late']['edf']:.1f} \N{PLUS-MINUS SIGN}" in done.out


def test_capacity_and_its_interval_equal_hand_arithmetic(tmp_path):
    users, shares = [6, 2, 4], {"a": [0.6, 1, 0.95], "b": [0.9, 1, 1], "c": [0.95, 0.8, 0.95]}
    rows = [(n, name, own[n], 0.05, True) for n in range(3) for name, own in shares.items()]
    columns = ["point", "policy", "satisfied_users", "satisfied_users_ci", "fair"]
    policies = [{"name": name, "env": {}} for name in shares]
    manifest = {
        "experiment": CAPACITY | {"policies": policies, "rank_by": "objective"},
        "points": [{"num_users": count} for count in users],
    }
    results = Results(tmp_path, manifest, pd.DataFrame(rows, columns=columns))
    first = capacities(results).iloc[0][["capacity", "crossing", "low", "high"]]
    assert first.tolist() == pytest.approx([4, 4 + 2 * 0.05 / 0.35, 4, 4 + 2 * 0.1 / 0.35])
    assert capacity_table(results).rows == [
        ["a", "4", "4.3", "4.0 to 4.6"],
        ["b", "6 or more", "over 6", "5.0 to over 6"],
        ["c", "under 2", "under 2", "under 2"],
    ]


def test_a_capacity_run_writes_its_table_and_figure(tmp_path):
    cell = {"episode_slots": 100, "load_mbps": 20, "load_per": "user"}
    done = run(tmp_path, env=cell, bound=False, **CAPACITY)
    assert done.code == 0, done.err
    assert "90% satisfied users or more" in " ".join(done.out.split())
    [results] = read_results(tmp_path / "out")
    [axes] = capacity_figure(results, capacities(results), 3.5).figure.axes
    drawn = [line.get_ydata()[0] for line in axes.lines]
    assert drawn == capacities(results)["crossing"].tolist() and 1 < min(drawn) < 8
    assert "crossing" in (tmp_path / "out/capacity.tex").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep": {"rate_model": ["lte", "nr"]}}, "two numbers or more"),
        ({"plot": "gain"}, "plot: satisfied_users"),
        ({"capacity_target": 90}, "write 90% as 0.9"),
    ],
)
def test_a_target_that_cannot_give_a_capacity_is_refused(tmp_path, keys, message):
    done = run(tmp_path, **CAPACITY | keys)
    assert done.code != 0 and message in " ".join(done.err.split())
