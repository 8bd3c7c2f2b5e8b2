"""The bound and the ceiling in results, and the note on a grid that is too narrow."""

import numpy as np
import pandas as pd
import pytest

from command import fdcell
from fd_agents import ceiling, upper_bound
from fd_env import CellConfig
from fd_env.config.presets import PRESETS
from fd_experiments import evaluate
from fd_experiments.playing import limits

SMALL = {"num_users": 2, "episode_slots": 48}
HEAD = f"episodes: 2\nvalidation_episodes: 2\nenv: {SMALL}\n"


def run(tmp_path, text):
    (tmp_path / "e.yaml").write_text(text)
    done = fdcell("run", tmp_path / "e.yaml", "--out", tmp_path / "out", "--jobs", "1")
    assert done.code == 0, done.err
    summary = pd.read_csv(tmp_path / "out/summary.csv", keep_default_na=False, na_values=[])
    return summary, " ".join(done.out.split())


@pytest.mark.parametrize("env_id", PRESETS)
def test_evaluate_and_run_give_each_presets_ceiling_beside_its_bound(env_id, tmp_path):
    config, seeds = CellConfig(**PRESETS[env_id] | SMALL), (2**60, 2**60 + 1)
    top = np.mean([ceiling(config, seed).objective for seed in seeds])
    summary, said = run(tmp_path, f"{HEAD}env_id: {env_id}\npolicies: [greedy]")
    for row in (evaluate(["greedy"], config, episodes=2).iloc[0], summary.iloc[0]):
        assert row["ceiling"] == pytest.approx(top)
        assert row["fraction_of_ceiling"] == pytest.approx(row["objective"] / top)
        assert f"The ceiling for greedy covers: {row['ceiling_covers']}." in said
        if config.traffic == "full_buffer":
            bound = np.mean([upper_bound(config, seed).utility for seed in seeds])
            assert row["bound"] == pytest.approx(bound)
    assert f"{100 * row['objective'] / top:.2f}%" in said
    assert ("The bound for" in said) == (config.window_slots is not None)


def test_a_ceiling_below_zero_has_no_fraction():
    cell = {**SMALL, "traffic": "poisson", "load_mbps": 900, "drop_weight": 9}
    row = evaluate(["greedy"], cell, episodes=2).iloc[0]
    assert row["objective"] < row["ceiling"] < 0
    assert np.isnan(row["fraction_of_ceiling"])


def test_evaluate_computes_a_bound_once_for_cells_that_share_it(monkeypatch):
    cells = []
    monkeypatch.setattr(
        limits, "ceiling", lambda cell, seed: cells.append(cell) or ceiling(cell, 0)
    )
    own = [{}, {"fairness_step": 2}, {"power_levels": 3}, {"modes": "hd"}]
    own.append({"modes": "hd", "si_cancellation_db": 70})
    policies = [{"name": str(n), "type": "greedy", "env": env} for n, env in enumerate(own)]
    evaluate(policies, SMALL, episodes=1)
    assert [len(cell.modes) for cell in cells] == [3, 1]


@pytest.mark.parametrize(("swept", "bounds"), [("miss_weight", 1), ("min_rate", 2)])
def test_a_suite_computes_a_bound_once_across_policies_points_and_parts(swept, bounds, tmp_path):
    (tmp_path / "limits_own.py").write_text("from fd_agents import Greedy as Mine\n")
    policies = "[jsmp, {type: greedy, env: {fairness_step: 1}}]"
    (tmp_path / "a.yaml").write_text(f"{HEAD}sweep: {{{swept}: [0, 1]}}\npolicies: {policies}")
    (tmp_path / "b.yaml").write_text(f"{HEAD}policies: ['limits_own:Mine']")
    (tmp_path / "all.yaml").write_text("parts: [a.yaml, b.yaml]")
    assert f" {bounds * 2 * 48} to bound" in fdcell("check", tmp_path / "all.yaml").out


def test_a_tuned_value_at_an_edge_is_named_unless_it_is_the_arguments_limit(tmp_path):
    """Rates are never lost here, so the least back-off wins, and with no demands so does a tie."""
    grids = {
        "open": ("backoff_db: [3, 6, 9]", "backoff_db"),
        "least": ("backoff_db: [0, 3, 6]", ""),
        "two": ("backoff_db: [3, 6]", ""),
        "inside": ("step: [2, 1, 3]", ""),
        "zero": ("step: [0, 1, 2]", ""),
        "low": ("step: [1, 2, 3]", "step"),
        "high": ("step: [3, 2, 1]", "step"),
    }
    cell = SMALL | {"backoffs_db": [0, 3, 6, 9], "weights": [[0, 0], [0, 0]]}
    policies = [f"- {{name: {k}, type: optimal, tune: {{{v[0]}}}}}" for k, v in grids.items()]
    head = HEAD.replace(str(SMALL), str(cell))
    summary, said = run(tmp_path, "\n".join([head, "policies:", *policies]))
    assert summary["tuned_at_edge"].tolist() == [edge for _, edge in grids.values()]
    assert said.count("at an edge") == 3
    note = "open: the best backoff_db lies at an edge of its grid"
    assert note in said
    assert note in (tmp_path / "out/report.html").read_text(encoding="utf-8")
