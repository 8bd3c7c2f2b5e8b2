import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plain
from command import fdcell, run
from fd_agents import JSMP, Greedy, upper_bound
from fd_experiments import evaluate
from fd_experiments.analysis import intervals
from fd_experiments.analysis.summary import summarise
from fd_experiments.spec.splits import TEST, VALIDATION, first_seed, training_seed

EXPERIMENT = """
episodes: 6
env: {episode_slots: 1200, rho: 0.7}
policies: [greedy, jsmp, optimal, {name: slow, type: round_robin}]
baseline: slow
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("statistics"), EXPERIMENT)


def test_episode_rows_equal_a_plain_loop_on_the_test_seeds(out):
    row = pd.read_csv(out / "episodes.csv").set_index(["policy", "episode"]).loc["jsmp", 4]
    env, seed = gym.make("FDCell-v0", episode_slots=1200, rho=0.7), first_seed(TEST, 0) + 4
    policy, (observation, _) = JSMP(env), env.reset(seed=seed)
    rates, modes = np.zeros((1200, 2, 6)), []
    for slot in range(1200):
        observation, *_, info = env.step(policy.predict(observation)[0])
        rates[slot, 0, info["ul_user"]] = info["rate_ul"]
        rates[slot, 1, info["dl_user"]] = info["rate_dl"]
        modes.append(info["mode"])
    links, (up, down) = rates.mean(axis=0).ravel(), rates.sum(axis=2).mean(axis=0)
    served = [np.flatnonzero([1, *link, 1]) for link in rates.reshape(1200, 12).T]
    expected = {
        "utility": 0.3 * up + 0.7 * down,
        "throughput": up + down,
        "throughput_dl_mbps": 10 * down,
        "worst_share": min(1, (rates > 0).mean(axis=0).min() * 12),
        "worst_throughput": links.min(),
        "jain": links.sum() ** 2 / (12 * np.sum(links**2)),
        "longest_wait": max(np.diff(slots).max() - 1 for slots in served),
        "share_sic": modes.count(2) / 1200,
        "bound": upper_bound(env, seed).utility,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_the_summary_agrees_with_scipy(out):
    episodes = pd.read_csv(out / "episodes.csv").set_index("policy")
    row = pd.read_csv(out / "summary.csv").set_index("policy").loc["jsmp"]
    ours, theirs = episodes.loc["jsmp"], episodes.loc["slow"]
    alone = stats.ttest_1samp(ours["utility"], 0).confidence_interval()
    paired = stats.ttest_rel(ours["utility"], theirs["utility"]).confidence_interval()
    for name, interval in (("utility", alone), ("utility_diff", paired)):
        assert row[name] + row[f"{name}_ci"] * np.array([-1, 1]) == pytest.approx(tuple(interval))
    assert row["gamma"] == pytest.approx(ours["throughput_dl"].sum() / ours["throughput_ul"].sum())
    assert row["gain"] == pytest.approx(ours["utility"].sum() / theirs["utility"].sum() - 1)
    assert row["fraction_of_bound"] == pytest.approx(ours["utility"].sum() / ours["bound"].sum())


def test_greedy_never_looks_like_the_winner(out):
    summary = pd.read_csv(out / "summary.csv").set_index("policy")
    assert summary["utility"].idxmax() == "greedy"
    assert summary["fair"].tolist() == [False, True, True, True]
    assert summary["rank"].fillna(0).tolist() == [0, 2, 1, 3]
    assert summary.loc["optimal", "lead_over"] == "jsmp"
    assert (out / "table.tex").read_text().splitlines()[-3].startswith("unfair & greedy")


def test_intervals_cover_the_truth_95_times_in_100():
    rng, hits = np.random.default_rng(0), []
    for _ in range(1500):
        drops = rng.normal(10, 1, 40)
        base = (drops + rng.normal(0, 0.2, 40))[None]
        other = (1.1 * drops + rng.normal(0, 0.2, 40))[None]
        learned = other + rng.normal(0, 0.1, (3, 1))
        estimates = [intervals.gain(other, base), intervals.ratio(other, base)]
        estimates += [intervals.gain(learned, base), intervals.mean(learned)]
        truths = (0.1, 1.1, 0.1, 11)
        hits.append([abs(v - t) <= h for (v, h), t in zip(estimates, truths, strict=True)])
    coverage = np.mean(hits, axis=0)
    assert coverage[:2] == pytest.approx(0.95, abs=0.015)
    assert np.all(coverage[2:] >= 0.94)


def test_the_three_splits_never_share_a_seed():
    last = 2**20 - 1
    assert first_seed(TEST, 0) + 100_000 < first_seed(TEST, 1)
    assert first_seed(TEST, last) + 100_000 < first_seed(VALIDATION, 0)
    assert first_seed(VALIDATION, last) + 1000 < training_seed(0, 0, 0)
    assert training_seed(0, 0, 0) + 4095 < training_seed(0, 0, 1)
    assert training_seed(0, 0, 999) + 4095 < training_seed(0, 1, 0)


class OneAtATime:
    """A user's policy that takes single observations only."""

    def __init__(self, env):
        self.inner = JSMP(env)

    def predict(self, obs):
        return int(self.inner.predict(obs.reshape(46))[0]), None


def test_evaluate_gives_the_table_of_a_run_for_every_way_to_name_a_policy(out):
    env = gym.make("FDCell-v0", episode_slots=1200, rho=0.7)
    policies = {"greedy": Greedy, "jsmp": JSMP(env), "optimal": "optimal"}
    table = evaluate(
        {**policies, "slow": {"type": "round_robin"}}, env, episodes=6, baseline="slow"
    )
    written = pd.read_csv(out / "summary.csv")
    assert list(table) == list(written)
    numbers = written.select_dtypes("float").columns.drop(
        ["rank", "tuned", "tuned_at_edge", "own_options"]
    )
    np.testing.assert_allclose(table[numbers], written[numbers])
    single = evaluate([OneAtATime, "jsmp"], {"episode_slots": 50}, episodes=3, bound=False)
    assert single["utility"].nunique() == 1


def test_evaluate_refuses_a_policy_built_for_another_cell():
    with pytest.raises(ValueError, match="built for another cell"):
        evaluate([JSMP(gym.make("FDCell-v0", rho=0.7))])


def test_demands_that_cannot_be_met_are_reported(tmp_path):
    plain.write_trace(tmp_path / "t.npz", [-30, 30], 0, slots=40)
    cell = (
        "{channel_trace: t.npz, trace_units: db, num_users: 2, episode_slots: 20, rate_model: lte}"
    )
    folder = run(tmp_path, f"env: {cell}\nepisodes: 2\npolicies: [optimal]")
    assert pd.read_csv(folder / "summary.csv")["infeasible_episodes"].tolist() == [2]
    assert "cannot be met on the channels of 2 of 2" in (folder / "report.html").read_text()
    assert "consecutive parts of one trace" in (folder / "report.html").read_text()
    with pytest.raises(AssertionError, match="trace is too short"):
        run(tmp_path, f"env: {cell}\nepisodes: 3\npolicies: [optimal]", out="more")


def test_tuning_takes_the_best_fair_setting_on_validation_drops(tmp_path):
    policy = "{name: jsmp, tune: {step: [0, 4, 1]}}"
    folder = run(tmp_path, f"episodes: 2\nbound: false\npolicies: [{policy}]")
    trials = pd.read_csv(folder / "tuning.csv")
    assert trials["objective"].idxmax() == 0
    assert pd.read_csv(folder / "summary.csv")["tuned"].tolist() == ['{"step": 1}']


def test_a_policys_own_options_are_shown_wherever_it_is_ranked(tmp_path):
    loud = "{name: loud, type: round_robin, env: {max_power_dl_dbm: 70, modes: [hd], power: exact}}"
    folder = run(tmp_path, f"episodes: 2\nenv: {{episode_slots: 24}}\npolicies: [random, {loud}]")
    own = "max_power_dl_dbm=70, modes=hd"
    assert pd.read_csv(folder / "summary.csv")["own_options"].fillna("").tolist() == ["", own]
    for text in (fdcell("report", folder).out, (folder / "report.html").read_text()):
        assert "loud*" in text
        assert f"* loud has its own {own}." in text
    assert r"\footnotesize {*} loud has its own max\_power" in (folder / "table.tex").read_text()


@pytest.mark.parametrize("share", ["worst_share", "window_share"])
def test_one_unfair_seed_makes_a_learner_unfair(out, share):
    rows = pd.read_csv(out / "episodes.csv").query("policy == 'optimal'")
    rows = rows.assign(link_mbps=[[1.0]] * 6, link_throughput=[[1.0]] * 6)
    rows = rows.assign(worst_share=1.0, window_share=1.0)
    shares = [[1] * 6, [1, 1, 1, 1, 1, 0.95], [0.97] * 6]  # their mean is 0.987
    seeds = [rows.assign(train_seed=n, **{share: values}) for n, values in enumerate(shares)]
    for count, expected in ((2, [True, 1 / 12]), (3, [False, 7 / 18])):
        row = summarise(pd.concat(seeds[:count]), [], "optimal", [{"bound_covers": ""}]).iloc[0]
        assert [row["fair"], row["unfair_drops"]] == expected
