"""Tracks as recorders and simulators write them, and the options that say how to read them."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from command import run
from fd_agents.recipes import read_card, write_card
from fd_agents.recipes.card import differences
from fd_env import CellConfig
from fd_experiments import evaluate

DOUBTFUL = pytest.mark.filterwarnings("ignore:tracks")
QUIET = pytest.mark.filterwarnings("error")
CELL = {"slot_ms": 500, "episode_slots": 3}
ROWS = [(t, u, 6 + t, 8 - 3 * u) for t in range(4) for u in range(3)]
WALK = pd.DataFrame(ROWS, columns=["time", "user", "x", "y"])
# Frames at 25 a second, a column of heights, another origin, and a walker who comes much later.
VIDEO = [
    (u, 700 + 25 * t, x + 100, 0, y - 50) for t, u, x, y in [*ROWS, (9, 7, 1, 1), (10, 7, 2, 1)]
]
READING = {
    "track_columns": {"time": 1, "user": 0, "x": 2, "y": 4},
    "track_time_unit": 0.04,
    "track_station": (100, -50),
    "track_users": [2, 0],
}


def walk(start=0, users=(0, 1, 2)):
    """The positions of ROWS in three slots of half a second."""
    return [[(6 + start + slot / 2, 8 - 3 * user) for user in users] for slot in range(3)]


def places(tracks, **options):
    return CellConfig(tracks=tracks, **CELL | options).tracks.at(np.arange(3), 500)


@pytest.fixture
def write(tmp_path):
    def write(rows, header="", separator=" "):
        lines = [header, *(separator.join(map(str, row)) for row in rows)]
        (tmp_path / "t.txt").write_text("\n".join(lines))
        return tmp_path / "t.txt"

    return write


@pytest.mark.parametrize(
    ("tracks", "start", "message"),
    [
        (WALK.drop(4), 0, "row 7 of the table: user 1 has a gap of 2 s"),
        (WALK.drop(2), 1, "row 5 of the table: user 2 starts 1 s late"),
        (WALK.drop(11), 0, "user 2 ends 1 s early"),
    ],
)
def test_what_is_cut_or_bridged_gets_one_warning(tracks, start, message):
    with pytest.warns(UserWarning, match=message) as caught:
        np.testing.assert_allclose(places(tracks), walk(start))
    assert len(caught) == 1


@DOUBTFUL
def test_uneven_waypoints_and_clocks_that_differ_are_joined_by_straight_lines():
    corners = [(0, 0, 5, 5), (2, 0, 7, 5), (3, 0, 7, 5), (13, 0, 7, 15)]
    found = CellConfig(tracks=corners).tracks.at(np.array([1000, 2500, 8000]), 1)
    np.testing.assert_allclose(found[:, 0], [(6, 5), (7, 5), (7, 10)])
    found = places(WALK.assign(time=WALK.time + 0.1 * WALK.user))
    np.testing.assert_allclose(found, np.add(walk(), [(0.2, 0), (0.1, 0), (0, 0)]))


@DOUBTFUL
def test_a_row_without_a_place_is_a_lost_sample():
    lost = WALK.astype(float)
    lost.loc[4, ["x", "y"]] = np.nan
    with pytest.warns(UserWarning, match="row 4 of the table is left out"):
        np.testing.assert_allclose(places(lost), walk())


@DOUBTFUL
def test_only_the_shared_time_must_lie_in_the_cell():
    rows = [(0, 0, -30, 9), (60, 0, 30, 9), (25, 1, 7, 7), (35, 1, 7, 7)]
    np.testing.assert_allclose(places(rows)[:, 0], [(-5, 9), (-4.5, 9), (-4, 9)])
    with pytest.raises(ValueError, match=r"user 0 at \(25, 9\) is outside"):
        places([*rows, (55, 1, 7, 7)])


@QUIET
def test_the_options_read_a_file_a_table_and_rows_alike(write):
    named = {"track_columns": {"time": "frame", "user": "who", "x": "east", "y": 4}}
    frame = pd.DataFrame(VIDEO, columns=["who", "frame", "east", "up", "north"])
    for tracks, options in [
        (lambda: write(VIDEO), {}),
        (lambda: write(VIDEO, "# a comment\nwho frame east up north"), {}),
        (lambda: write(VIDEO, "A title\nwho;frame;east;up;north", ";"), named),
        (lambda: VIDEO, {}),
        (lambda: frame, {}),
        (lambda: frame.set_index("who"), {"track_columns": named["track_columns"] | {"y": 3}}),
    ]:
        np.testing.assert_allclose(places(tracks(), **READING | options), walk(users=(2, 0)))
    in_ms = WALK.assign(time=WALK.time * 1000 + 1.7e12)
    np.testing.assert_allclose(places(in_ms, track_time_unit="ms"), walk())
    each_second = np.reshape(WALK[["x", "y"]].values, (4, 3, 2))
    found = places(each_second, track_time_unit="s", track_users=[1])
    np.testing.assert_allclose(found, walk(users=[1]))


@QUIET
def test_sumo_has_rows_without_a_vehicle_and_names_like_numbers(write):
    rows = [(0, "", "", ""), *((t + 1, ("1.1", "1.10", "1.2")[u], x, y) for t, u, x, y in ROWS)]
    path = write(rows, "timestep_time;vehicle_id;vehicle_x;vehicle_y", ";")
    with pytest.raises(ValueError, match=r"vehicle_y.*'time' or 'user' or 'x'.*track_columns"):
        places(path)
    columns = {"time": "timestep_time", "user": "vehicle_id", "x": "vehicle_x", "y": "vehicle_y"}
    with pytest.warns(UserWarning, match="line 2 is left out, as is every row without x and y"):
        np.testing.assert_allclose(places(path, track_columns=columns), walk())


@QUIET
def test_a_base_station_is_no_user():
    named = pd.DataFrame([*ROWS, (0, "gNB", 0, 0)], columns=WALK.columns)
    typed = pd.DataFrame([*ROWS, (0, 9, 0, 0)], columns=WALK.columns)
    typed["kind"] = ["UE"] * 12 + ["BS"]
    for table in (named, typed):
        with pytest.warns(UserWarning, match="row 12 .* is left out, as it is a base station"):
            np.testing.assert_allclose(places(table), walk())
    moved = named.assign(x=named.x + 3)
    with pytest.raises(ValueError, match=r"track_station=\[3.0, 0.0\]"):
        places(moved)
    np.testing.assert_allclose(places(moved, track_station=(3, 0), track_users=range(3)), walk())
    np.testing.assert_allclose(places(WALK.assign(cell=["BS1", "", "BS2"] * 4)), walk())


@pytest.mark.parametrize(
    ("tracks", "message"),
    [
        (WALK.assign(time=WALK.time * 25), "hardly move, the fastest at 0.14 km/h.*time_unit"),
        (WALK.assign(x=11.5 + WALK.x / 74e3, y=3.9 + WALK.y / 111e3), "within 10 cm"),
        (WALK[["user", "time", "x", "y"]].values, "4 users, but the first two look swapped"),
        ([[(9, -9)], [(9, -1)], [(9, 7)]], "58 km/h; if the rows are not slots"),
    ],
)
@DOUBTFUL
def test_implausible_tracks_get_a_warning(tracks, message):
    with pytest.warns(UserWarning, match=message):
        places(tracks)


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("frame id x y", {}, "none is headed 'time'; 'frame' is not in seconds.*time_unit"),
        ("time id lon lat", {}, "none is headed 'x' or 'y'; 'lon' is not in metres"),
        ("time who x y", {}, "none is headed 'user'; .*track_columns="),
        ("time who x y", {"track_columns": {"user": "id"}}, "no column 'id'.*time, who, x, y"),
        ("time x x y", {"track_columns": {"user": 1}}, "more than one column 'x'"),
        ("", {"track_columns": {"time": 1, "user": 2, "x": 3, "y": 4}}, "no column 4.*from 0"),
        ("time user x y", {"track_columns": {"y": 2}}, "chosen twice"),
        ("time user x y z", {"track_columns": {"y": 3}}, "line 2: fewer values"),
        ("", {"track_columns": ["user", "time", "x", "y"]}, "track_columns: must give each"),
        ("", {"track_columns": {"tim": 0}}, "did you mean 'time'"),
        ("", {"track_time_unit": "frames"}, "track_time_unit: .*seconds of one frame"),
        ("", {"track_time_unit": 0}, "track_time_unit: must be"),
        ("", {"track_users": 2}, "track_users: must list"),
        ("", {"track_users": [0, 5]}, "user 5 of track_users is not among 0, 1, 2"),
        ("", {"track_users": [1, "1.0"]}, "twice"),
        ("", {"track_station": (50, 0)}, r"track_station=\[8.0, 5.0\] and cell_size_m=7 "),
        ("", {"tracks": None, "track_users": [1]}, "track_users: says how to read tracks"),
    ],
)
def test_a_refusal_names_the_cause_and_the_option(write, header, options, message):
    with pytest.raises(ValueError, match=message):
        CellConfig(**{"tracks": write(ROWS, header)} | options)


def test_users_who_share_no_time_are_refused_with_some_who_do():
    spans = [(0, 5), (1, 9), (2, 8), (3, 20), (21, 22), (4, 19)]
    rows = [(t, user, 9 + t, 9 * user) for user, span in enumerate(spans) for t in span]
    with pytest.raises(ValueError, match=r"track_users=\[0, 1, 2, 3, 5\], who share 1 s"):
        CellConfig(tracks=rows)


@QUIET
def test_a_copy_neither_applies_the_options_again_nor_repeats_a_warning(write):
    with pytest.warns(UserWarning, match="starts 1 s late"):
        config = CellConfig(tracks=write(VIDEO[1:]), **READING, **CELL)
    for copy in (
        CellConfig(**config.model_dump()),
        CellConfig(tracks=config.tracks, **CELL),
        config.replace(rho=0.1).replace(rho=0.5),
        pickle.loads(pickle.dumps(config)).replace(),
        gym.make("FDCell-v0", **config.model_dump()).unwrapped.config,
    ):
        assert copy == config and hash(copy) == hash(config)
        np.testing.assert_allclose(copy.tracks.at(np.arange(3), 500), walk(1, (2, 0)))
    stored = json.loads(json.dumps(config.model_dump(mode="json")))
    assert CellConfig(**stored).model_dump(mode="json") == stored
    other = config.replace(track_users=[1])
    np.testing.assert_allclose(other.tracks.at(np.arange(3), 500), walk(users=[1]))
    with pytest.raises(ValueError, match="give the table again"):
        CellConfig(tracks=VIDEO, **READING).replace(track_users=None)


def test_a_card_holds_nothing_that_release_0_2_would_refuse(tmp_path):
    config = CellConfig(tracks=VIDEO, trace_units="amplitude", **READING)
    (tmp_path / "agent.json").write_bytes(card := write_card(config, algorithm="ppo"))
    assert b"track_" not in card and b"amplitude" not in card
    assert not [key for key in CellConfig(tracks=ROWS).model_dump() if key.startswith("track_")]
    assert differences(read_card(tmp_path)["cell"], config) == []


def test_an_experiment_takes_the_options(tmp_path, write):
    write(VIDEO)
    env = json.dumps({"tracks": "t.txt", "episode_slots": 40, **READING})
    out = run(tmp_path, f"episodes: 2\nenv: {env}\npolicies: [jsmp]")
    plain = [(t, 1 - u // 2, x, y) for t, u, x, y in ROWS if u != 1]
    wanted = evaluate("jsmp", {"tracks": plain, "episode_slots": 40}, episodes=2)["utility"][0]
    assert pd.read_csv(out / "summary.csv")["utility"][0] == pytest.approx(wanted, 1e-4)
