"""Links, the reviewer's columns, users' own measures, and logs, each against a plain loop."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fd_experiments
import plain
from command import fdcell
from fd_agents import JSMP, Random
from fd_experiments import evaluate, record

CELL = {"num_users": 3, "episode_slots": 300, "rho": 0.7, "si_cancellation_db": 80}
METRICS = "def sic_slots(log): return (log['mode'] == 2).sum()\n"


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measures")
    (folder / "mine.py").write_text(METRICS)
    text = f"episodes: 4\nenv: {CELL}\npolicies: [jsmp, random]\nmetrics: [mine:sic_slots]\n"
    (folder / "e.yaml").write_text(text + "rank_by: power_mw")
    return fd_experiments.run(folder / "e.yaml", out=folder / "out")


def steps(policy, env, seed):
    """The info of each slot, with its reward and its true channel."""
    observation, rows = env.reset(seed=seed)[0], []
    for _ in range(env.unwrapped.config.episode_slots):
        channel = env.unwrapped.channel
        observation, reward, _, _, info = env.step(policy.predict(observation)[0])
        rows.append({**info, "reward": reward, "channel": channel})
    return pd.DataFrame(rows)


def test_links_and_columns_equal_a_plain_loop(tables):
    env, every_link = gym.make("FDCell-v0", **CELL), []
    for episode in range(4):
        slots = steps(JSMP(env), env, 2**60 + episode)
        rates = np.array(
            [(slots[f"{d}_user"] == k) * slots[f"rate_{d}"] for d in ("ul", "dl") for k in range(3)]
        )
        links = tables.links.query("policy == 'jsmp' and episode == @episode")
        assert (links.direction + links.user.astype(str)).tolist()[2:4] == ["ul2", "dl0"]
        np.testing.assert_allclose(links.throughput_mbps, 10 * rates.mean(axis=1))
        np.testing.assert_allclose(links.airtime, (rates > 0).mean(axis=1))
        expected = {
            "geomean_throughput": stats.gmean(rates.mean(axis=1)),
            "useful_share": min(1, 6 * (rates >= 0.1523).mean(axis=1).min()),
            "power_mw": np.mean(slots.p_ul * 10**0.239 + slots.p_dl * 10**0.339),
            "episode_return": slots.reward.sum(),
            "sic_slots": (slots["mode"] == 2).sum(),
        }
        assert tables.episodes.iloc[episode][list(expected)].to_dict() == pytest.approx(expected)
        every_link += list(rates.mean(axis=1))
    row = tables.summary.iloc[0]
    assert row.useful_share < row.worst_share
    assert row.p5_throughput_mbps == pytest.approx(10 * np.percentile(every_link, 5))


def test_policies_are_ranked_by_the_chosen_measure_in_its_own_direction(tables):
    power = tables.summary.power_mw
    assert tables.summary.gain[1] == pytest.approx(1 - power[1] / power[0])
    cell = {**CELL, "weights": np.zeros((2, 3))}  # so that all are fair
    metrics = {"uplink_sum": lambda log: log.rate_ul.sum()}
    for rank_by, best in (
        ("uplink_sum", "idxmax"),
        ("-uplink_sum", "idxmin"),
        ("p5_throughput", "idxmax"),
    ):
        arguments = {"episodes": 2, "bound": False, "metrics": metrics, "rank_by": rank_by}
        table = evaluate(["greedy", "random", "proportional_fair"], cell, **arguments)
        winner = getattr(table[rank_by.lstrip("-")], best)()
        assert (table["rank"][winner], table.lead[winner] > 0) == (1, True)
    shown = fdcell("report", tables.folder).out
    assert all(word in shown for word in ("Jain's", "Mbit/s", "by power_mw"))
    assert "worst link Mbit/s & Jain's index" in (tables.folder / "table.tex").read_text()
    assert "sic_slots" in (tables.folder / "report.html").read_text()


def test_tuning_follows_the_ranked_measure(tmp_path):
    policy = {"name": "greedy", "tune": {"backoff_db": [0, 20]}}
    cell = {**CELL, "weights": np.zeros((2, 3)).tolist(), "backoffs_db": [0, 20]}
    keys = {"episodes": 1, "validation_episodes": 1, "bound": False, "env": cell}
    for rank_by, chosen in (("utility", 0), ("-utility", 20)):
        experiment = keys | {"policies": [policy], "rank_by": rank_by}
        tuned = fd_experiments.run(experiment, out=tmp_path / str(chosen)).summary.tuned[0]
        assert tuned == f'{{"backoff_db": {chosen}}}'


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank_by": "jian"}, "no measure 'jian'; did you mean 'jain'"),
        ({"rank_by": "drop_rate"}, "this cell has no measure"),
        ({"metrics": {"utility": len}}, "one of our columns"),
        ({"metrics": {"=1+1": len}}, "name it with letters"),
        ({"metrics": ["nowhere:f"]}, "cannot load nowhere:f"),
        ({"metrics": {"m": lambda log: log.utility}}, "must return one number, got Series"),
        ({"metrics": {"m": lambda log: np.nan}}, "must return a finite number"),
    ],
)
def test_a_bad_measure_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate("random", {"episode_slots": 2}, episodes=1, bound=False, **arguments)


@pytest.mark.parametrize("env_id", ["FDCell-v0", "FDCellNoisy-v0"])
def test_a_log_holds_the_slots_of_a_plain_loop_and_their_true_sinrs(env_id):
    env = gym.make(env_id, **CELL)
    log, slots = record("random", env, seed=3), steps(Random(env), env, 3)
    same = ["ul_user", "dl_user", "mode", "p_ul", "p_dl", "rate_ul", "rate_dl", "utility", "reward"]
    pd.testing.assert_frame_equal(log[same], slots[same])
    assert (log.served_dl == (slots.rate_dl > 0)).all()
    cancelled = set()
    for row, (snr_ul, snr_dl, inr_udi, inr_self) in zip(
        log.itertuples(), slots.channel, strict=True
    ):
        i, j = row.ul_user, row.dl_user
        ratios = snr_ul[i], snr_dl[j], inr_udi[i, j], inr_self, row.p_ul, row.p_dl
        logged = np.nan_to_num(10 ** (np.array([row.sinr_ul_db, row.sinr_dl_db]) / 10))
        modes = [m for m in ("fd", "sic") if np.allclose(logged, plain.sinrs(m, *ratios), 1e-9, 0)]
        assert "fd" in modes or (row.mode == 2 and modes)
        cancelled |= {"sic" in modes} if row.mode == 2 else set()
        assert np.all(
            [row.rate_ul, row.rate_dl]
            <= plain.rate(logged * 1.000001, env.unwrapped.config.rate_model)
        )
    assert cancelled == ({True, False} if env_id == "FDCellNoisy-v0" else {True})


def test_load_reads_a_run_a_suite_and_a_folder_of_the_first_release(tables, tmp_path):
    pd.testing.assert_frame_equal(fd_experiments.load(tables.folder).links, tables.links)
    for users in (1, 2):
        text = f"episodes: 2\nenv: {{episode_slots: 4, num_users: {users}}}\npolicies: [random]"
        (tmp_path / f"k{users}.yaml").write_text(text)
    (tmp_path / "both.yaml").write_text("parts: [k1, k2]")
    links = fd_experiments.run(tmp_path / "both.yaml", out=tmp_path / "out").links
    assert links.groupby("experiment").size().to_dict() == {"k1": 4, "k2": 8}
    old = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "old")
    with pytest.warns(UserWarning, match=r"no links\.csv"):
        assert fd_experiments.load(old).summary.policy.tolist() == ["jsmp"]
