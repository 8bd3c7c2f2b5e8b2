"""The PPO agents of the leaderboard, three seeds for each row."""

import json
from pathlib import Path

import numpy as np
import pytest

from fd_agents.recipes import SHIPPED, read_card
from fd_agents.saved import pretrained_folder, pretrained_names
from fd_experiments import evaluate

DROPS = json.loads(Path(__file__).with_name("shipped_objectives.json").read_text())
MANUAL = (Path(__file__).parents[2] / "docs/learning.md").read_text(encoding="utf-8")
ROWS = [name for name in pretrained_names() if name.startswith("ppo-") and name[-1].isalpha()]


@pytest.mark.parametrize("row", ROWS)
def test_a_row_scores_what_the_manual_says(row):
    """The manual gives the mean of the recorded drops, and one of those is played again."""
    mean = np.mean([DROPS[row + seed] for seed in ("", "-2", "-3")])
    [line] = (line for line in MANUAL.splitlines() if line.startswith(f"| `{row}` "))
    assert f"| {mean:.3f} ± " in line
    cell = read_card(SHIPPED / row)["cell"]
    result = evaluate({row: [f"pretrained/{row}"]}, cell, episodes=1, bound=False).iloc[0]
    # A last digit that differs can change one choice, and with it the rest of an episode.
    assert result["objective"] == pytest.approx(DROPS[row][0], rel=0.02)


@pytest.mark.parametrize("catch_up", [None, 3])
@pytest.mark.parametrize("row", ROWS)
def test_a_row_never_displaces_what_pretrained_picks(row, catch_up):
    cell = read_card(SHIPPED / row)["cell"]
    assert not pretrained_folder(cell, None, catch_up).name.startswith("ppo-")
