import gymnasium as gym
import numpy as np
import pytest

import fd_env  # noqa: F401


@pytest.mark.parametrize("env_id", ["FDCell-v0", "FDCellNoisy-v0", "FDCellTraffic-v0"])
def test_a_pair_with_a_link_at_rate_0_counts_as_half_duplex(env_id):
    env = gym.make(env_id, rate_model="lte", actions="multi_discrete", episode_slots=200)
    env.reset(seed=0)
    env.action_space.seed(0)
    infos = [env.step(env.action_space.sample())[4] for _ in range(200)]
    carried = [info["mode"] if info["rate_ul"] and info["rate_dl"] else 0 for info in infos]
    assert carried.count(2) < [info["mode"] for info in infos].count(2)
    np.testing.assert_allclose(infos[-1]["mode_shares"], np.bincount(carried, minlength=3) / 200)
