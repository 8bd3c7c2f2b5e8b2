"""A user's module, which the tests copy beside their experiment files."""

import json

import gymnasium as gym
import numpy as np

import fd_agents


class Cycle:
    """Steps through the choices from ``first``, ``stride`` at a time. Its state is the place."""

    def __init__(self, env, first, stride=1):
        self.first, self.stride, self.count = first, stride, env.action_space.n

    def predict(self, observation, state=None):
        place = self.first if state is None else state + self.stride
        return int(place % self.count), place


class FromFile(Cycle):
    def __init__(self, env, weights, stride=1):
        super().__init__(env, int(np.loadtxt(weights)), stride)


class Walker(fd_agents.Learner):
    """Each stage moves ``first`` by ``pace``, from a start that the seed draws."""

    steps, envs, play_params = 8, 2, ("stride",)

    def check(self, recipe, tested):
        if recipe.params.get("pace", 1) < 0:
            raise ValueError("pace must be 0 or more")

    def start(self, recipe, seed):
        return {"first": str(np.random.randint(100)).encode()}

    def train(self, recipe, checkpoint, stage):
        cells = recipe.make_envs()
        cells.reset(seed=stage.seed)
        rewards = cells.step(np.zeros(recipe.envs, int))[1]
        (stage.logs / "rewards.json").write_text(json.dumps(rewards.tolist()))
        first = int(checkpoint["first"]) + recipe.params.get("pace", 1)
        return {"first": str(first).encode()}, stage.until

    def export(self, recipe, checkpoint):
        return {"first.txt": checkpoint["first"]}

    def load(self, env, folder, stride=1):
        return FromFile(env, folder / "first.txt", stride)


class NoExport(fd_agents.Learner):
    start, train, load = Walker.start, Walker.train, Walker.load


class NoSteps(Walker):
    def train(self, recipe, checkpoint, stage):
        return checkpoint


class Text(Walker):
    def start(self, recipe, seed):
        return {"first": "0"}


class NoSeed(Walker):
    def start(self, recipe):
        return {}


class NoPolicy(Walker):
    def load(self, env, folder, stride=1):
        pass


class Fine(gym.Wrapper):
    def __init__(self, env, size=1000):
        super().__init__(env)
        self.size = size

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward - self.size * (info["p_ul"] > 0), terminated, truncated, info


class Shift(gym.ActionWrapper):
    def __init__(self, env, by=1):
        super().__init__(env)
        self.by = by

    def action(self, action):
        return (action + self.by) % self.action_space.n
