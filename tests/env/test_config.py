import gymnasium as gym
import numpy as np
import pytest

from fd_env import CellConfig


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_user": 4}, "num_user: unknown key; did you mean 'num_users'"),
        ({"num_users": 0}, "num_users"),
        ({"num_users": 129}, "num_users.*128"),
        ({"num_users": 2.5}, "num_users"),
        ({"num_users": True}, "num_users"),
        ({"rho": np.nan}, "rho"),
        ({"rho": "0,7"}, "rho.*no comma"),
        ({"si_cancellation_db": np.inf}, "si_cancellation_db"),
        ({"modes": ["fd"]}, "modes.*'hd'"),
        ({"modes": ["hd", "noma"]}, "modes.*noma"),
        ({"power": "best"}, "power"),
        ({"rate_model": "shanon"}, "did you mean 'shannon'"),
        ({"rate_model": [(0, 2), (5, 1)]}, "rate_model.*rise"),
        ({"rate_model": [(0, np.nan)]}, "rate_model"),
        ({"rate_model": "lte", "min_rate": 6}, "min_rate"),
        ({"weights": np.full((2, 5), 0.1)}, r"weights.*\(2, 6\)"),
        ({"weights": np.full((2, 6), np.nan)}, "weights"),
        ({"weights": np.full((2, 6), 0.1), "modes": "hd"}, "cannot be met.*half duplex gives 1"),
        ({"weights": np.full((2, 6), 0.2)}, "cannot be met.*uplinks sum to 1.2"),
        ({"weights": [[0.6, 0], [0.6, 0]], "num_users": 2}, "cannot be met.*user 0"),
        ({"min_distance_m": 30}, "min_distance_m"),
        ({"positions": [[0, 30]]}, "outside the cell"),
        ({"positions": [[0, 10]], "num_users": 2}, "places 1 users"),
        ({"window_slots": 5}, "window_slots.*cannot be met"),
        ({"backoffs_db": []}, "backoffs_db"),
        ({"render_mode": "svg"}, "render_mode"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_a_bad_option_is_named(options, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(ValueError, match=message):
            make("FDCell-v0", **options)


@pytest.mark.parametrize(("count", "users"), [(0, 6), (10**7, 6), (5000, 128)])
def test_too_many_envs_are_refused_at_once(count, users):
    with pytest.raises(ValueError, match="num_envs must be from 1 to"):
        gym.make_vec("FDCell-v0", count, num_users=users)


def test_options_are_read_as_people_type_them():
    typed = CellConfig(
        rate_model="LTE", modes="SIC + HD", episode_slots="1e3", rho="0.7", num_users=np.int64(4)
    )
    clean = {"rate_model": "lte", "modes": ("hd", "sic"), "episode_slots": 1000, "rho": 0.7}
    assert typed == CellConfig(**clean, num_users=4)


def test_a_config_is_frozen_and_survives_its_own_dump():
    config = CellConfig(positions=[[6, 0], [0, 7]], rate_model=[(0, 1), (5, 2)], power=5)
    assert config.num_users == 2
    assert CellConfig(**config.model_dump(mode="json")) == config
    with pytest.raises(ValueError, match="frozen"):
        config.rho = 0.1


CSV_FORMS = {
    "clean": b"x,y\n6.5,-1\n0,12.25\n",
    "no header": b"6.5,-1\n0,12.25",
    "mark and CRLF": b"\xef\xbb\xbfX,Y\r\n6.5,-1\r\n0,12.25\r\n",
    "UTF-16 with tabs": "x\ty\n6.5\t-1\n0\t12.25\n".encode("utf-16"),
    "decimal commas": b"x;y\n6,5;-1\n0;12,25\n",
    "title and empty rows": b"Floor 2, east wing\n\nx (m),y (m)\n,\n6.5,-1\n\n0,12.25\n,\n",
    "other columns": b'user,Y_m,X_m\n"a, b",-1,6.5\nc,12.25,0\n',
    "spaces": b"# x y\n6.5  -1\n0 12.25\n",
}


@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_files_are_read_as_people_save_them(tmp_path, form):
    (tmp_path / "users.csv").write_bytes(CSV_FORMS[form])
    assert CellConfig(positions=tmp_path / "users.csv").positions == ((6.5, -1), (0, 12.25))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,north\n", "line 3: y must be a plain number"),
        ("x,y\n1,2\n3,\n", "line 3: y"),
        ("x,y\n6,5,1,5\n", "line 2: more values than columns"),
        ("1,6,7\n2,8,9\n", "line 1: cannot tell which columns"),
        ("lat,lon\n6,7\n", "cannot tell which columns"),
        ("x (km),y (km)\n6,7\n", "convert it to metres"),
        ("x,y\n#DIV/0!,2\n6,7\n", "line 2: x must be a plain number"),
        ("n/a,2\n6,7\n", "line 1: x must be a plain number"),
        ("x,y\n", "no rows"),
    ],
)
def test_an_ambiguous_csv_file_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "users.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        CellConfig(positions=tmp_path / "users.csv")


def test_a_rate_table_comes_from_a_csv_file(tmp_path):
    (tmp_path / "mcs.csv").write_text("CQI;SINR (dB);Rate\n2;4,5;2\n1;-3;0,5\n")
    assert CellConfig(rate_model=tmp_path / "mcs.csv").rate_table == ((-3, 0.5), (4.5, 2))
