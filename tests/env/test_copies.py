"""Copies of an env never all play the same drops unnoticed."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
import supersuit

import fd_env

CELL = {"num_users": 2, "episode_slots": 3}
MAKERS = {
    "one": lambda: gym.make("FDCell-v0", **CELL),
    "vector": lambda: gym.make_vec("FDCell-v0", 2, **CELL),
    "network": lambda: gym.make("FDNetwork-v0", grid=(1, 2), **CELL),
}
pytestmark = pytest.mark.filterwarnings("error:this env is a copy")


@pytest.fixture(params=MAKERS)
def env(request):
    return MAKERS[request.param]()


def play(env, slots):
    for _ in range(slots):
        env.step(env.action_space.sample())


def drops(envs):
    return len({env.reset()[0].tobytes() for env in envs})


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("slots", [0, 3])
def test_copies_of_an_unseeded_env_between_episodes_get_their_own_drops(env, clone, slots):
    env.reset()
    play(env, slots)
    assert drops([env, clone(env), clone(env)]) == 3


@pytest.mark.parametrize(("seed", "slots"), [(0, 0), (None, 1)])
def test_deliberate_copies_keep_the_drops_and_the_second_of_them_warns(env, seed, slots):
    env.reset(seed=seed)
    play(env, slots)
    first, second, reseeded = (copy.deepcopy(env) for _ in range(3))
    expected = env.reset()[0]
    np.testing.assert_array_equal(first.reset()[0], expected)
    with pytest.warns(UserWarning, match=r"same drops.*reset\(seed"):
        np.testing.assert_array_equal(second.reset()[0], expected)
    reseeded.reset(seed=1)


def test_copies_that_play_on_stay_alike_in_silence(env):
    env.reset()
    envs = [env, copy.deepcopy(env), copy.deepcopy(env)]
    for one in envs:
        play(one, 3)
    assert drops(envs) == 1


def test_supersuit_copies_of_an_env_that_was_looked_at_differ():
    agents = fd_env.parallel_env(grid=(1, 2), **CELL)
    agents.reset()
    cells = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(agents), 3)
    assert len(np.unique(cells.reset()[0], axis=0)) == 6


class Listening(gym.Wrapper):
    def reset(self, **arguments):
        with warnings.catch_warnings(record=True, action="always") as caught:
            observation, _ = self.env.reset(**arguments)
        return observation, {"warnings": len(caught)}


@pytest.mark.parametrize(("seed", "different", "warned"), [(None, 2, 0), (0, 1, 1)])
def test_forked_copies_differ_or_warn(seed, different, warned):
    env = Listening(fd_env.FDCellEnv(**CELL))
    env.reset(seed=seed)
    workers = gym.vector.AsyncVectorEnv([lambda: env] * 2, context="fork")
    observations, info = workers.reset()
    workers.close()
    assert len(np.unique(observations, axis=0)) == different
    assert info["warnings"].tolist() == [warned] * 2
