"""A user who says what they mean meets none of the inference."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

import fd_experiments
from fd_agents import JSMP
from fd_agents.wrapping import inference as of_wrappers
from fd_experiments import evaluate
from fd_experiments.playing import inference as of_policies

CELL = {"num_users": 2, "episode_slots": 8}


class InferredError(BaseException):
    """No handler of ordinary errors can hide it."""


@pytest.fixture
def no_inference(monkeypatch):
    def refuse(*arguments):
        raise InferredError

    doors = {
        of_wrappers: ("examine", "passes_all_on"),
        of_policies: ("play_again", "refused_keyword", "wrappers_for"),
    }
    for door, names in doors.items():
        for name in names:
            monkeypatch.setattr(door, name, refuse)


class Negated(gym.ObservationWrapper):
    def observation(self, observation):
        return -observation


class Fined(gym.Wrapper):
    def step(self, action):
        outcome = self.env.step(action)
        return outcome[0], outcome[1] - 1, *outcome[2:]


class Declared(Fined):
    reward_only = True


class Largest:
    batched = False

    def __init__(self, env=None):
        pass

    def predict(self, observation, state, episode_start):
        return observation[..., :2].argmax(axis=-1), state


class Batched(Largest):
    batched = True


def cell():
    return gym.make("FDCell-v0", **CELL)


def loop(act):
    env, utilities = Negated(cell()), []
    for episode in range(2):
        observation, _ = env.reset(seed=2**60 + episode)
        for _ in range(CELL["episode_slots"]):
            observation, *_, info = env.step(act(observation))
            utilities.append(info["utility"])
    return pytest.approx(np.mean(utilities))


def score(policy, env=CELL, **arguments):
    return evaluate({"p": policy}, env, episodes=2, bound=False, **arguments).utility[0]


def test_explicit_forms_need_no_inference(no_inference, tmp_path):
    named = [Negated, Declared, {"type": Fined, "reward_only": True}]
    expected = loop(lambda observation: observation[:2].argmax())
    for policy in (Largest, Largest(), Batched):
        assert score(policy, Fined(cell()), wrappers=named) == expected
    cells = VecNormalize(DummyVecEnv([lambda: Fined(Negated(cell()))]))
    model = PPO("MlpPolicy", cells, n_steps=8, batch_size=8, seed=0).learn(8)
    model.save(tmp_path / "m.zip")
    cells.save(tmp_path / "scales.pkl")
    saved = {"path": tmp_path / "m.zip", "params": {"statistics": str(tmp_path / "scales.pkl")}}
    expected = loop(lambda seen: model.predict(cells.normalize_obs(seen), deterministic=True)[0])
    assert [score(model, wrappers=named), score(saved, wrappers=named)] == [expected] * 2
    assert JSMP(Declared(cell())).config.num_users == 2


def test_a_learner_trains_under_an_entry_that_says_reward_only(no_inference, tmp_path):
    entry = {"type": "ppo", "train": {"steps": 64, "envs": 4, "checkpoints": 1}}
    entry["wrappers"] = [{"own_learner:Fine": {}, "reward_only": True}]
    keys = {"episodes": 1, "validation_episodes": 1, "bound": False, "env": CELL}
    folder = fd_experiments.run({**keys, "policies": [entry]}, out=tmp_path / "out").folder
    assert (folder / "agents/ppo/seed-0/weights.safetensors").is_file()
    assert "wrappers" not in (folder / "agents/ppo/seed-0/agent.json").read_text()


class Failing(Largest):
    def predict(self, observation):
        raise TypeError("got an unexpected keyword argument 'state'")


class PassingOn:
    def predict(self, observation, **keywords):
        return Largest().predict(observation, **keywords)


class BatchesOnly:
    def predict(self, observations):
        return observations[:, :2].argmax(axis=1), None


@pytest.mark.parametrize(
    ("policy", "wrappers"),
    [(Largest, None), (Largest, [Fined]), (PassingOn(), []), (BatchesOnly(), [])],
)
def test_each_missing_form_is_inferred(no_inference, policy, wrappers):
    with pytest.raises(InferredError):
        score(policy, wrappers=wrappers)


def test_an_explicit_policy_that_fails_is_not_tried_in_other_ways(no_inference):
    with pytest.raises(RuntimeError, match=r"Failing\.predict failed"):
        score(Failing, wrappers=[])


def test_reward_only_is_refused_where_it_is_surely_wrong():
    with pytest.raises(ValueError, match="cannot be reward_only"):
        score(Largest, wrappers=[{"type": Negated, "reward_only": True}])


class Foreign(gym.Env):
    def __init__(self):
        self.inner = cell()
        self.observation_space = self.inner.observation_space
        self.action_space = self.inner.action_space


def test_what_a_trial_cannot_see_is_not_dropped_in_silence():
    class Rare(gym.Wrapper):
        def step(self, action):
            return self.env.step(0 if self.np_random.random() < 1e-9 else action)

    class Subclass(type(cell().unwrapped)):
        def step(self, action):
            return super().step(0)

    with pytest.warns(UserWarning, match="plays without Rare"):
        score(Largest, Rare(cell()))
    with pytest.warns(UserWarning, match="the step of Subclass is left out"):
        score(Largest(), Subclass(**CELL))
    with pytest.raises(ValueError, match="cannot see what Foreign does"):
        score(PPO("MlpPolicy", Foreign()))
    workers = SubprocVecEnv([Foreign], start_method="fork")
    with pytest.warns(UserWarning, match="Foreign is left out"):
        score(PPO("MlpPolicy", workers))
    workers.close()
