"""Which wrappers a test may leave out, and wrappers of many cells at once."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as W
from stable_baselines3.common.vec_env import DummyVecEnv

from fd_agents.learning import FDCellVecEnv
from fd_agents.wrapping import check_vector_form, those_that_matter, wrapping_of
from fd_env import CellConfig, FDCellVectorEnv

CELL = {"num_users": 2, "episode_slots": 3}


class Bonus(gym.Wrapper):
    def reset(self, **arguments):
        self.slots = 0
        return super().reset(**arguments)

    def step(self, action):
        observation, reward, *rest = super().step(action)
        self.slots += 1
        return observation, reward + self.slots, *rest


class Guard(gym.Wrapper):
    """Steps in too rarely for any trial to see."""

    def step(self, action):
        if self.np_random.random() < 1e-9:
            action = 0
        return self.env.step(action)


class Blind(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation[0] = 0
        return observation, reward, terminated, truncated, info


class Masking(Bonus):
    def action_masks(self):
        return np.arange(self.action_space.n) > 0


class Promised(Guard):
    reward_only = True


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2

    @staticmethod
    def vector(cells):
        return W.vector.TransformObservation(cells, lambda batch: batch / 2)


class Mistaken(Halved):
    vector = staticmethod(gym.vector.VectorWrapper)


class Quartered(Halved):
    def observation(self, observation):
        return observation / 4


def named(*kinds):
    return [{"type": kind, "params": {}} for kind in kinds]


@pytest.mark.parametrize(
    ("kinds", "kept"),
    [
        ([Bonus, W.NormalizeReward, Promised], 0),
        *(([kind, Bonus], 1) for kind in (Guard, Blind, Masking, Halved)),
        ([Bonus, Halved, Bonus], 2),
    ],
)
def test_only_outer_wrappers_that_surely_change_only_rewards_are_left_out(kinds, kept):
    assert len(those_that_matter(named(*kinds), CellConfig(**CELL))) == kept


@pytest.mark.parametrize(
    ("kind", "form", "native"),
    [
        (Halved, "flat", True),
        (Quartered, "flat", False),
        (Masking, "dict", False),
        (None, "dict", True),
    ],
)
def test_the_vec_env_equals_a_dummy_one_of_wrapped_envs(kind, form, native):
    def make():
        env = gym.make("FDCell-v0", observation=form, **CELL)
        return kind(env) if kind else env

    ours = FDCellVecEnv("FDCell-v0", 2, wrappers=[kind] if kind else [], observation=form, **CELL)
    assert isinstance(ours.native, FDCellVectorEnv) == native
    assert [type(layer) for layer in wrapping_of(ours).layers] == [kind] * bool(kind)
    seen = []
    for cells in (ours, DummyVecEnv([make, make])):
        cells.seed(5)
        seen.append([cells.reset()])
        for slot in range(7):
            *outcome, infos = cells.step(np.array([slot, 1]))
            last = [info.get("terminal_observation") for info in infos]
            seen[-1].append((outcome, last, list(cells.env_method("action_masks"))))
    np.testing.assert_equal(*seen)


def test_a_vector_form_that_differs_is_refused():
    check_vector_form(named(Halved), CellConfig(**CELL))
    with pytest.raises(ValueError, match="must give what the wrapper of one env gives"):
        check_vector_form(named(Mistaken), CellConfig(**CELL))
