"""How often the 95% intervals hold the truth, on skewed and on few drops."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from command import run
from fd_agents import ProportionalFair, RoundRobin
from fd_env import CellConfig
from fd_experiments import load
from fd_experiments.analysis import intervals
from fd_experiments.playing import run_all, tables_of_quantiles


def edge(links):
    return tables_of_quantiles(links[None], links[None])["p5_throughput"]


@pytest.mark.parametrize("drops", [10, 20])
@pytest.mark.parametrize("users", [2, 6])
def test_the_5th_percentile_and_its_gain_are_covered_from_10_drops(users, drops):
    cell, rng, hits = CellConfig(num_users=users, episode_slots=48), np.random.default_rng(0), []
    played = [
        run_all(partial(kind, cell), cell, 0, 1500) for kind in (RoundRobin, ProportionalFair)
    ]
    links = np.array([one["link_throughput"] for one in played])
    truths = np.quantile(links, 0.05, axis=(1, 2))
    for _ in range(400):
        tables = list(map(edge, links[:, rng.integers(1500, size=drops)]))
        estimates = [*map(intervals.mean, tables), intervals.gain(*tables, paired=False)]
        values, halves = np.transpose(estimates)
        hits.append(abs(values - [*truths, truths[0] / truths[1] - 1]) <= halves)
    assert np.mean(hits, axis=0).min() >= 0.93


def test_the_interval_of_the_5th_percentile_is_no_wider_than_it_must_be():
    rng, hits = np.random.default_rng(0), []
    truth = stats.norm.ppf(0.05, loc=10, scale=np.hypot(1, 0.5))
    for _ in range(400):
        links = rng.normal(10, size=(100, 12)) + rng.normal(0, 0.5, (100, 1))
        value, half = intervals.mean(edge(links))
        assert value == pytest.approx(np.quantile(links, 0.05))
        hits.append(abs(value - truth) <= half)
    assert np.mean(hits) == pytest.approx(0.95, abs=0.03)


def test_a_mean_that_a_few_drops_dominate_is_marked(tmp_path):
    gains = np.full((12, 10, 2), -80.0)
    gains[0] = -100  # one drop of 12 differs: a skewness of -10 / sqrt(11)
    np.savez(tmp_path / "t.npz", G=gains.reshape(-1, 2), H=np.full((120, 2, 2), -120.0))
    cell = "{channel_trace: t.npz, trace_units: db, num_users: 2, episode_slots: 10}"
    summary, *_, folder = load(run(tmp_path, f"env: {cell}\nepisodes: 12\npolicies: [round_robin]"))
    assert "utility" in summary.skewed[0].split() and "power_mw" not in summary.skewed[0]
    assert "\N{DAGGER} A few drops dominate" in (folder / "report.html").read_text("utf-8")
    assert not intervals.is_skewed(np.random.default_rng(0).normal(size=(1, 100)))
