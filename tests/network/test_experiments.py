"""Networks in experiment files, ``evaluate``, ``record`` and ``watch``."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import fd_agents
import fd_env
import plain_network as net
from command import fdcell, run
from fd_experiments import evaluate, load, record
from fd_experiments.spec import TEST, first_seed

FILE = """
env_id: FDNetwork-v0
episodes: 3
validation_episodes: 2
env: {num_users: 2, episode_slots: 200}
sweep: {grid: [1x2, 2], wall_loss_db: [20]}
policies:
  - {name: half, type: interference_pricing, env: {modes: hd}, params: {step: 2}}
  - {name: best_response, tune: {keep: [0.2, 0.6]}}
  - central
"""


def test_an_experiment_ranks_local_policies_and_shows_central_as_a_reference(tmp_path):
    summary, episodes, links, folder = load(run(tmp_path, FILE))
    rows = summary[summary["point"] == 1].set_index("policy")
    assert rows["reference"].tolist() == [False, False, True]
    assert rows["utility"].idxmax() == "central"
    assert rows["fair"].all()
    assert rows["rank"].fillna(0).tolist() == [2, 1, 0]
    assert rows["lead_over"].tolist() == ["best_response", "half", ""]
    assert (rows["utility"] < rows["bound"]).all()
    assert "central: knows all gains" in (folder / "report.html").read_text(encoding="utf-8")

    options = {"num_users": 2, "episode_slots": 200, "wall_loss_db": 20}
    played = net.play(fd_agents.Central, 3, first_seed(TEST, 0), **options)
    own = episodes.query("point == 1 and policy == 'central'")
    np.testing.assert_allclose(own["utility"], played["utility"].mean(axis=1))
    np.testing.assert_allclose(own["worst_share"], played["share"].mean(axis=1))
    for link in links.query("point == 1 and policy == 'central'").itertuples():
        place = link.episode, link.cell, int(link.direction == "dl"), link.user
        assert link.throughput == pytest.approx(played["throughput"][place])
    assert links.groupby("point")["cell"].max().tolist() == [1, 3]


class Unbatched:
    central = True

    def __init__(self, env):
        self._policy = fd_agents.Central(env.unwrapped)

    def predict(self, observation, network_state):
        return self._policy.predict(observation, network_state=network_state)


def test_every_way_of_playing_gives_the_same_episodes():
    policies = {"batch": "central", "alone": Unbatched, "wrapped": fd_agents.Central}
    table = evaluate(
        policies,
        gym.make("FDNetwork-v0", **net.SMALL, traffic="poisson"),
        episodes=2,
        wrappers={"wrapped": [gym.wrappers.OrderEnforcing]},
        metrics={"last_cell": lambda log: log[log["cell"] == 3]["utility"].mean()},
    )
    played = net.play(fd_agents.Central, 2, first_seed(TEST, 0), traffic="poisson")
    np.testing.assert_allclose(table["utility"], played["utility"].mean())
    np.testing.assert_allclose(table["last_cell"], played["utility"][:, 3].mean())
    assert table["reference"].all()


def test_a_record_has_a_row_for_each_slot_and_cell():
    log = record("interference_pricing", net.SMALL | {"reward": "difference"}, seed=4)
    env = net.make(reward="difference")
    policy, (observation, _) = fd_agents.InterferencePricing(env), env.reset(seed=4)
    for _, rows in log.groupby("slot"):
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        assert rows["cell"].tolist() == [0, 1, 2, 3]
        np.testing.assert_array_equal(rows["reward"], info["cell_reward"])
        np.testing.assert_allclose(10 ** (rows["sinr_dl_db"].fillna(-np.inf) / 10), info["sinr_dl"])


def test_watch_films_the_floor(tmp_path):
    settings = "--set", "env_id=FDNetwork-v0", "--set", "env.grid=1x2"
    assert (
        fdcell("watch", "central", *settings, "--frames", 2, "--out", tmp_path / "f.gif").code == 0
    )
    env = fd_env.FDNetworkEnv("rgb_array", grid=(1, 2))
    env.reset(seed=0)
    with Image.open(tmp_path / "f.gif") as film:
        assert (film.n_frames, film.height, film.width, 3) == (2, *env.render().shape)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("env: {grid: 2}\npolicies: [jsmp]", "set env_id to FDNetwork-v0"),
        ("policies: [tdd]", "TDD is for a network"),
        ("env_id: FDNetwork-v0\npolicies: [olla]", "OLLA is for a single cell"),
        ("env_id: FDNetwork-v0\npolicies: [dqn]", "dqn is for a single cell"),
        ("env_id: FDNetwork-v0\npower_rules: [exact]", "is for a single cell"),
        ("env_id: FDNetwork-v0\npolicies: [{type: tdd, env: {grid: 2}}]", "same for every policy"),
    ],
)
def test_mismatches_are_refused_by_name(tmp_path, text, words):
    (tmp_path / "e.yaml").write_text(text, encoding="utf-8")
    done = fdcell("check", tmp_path / "e.yaml")
    assert done.code != 0
    assert words in " ".join(done.err.split())
