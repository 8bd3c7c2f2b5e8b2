"""Users' channel models, and traces in memory."""

import copy
import importlib
import json
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest

import fd_agents
import fd_env
from fd_agents.recipes import read_card, write_card
from fd_env import CellConfig, FDCellEnv, FDCellVectorEnv, Links
from fd_env.channel import episode_gains
from fd_experiments import evaluate
from fd_experiments.runner import Run, describe
from fd_experiments.spec.loading import load


class Square:
    def __init__(self, scale=1e-5):
        self.scale = scale

    def mean_gains(self, links, rng):
        return self.scale / links.distance_m**2


class Remembering(Square):
    """Keeps a draw on self, and its fading has memory and pieces of uneven length."""

    def mean_gains(self, links, rng):
        self.depth = rng.random(len(links))
        return super().mean_gains(links, rng) * rng.uniform(1, 2, len(links))

    def fading(self, links, rng):
        phase = rng.uniform(0, 2 * np.pi, len(links))
        while True:
            phases = phase + rng.random((rng.integers(1, 9), len(links))).cumsum(axis=0)
            yield 1 + self.depth * np.cos(phases)
            phase = phases[-1]


def snrs(env, slots, action=0):
    seen = []
    for _ in range(slots):
        seen.append(env.channel.snr_ul)
        env.step(action)
    return np.array(seen)


def test_links_measure_every_pair():
    links = Links([(0, 0, 3), (3, 4, 3), (0, 0, 1), (6, 8, 1)], stations=2)
    assert links.pairs.T.tolist() == [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]
    assert links.ground_distance_m.tolist() == [[5, 0, 10, 5, 5, 10]]
    assert np.allclose(links.distance_m**2, [25, 4, 104, 29, 29, 100])
    assert (links.between_stations.nonzero()[0], links.between_users.nonzero()[0]) == (0, 5)
    with pytest.raises(ValueError, match="join two of the 4 nodes"):
        Links(links.positions, pairs=[[0], [4]])


def test_mean_gains_follow_the_positions():
    env = FDCellEnv(channel_model=Square, channel_params={"scale": 1e-4}, num_users=3)
    env.reset(seed=3)
    a, b, c = env.positions
    lengths = [p @ p + 1.5**2 for p in (a, b, c)] + [p @ p for p in (a - b, a - c, b - c)]
    assert np.allclose(episode_gains(env.config, 3, 1)[1] * lengths, 1e-4, atol=0)
    paper = FDCellVectorEnv(2, num_users=3)
    paper.reset(seed=2)
    assert (paper.positions[1] == env.positions).all()
    assert (paper.get_attr("positions")[1] == env.positions).all()


def test_channels_depend_on_neither_batch_nor_actions_nor_copying():
    options = {"channel_model": Remembering(), "num_users": 20, "episode_slots": 300}
    one, many = FDCellEnv(**options), FDCellVectorEnv(9, **options)
    one.reset(seed=7)
    many.reset(seed=5)
    assert (snrs(one, 70) == snrs(many, 70, [3] * 9)[:, 2]).all()
    copies = [copy.deepcopy(one), pickle.loads(pickle.dumps(one))]
    rest = snrs(many, 230, [3] * 9)[:, 2]
    assert all((snrs(env, 230) == rest).all() for env in (one, *copies))


def test_an_exported_trace_replays_from_a_file_and_from_memory(tmp_path):
    env = FDCellEnv(channel_model=Remembering(), episode_slots=20)
    fd_env.export_trace(env, tmp_path / "t.npz", seed=1)
    env.reset(seed=1)
    wanted, arrays = snrs(env, 20), dict(np.load(tmp_path / "t.npz"))
    options = {"trace_units": "linear", "episode_slots": 20}
    replays = [FDCellEnv(channel_trace=t, **options) for t in (tmp_path / "t.npz", arrays)]
    arrays["G"] *= 2
    assert replays[1].config != CellConfig(channel_trace=arrays, **options)
    for replay in (*replays, pickle.loads(pickle.dumps(replays[1]))):
        replay.reset(seed=0)
        assert (snrs(replay, 20) == wanted).all()
    scores = [evaluate("jsmp", replay, episodes=1)["utility"][0] for replay in replays]
    assert scores[0] == scores[1]
    with pytest.raises(ValueError, match=r"channel_trace: <arrays \w+>: no array named H"):
        CellConfig(channel_trace={"G": arrays["G"]}, **options)


def test_an_object_is_known_by_its_content_when_it_was_given(tmp_path):
    model = Square()
    first, same = CellConfig(channel_model=model), CellConfig(channel_model=Square())
    model.scale = 1e-6
    second = CellConfig(channel_model=model)
    assert len({first, same, second, CellConfig(**first.model_dump())}) == 2
    assert np.allclose(episode_gains(first, 0, 1)[1] / episode_gains(second, 0, 1)[1], 10)
    (tmp_path / "agent.json").write_bytes(write_card(first, algorithm="ppo"))
    label = json.loads(write_card(first, algorithm="ppo"))["cell"]["channel_model"]
    assert "Square" in label and label != second.model_dump(mode="json")["channel_model"]
    with pytest.raises(ValueError, match="give that object again"):
        FDCellEnv(read_card(tmp_path)["cell"])


def test_two_versions_of_a_module_or_of_its_file_share_nothing(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    source = (
        "import numpy as np\nSCALE = {}\nclass Flat:\n def __init__(self, file):\n"
        "  self.gain = float(np.loadtxt(file))\n def mean_gains(self, links, rng):\n"
        "  return np.full(len(links), SCALE * self.gain)"
    )
    cell = {"channel_model": "edited:Flat", "channel_params": {"file": str(tmp_path / "g.txt")}}
    cell["episode_slots"] = 10
    (tmp_path / "e.yaml").write_text(json.dumps({"env": cell, "policies": ["jsmp"], "episodes": 1}))
    names, utilities = [], []
    for scale, gain in ((1, "1e-8"), (2, "1e-8"), (2, "2e-8")):
        (tmp_path / "edited.py").write_text(source.format(scale))
        (tmp_path / "g.txt").write_text(gain)
        importlib.invalidate_caches()
        model = importlib.reload(importlib.import_module("edited")).Flat(tmp_path / "g.txt")
        job = load(str(tmp_path / "e.yaml"))
        names += [CellConfig(channel_model=model), describe(job.plans[0])["fingerprint"]]
        names += Run(job).graph.tasks
        utilities.append(evaluate("random", cell, episodes=1, bound=False)["utility"][0])
    assert len(set(names)) == len(names)
    assert utilities[0] < utilities[1] < utilities[2]


def model(mean_gains=Square.mean_gains, **methods):
    return type("Mine", (Square,), {"mean_gains": mean_gains, **methods})()


def forever(piece):
    def fading(self, links, rng):
        while True:
            yield piece(rng, len(links))

    return model(fading=fading)


def giving(value):
    return model(lambda self, links, rng: np.full(len(links), value))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (object(), r"needs a method mean_gains\(links, rng\)"),
        ("papr", "did you mean 'paper'"),
        ("no_such_module:Model", "cannot load no_such_module:Model"),
        ("json:JSONDecoder", "needs a method mean_gains"),
        (Square(threading.Lock()), "cannot copy this Square"),
        (model(lambda self, links: 0), r"must take \(self, links, rng\)"),
        (model(lambda *_: None), "Mine.mean_gains.* got None"),
        (model(lambda *_: np.ones(6) / 2), r"shaped \(1, 21\) .* got shape \(6,\)"),
        (giving(np.nan), "got NaN"),
        (giving(-70), "got -70. For dB"),
        (giving(70), "got 70. For a loss in dB"),
        (model(lambda *_: np.random.rand(21) * 1e-7), "mean_gains gave two answers"),
        (forever(lambda _, n: np.random.exponential(size=n)), "fading gave two answers"),
        (forever(lambda _, n: np.ones(n) * 1j), "got complex numbers"),
        (forever(lambda _, n: np.ones((n, 5))), r"Mine.fading.* got shape \(21, 5\)"),
        (model(fading=lambda *_: np.ones(21)), "use yield"),
        (model(fading=lambda *_: iter([np.ones(21)])), "ended before the episode"),
        ({"channel_model": Square, "channel_params": {"scal": 1}}, "channel_params: Square takes"),
        ({"channel_model": Square(), "channel_params": {"scale": 1}}, "are for a class"),
        ({"channel_params": {"scale": 1}}, "are for your own class"),
        ({"channel_model": Remembering(), "speed_kmh": 3}, "has its own fading"),
        ({"channel_model": Square(), "channel_trace": "t.npz"}, "takes its place"),
    ],
)
def test_a_broken_model_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        FDCellEnv(**options if isinstance(options, dict) else {"channel_model": options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel_model": giving(0.5)}, "typical gain of -3 dB"),
        ({"channel_model": forever(lambda rng, n: rng.exponential(size=n) ** 0.5)}, "mean of 0.8"),
        ({"channel_model": Square(), "los": "never"}, "Square does not see it"),
    ],
)
def test_a_doubtful_model_gets_a_warning(options, message):
    with pytest.warns(UserWarning, match=message):
        FDCellEnv(**options)


def test_what_policies_assume_follows_the_model():
    options = {"positions": [(6, 0), (-4, 4), (6, 8)], "udi_knowledge": "none", "speed_kmh": None}
    env = gym.make("FDCellNoisy-v0", channel_model=Square(), **options)
    seen = fd_env.unpack_observation(env, env.reset(seed=0)[0])
    assert np.allclose(seen.inr_udi[0, 1:], 1e-5 / 116 * 10 ** ((2.39 + 95) / 10), rtol=1e-4)
    with pytest.warns(UserWarning, match="takes the fading to be Rayleigh"):
        fd_agents.ExpectedUtility(gym.make("FDCellNoisy-v0", channel_model=Remembering, **options))
