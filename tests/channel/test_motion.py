"""Users who walk or follow tracks, and all that must follow them."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import fd_agents
import fd_env
from command import run
from fd_agents.recipes import read_card, write_card
from fd_env import CellConfig, FDCellEnv, FDCellVectorEnv
from fd_env.config import PRESETS
from fd_experiments import evaluate

OFFICE = {**PRESETS["FDCellOffice-v0"], "speed_kmh": 20, "episode_slots": 120}
PLAIN = {"shadowing_los_db": 0, "shadowing_nlos_db": 0, "los": "always"}
ROWS = [(t, u, 6 + t + u, 8 - 2 * u) for t in range(4) for u in (0, 1)]
SECONDS = {"slot_ms": 500, "episode_slots": 7}


def play(env, seed, read, action=0):
    """What ``read(env, observation)`` gives in each slot of an episode."""
    observation, seen = env.reset(seed=seed)[0], []
    for _ in range(env.config.episode_slots):
        seen.append(read(env, observation))
        observation = env.step(action)[0]
    return np.array(seen)


def places(env, seed=0):
    return play(env, seed, lambda env, _: env.positions)


def csv(path, rows, header="time,user,x,y"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


def test_walkers_keep_their_speed_the_room_and_the_drop():
    options = {"motion": "waypoints", "speed_kmh": 3.6, "slot_ms": 500}
    paths = places(FDCellEnv(**options, episode_slots=600))
    steps = np.linalg.norm(np.diff(paths, axis=0), axis=-1)
    assert steps.max() < 0.5 + 1e-9 and np.isclose(steps, 0.5).mean() > 0.95  # the rest turn
    assert np.abs(paths).max() <= 20 and np.linalg.norm(paths, axis=-1).min() >= 5 - 1e-6
    assert (np.ptp(paths, axis=0) > 20).all()
    assert (paths[:50] == places(FDCellEnv(**options, episode_slots=50))).all()
    assert (paths[0] == places(FDCellEnv(episode_slots=1))[0]).all()


@pytest.mark.parametrize("model", ["paper", "inh_office"])
def test_observed_means_and_the_noise_of_reports_follow_the_users(model):
    tracks = np.array([(5, 0), (0, 6)]) * np.linspace(1, 3, 1500)[:, None, None]
    cell = {"channel_model": model, "report_error": 1, "udi_knowledge": "average", **PLAIN}
    env = FDCellEnv(tracks=tracks, episode_slots=1500, **cell)

    def read(env, observation):
        seen = fd_env.unpack_observation(env, observation)
        assert seen.inr_udi[0, 1] == seen.extra["mean_inr_udi"][0, 1]
        return seen.extra["mean_snr_ul"][0], seen.inr_udi[0, 1], seen.snr_ul[0]

    mean, udi, report = play(env, 0, read).T
    x = tracks[np.arange(1500) // 12 * 12, 0, 0]  # the faster user covers 10 cm in 12 slots
    exponent, height = (1.69, 0) if model == "paper" else (1.73, 1.5)
    assert np.allclose(
        mean[0] / mean, (np.hypot(x, height) / np.hypot(5, height)) ** exponent, 1e-4
    )
    assert np.allclose(udi[0] / udi, (x / 5) ** exponent, 1e-4)
    assert np.allclose((report / mean).reshape(2, -1).mean(axis=1), 1, 0, 0.12)  # noise alone


def test_moving_channels_depend_on_neither_batch_nor_actions_nor_copying():
    one, many = FDCellEnv(**OFFICE, num_users=20), FDCellVectorEnv(40, **OFFICE, num_users=20)
    reports = play(one, 7, lambda env, seen: (*seen[:210], *env.channel.snr_dl))
    batch = play(many, 5, lambda env, seen: (*seen[2, :210], *env.channel.snr_dl[2]), [9] * 40)
    assert (reports == batch).all() and (one.positions == many.positions[2]).all()
    one.reset(seed=7)
    one.step(0)
    for env in (copy.deepcopy(one), pickle.loads(pickle.dumps(one))):
        assert ([env.step(0)[0][:210] for _ in range(100)] == reports[2:102, :210]).all()


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize("motion", ["still", "waypoints"])
def test_an_exported_trace_replays_observations_and_positions(tmp_path, motion, suffix):
    cell, path = {**OFFICE, "motion": motion}, tmp_path / f"t.{suffix}"
    fd_env.export_trace(env := FDCellEnv(**cell), path, seed=3)
    replay = FDCellEnv(**cell | {"speed_kmh": None}, channel_trace=path, trace_units="linear")
    both = [play(e, 3, lambda e, seen: (*seen, *e.positions.flat), 20) for e in (env, replay)]
    assert (both[0] == both[1]).all()
    if suffix == "npz":
        assert np.load(path)["format_version"] == (1 if motion == "still" else 2)
        halves = FDCellVectorEnv(2, replay.config.replace(episode_slots=60))
        means = play(halves, 0, lambda _, seen: seen[:, 46:67], [0, 0])
        assert (np.concatenate(means.swapaxes(0, 1)) == both[0][:, 46:67]).all()


def test_the_bound_holds_and_is_near_with_motion():
    known = {"report_delay_slots": 0, "report_error": 0, "udi_knowledge": "full"}
    env = FDCellEnv(**OFFICE | known | {"episode_slots": 600})
    policy, bound = fd_agents.Optimal(env), fd_agents.upper_bound(env, 0)
    observation, _ = env.reset(seed=0)
    for _ in range(600):
        observation, *_, info = env.step(policy.predict(observation)[0])
    owed = (bound.prices * (info["demand"] - info["airtime"])).sum()  # weak duality
    assert 0.95 * bound.utility < info["throughput"].sum() / 2 - owed <= bound.utility


@pytest.mark.filterwarnings("ignore:tracks")
def test_the_picture_follows_the_users():
    env = FDCellEnv("ansi", tracks=[[(-19, 19)], [(19, -19)], [(0, 9)]], episode_slots=3)
    env.reset(seed=0)
    frames = [(env.step(0), env.render().splitlines())[1] for _ in range(2)]
    assert "0^" in frames[0][2][:8] and "0^" in frames[1][16][25:33]


def test_tracks_are_the_same_in_every_form(tmp_path):
    wanted = np.array([[(6 + n / 2, 8), (7 + n / 2, 6)] for n in range(7)])
    named = [(y, x, ("Zoe\u0308" if t else "Zo\u00eb", "Ann")[u], 1.7e9 + t) for t, u, x, y in ROWS]
    for tracks in (
        ROWS[::-1],
        wanted,
        csv(tmp_path / "a.csv", ROWS),
        csv(tmp_path / "b.csv", named, "Y (m),pos_x,UE id,Time [s]"),
        pd.DataFrame(ROWS, columns=["t", "user", "x", "y"]),
    ):
        with warnings.catch_warnings(action="error"):
            assert np.allclose(places(FDCellEnv(tracks=tracks, **SECONDS)), wanted)
    env = gym.make("FDCellOffice-v0", tracks=ROWS, slot_ms=500, episode_slots=3).unwrapped
    assert np.allclose([places(env, 1), places(env, 2)], [wanted[3:6], wanted[:3]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*ROWS[:4], (2, 0, 21, 0), *ROWS[5:]], r"line 6: user 0 at \(21, 0\) is outside"),
        ([*ROWS[:3], (1, 1, "", 6), *ROWS[4:]], "line 5: x must be a plain number"),
        ([*ROWS[:3], (1, "", 8, 6), *ROWS[4:]], "line 5: user is missing"),
        ([*ROWS[:3], (1, 7, 8, 6), *ROWS[4:]], "line 5: user 7 has no other row"),
        (ROWS[1:], "line 7: user 0 ends after 5 slots of 500 ms, which is too short"),
        (ROWS[:6], "line 6: user 0 ends after 5 slots of 500 ms, which is too short"),
        ([*ROWS, ROWS[0]], "line 10: user 0 has a second row"),
    ],
)
@pytest.mark.filterwarnings("ignore:tracks")
def test_a_bad_track_is_refused_by_its_row(tmp_path, rows, message):
    with pytest.raises(ValueError, match=message):
        CellConfig(tracks=csv(tmp_path / "t.csv", rows), **SECONDS)


@pytest.mark.filterwarnings("ignore:tracks")
def test_bad_arrays_and_units_are_refused_and_doubtful_tracks_warned_of(tmp_path):
    array = np.full((7, 2, 2), 9.0)
    for tracks, message in (
        (np.where(np.arange(7)[:, None, None] == 4, np.nan, array), "row 4 has a gap"),
        (array * np.arange(7)[:, None, None], "row 3: user 0 .* is outside"),
        (array[:6], "row 5: user 0 ends after 6 slots"),
        (array[0], r"got shape \(2, 2\)"),
        (csv(tmp_path / "t.csv", ROWS, "time_ms,user,x,y"), "not known to be in seconds"),
    ):
        with pytest.raises(ValueError, match=message):
            CellConfig(tracks=tracks, **SECONDS)
    for options, message in (
        ({"tracks": array / 1000}, "give metres"),
        ({"tracks": [(t / 100, *rest) for t, *rest in ROWS]}, "row 6: user 0 moves at 360 km/h"),
        ({"tracks": ROWS[:-1]}, "row 5: user 1 ends 1 s early"),
        ({"tracks": ROWS, "speed_kmh": 30}, "move at 3.6 km/h, but fading follows"),
    ):
        with pytest.warns(UserWarning, match=message):
            FDCellEnv(**options, episode_slots=7)


def test_tracks_go_through_experiments_and_cards(tmp_path):
    path = csv(tmp_path / "t.csv", ROWS)
    out = run(tmp_path, "episodes: 2\nenv: {tracks: t.csv, episode_slots: 40}\npolicies: [jsmp]")
    config = CellConfig(tracks=path, episode_slots=40)
    wanted = evaluate("jsmp", config, episodes=2)["utility"][0]
    assert pd.read_csv(out / "summary.csv")["utility"][0] == pytest.approx(wanted, 1e-4)
    assert config != config.replace(tracks=ROWS[:6])
    (tmp_path / "agent.json").write_bytes(write_card(config, algorithm="ppo"))
    with pytest.raises(ValueError, match="give them again"):
        FDCellEnv(read_card(tmp_path)["cell"])


def test_a_model_that_cannot_follow_motion_or_give_k_factors_is_told_so():
    class Jumpy:
        def mean_gains(self, links, rng):
            return 1e-7 * rng.lognormal(size=links.distance_m.shape)

    with pytest.warns(UserWarning, match="jumps when users have hardly moved"):
        FDCellEnv(channel_model=Jumpy, motion="waypoints", speed_kmh=3)
    with pytest.raises(ValueError, match=r"to return \(gains, K factors\)"):
        FDCellEnv(channel_model=Jumpy, fading="rician", speed_kmh=3)
