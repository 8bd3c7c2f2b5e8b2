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
