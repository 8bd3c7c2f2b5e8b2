"""The paper's claims, from the bundled experiments on fewer drops."""

import pandas as pd
import pytest

from command import fdcell


def summary(folder, name, *settings):
    arguments = [word for setting in settings for word in ("--set", setting)]
    assert fdcell("run", name, "--out", folder, "--jobs", 1, *arguments).code == 0
    return pd.read_csv(folder / "summary.csv")


def test_gains_over_half_duplex(tmp_path):
    table = summary(tmp_path, "paper-gains", "episodes=48", "env.episode_slots=300")
    keys = ["policy", "rate_model", "si_cancellation_db", "num_hotspots"]
    gains = table.set_index(keys)["throughput_gain"].sort_index()
    both, from_sic = gains["HD+FD+SIC"], (gains["HD+FD+SIC"] - gains["HD+FD"]).unstack()
    assert both["lte", 100, 0] == pytest.approx(0.95, abs=0.02)
    assert (from_sic.idxmax(axis=1) == 1).all()
    assert (from_sic[0] < from_sic[1] / 2).all()
    assert (both["lte"] > both["shannon"]).all()
    assert (both.xs(100, level=1) > both.xs(80, level=1)).all()


def test_gamma_against_rho(tmp_path):
    unused = "policies.1.env.modes=[hd]"  # nothing is claimed of HD+FD, so it shares HD's tasks
    table = summary(tmp_path, "paper-asymmetry", "episodes=100", "env.episode_slots=2000", unused)
    gamma = table.set_index("policy")["gamma"]
    assert gamma["HD"].tolist() == pytest.approx([0.97, 1, 1.02], abs=0.03)
    assert gamma["HD+FD+SIC"].tolist() == pytest.approx([0.85, 1.07, 1.2], abs=0.10)


def test_binary_power_is_enough_under_shannon_but_not_under_lte(tmp_path):
    utility = summary(tmp_path, "paper-power", "episodes=40")["utility"].to_numpy().reshape(2, 3)
    assert utility[0] == pytest.approx(utility[0, 0])
    assert utility[1, 0] < utility[1, 1] <= utility[1, 2]
