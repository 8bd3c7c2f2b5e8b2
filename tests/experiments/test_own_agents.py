"""Whatever the agent, ``evaluate`` and ``fdcell run`` equal a plain loop over the test seeds."""

import random
import threading

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import wrappers as W
from sb3_contrib import ARS, QRDQN, TQC, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import plain
from command import run
from fd_agents import JSMP, Pretrained, SavedAgent
from fd_agents.learning import FDCellVecEnv
from fd_env import FDCellEnv, unpack_observation
from fd_experiments import evaluate

SLOTS, EPISODES = 24, 5
CELL = {"num_users": 5, "episode_slots": SLOTS}
SMALL = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}
pytestmark = pytest.mark.filterwarnings("error::UserWarning:fd_")


def cell(env_id="FDCell-v0", **options):
    return gym.make(env_id, **CELL, **options)


def loop(env, act):
    """The mean utility of ``act(observation, state) -> (action, state)`` on the test seeds."""
    utilities = []
    for episode in range(EPISODES):
        (observation, _), state = env.reset(seed=2**60 + episode), None
        for _ in range(SLOTS):
            action, state = act(observation, state)
            observation, *_, info = env.step(action)
            utilities.append(info["utility"])
    return pytest.approx(np.mean(utilities))


def best_of(model, show=lambda observation: observation):
    return lambda observation, state: model.predict(show(observation), state, deterministic=True)


def score(policy, env=CELL, **arguments):
    return evaluate({"p": policy}, env, episodes=EPISODES, bound=False, **arguments).utility[0]


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_a_models_normalisation_is_applied_frozen_also_from_a_zip(kind, tmp_path):
    cells = VecNormalize(FDCellVecEnv("FDCell-v0", 2, **CELL))
    options = SMALL if kind is PPO else {"buffer_size": 100, "seed": 0}
    model = kind("MlpPolicy", cells, **options).learn(64)
    count, expected = cells.obs_rms.count, loop(cell(), best_of(model, cells.normalize_obs))
    assert expected != loop(cell(), best_of(model))
    assert [score(model), score(model, cells), cells.obs_rms.count] == [expected, expected, count]

    model.save(path := tmp_path / "rl_model_64_steps.zip")
    for lost in (path, kind.load(path)):
        with pytest.raises(ValueError, match="VecNormalize"):
            score(lost)
        assert score(lost, cells) == expected
    cells.save(tmp_path / "rl_model_vecnormalize_64_steps.pkl")
    VecNormalize(cells.venv).save(tmp_path / "rl_model_vecnormalize_0_steps.pkl")
    text = f"episodes: {EPISODES}\nbound: false\nenv: {CELL}\npolicies: [{path.name}]"
    assert pd.read_csv(run(tmp_path, text) / "summary.csv").utility[0] == expected
    assert loop(cell(), SavedAgent(cell(), path.with_suffix("")).predict) == expected
    with pytest.raises(ValueError, match="could go with any of"):
        score(path.rename(tmp_path / "other.zip"))


def test_normalised_rewards_alone_need_no_statistics(tmp_path):
    cells = VecNormalize(FDCellVecEnv("FDCell-v0", 2, **CELL), norm_obs=False)
    model = PPO("MlpPolicy", cells, **SMALL).learn(32)
    model.save(tmp_path / "m.zip")
    assert [score(model), score(tmp_path / "m.zip")] == [loop(cell(), best_of(model))] * 2


class Reversed(gym.ActionWrapper):
    def action(self, action):
        return self.action_space.n - 1 - action


class Negated(gym.Wrapper):
    """Changes observations without being an ObservationWrapper."""

    def step(self, action):
        observation, *rest = self.env.step(action)
        return -observation, *rest


class Bonus(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, _ = self.env.step(action)
        return observation, reward + 1, terminated, truncated, {"utility": 1e6}


@pytest.mark.parametrize("make", [cell, lambda: FDCellEnv(**CELL)], ids=["by id", "by class"])
def test_a_model_from_bare_cells_in_other_processes_is_scored_without_a_warning(make):
    cells = VecNormalize(SubprocVecEnv([make], start_method="fork"))
    model = PPO("MlpPolicy", cells, **SMALL).learn(16)
    assert score(model) == loop(cell(), best_of(model, cells.normalize_obs))
    cells.close()


def test_wrappers_in_other_processes_are_never_dropped_in_silence():
    def doubled(env):
        return W.TransformObservation(env, lambda observation: 2 * observation, None)

    cells = SubprocVecEnv([lambda: doubled(cell())], start_method="fork")
    model = PPO("MlpPolicy", cells, **SMALL).learn(16)
    with pytest.raises(ValueError, match="TransformObservation cannot be applied here"):
        score(model)
    cells.close()
    with pytest.raises(ValueError, match="pass the env with its wrappers"):
        score(model)
    expected = loop(doubled(cell()), best_of(model))
    assert [score(model, wrappers={"p": [doubled]}), score(model, doubled(cell()))] == [
        expected
    ] * 2


def with_true_channel(env):
    def show(observation):
        return observation * np.float32(env.unwrapped.channel.snr_ul.argmax() - 2)

    return W.TransformObservation(env, show, None)


WRAPPED = {
    "same space": lambda env: W.TransformObservation(env, lambda o: -3 * o, None),
    "normalised": W.NormalizeObservation,
    "stacked": lambda env: W.FlattenObservation(W.FrameStackObservation(env, 3)),
    "actions": Reversed,
    "plain wrapper": Negated,
    "closure": with_true_channel,
}


@pytest.mark.parametrize("name", WRAPPED)
def test_gymnasium_wrappers_are_applied_to_models_and_objects_and_not_to_ours(name, tmp_path):
    env = WRAPPED[name](cell())
    model = PPO("MlpPolicy", env, **SMALL).learn(16)
    model.save(tmp_path / "m.zip")
    policies = {"model": model, "zip": tmp_path / "m.zip", "object": Thin(model), "jsmp": "jsmp"}
    table = evaluate({**policies, "class": JSMP}, env, episodes=EPISODES, bound=False)
    alone = score(model)
    env.update_running_mean = False
    expected = [loop(env, best_of(model))] * 4 + [loop(cell(), JSMP(cell()).predict)] * 2
    assert [alone, *table.utility] == expected
    for policy in (JSMP, Pretrained):
        with pytest.raises(ValueError, match="cell's own observations and actions"):
            policy(env)


def test_a_zip_trained_on_other_observations_is_not_scored_on_the_cells_own(tmp_path):
    for name, factor in (("outside", -3), ("inside", 0.5)):
        env = W.TransformObservation(cell(), lambda o, factor=factor: factor * o, None)
        PPO("MlpPolicy", env, **SMALL).learn(16).save(tmp_path / f"{name}.zip")
    with pytest.raises(ValueError, match="give the env with its wrappers"):
        score(tmp_path / "outside.zip")
    with pytest.warns(UserWarning, match="observations that a wrapper changed"):
        score(tmp_path / "inside.zip")


def test_a_vec_frame_stack_equals_stable_baselines_own_loop():
    stack = VecNormalize(VecFrameStack(DummyVecEnv([cell]), 3))
    model, utilities = PPO("MlpPolicy", stack, **SMALL).learn(16), []
    stack.training = False
    for episode in range(EPISODES):
        stack.seed(2**60 + episode)
        observations = stack.reset()
        for _ in range(SLOTS):
            observations, _, _, infos = stack.step(best_of(model)(observations, None)[0])
            utilities.append(infos[0]["utility"])
    assert score(model) == pytest.approx(np.mean(utilities))


class Strongest:
    """For one observation; a batch of five gets five answers too, and wrong ones."""

    def __init__(self, env=None):
        self.env = cell()

    def predict(self, observation):
        return np.argsort(unpack_observation(self.env, observation).snr_ul)[-1], None


def test_a_class_on_a_wrapped_env_must_say_which_wrappers_it_expects():
    with pytest.raises(ValueError, match=r"may not expect Reversed.*wrappers=.*adapter"):
        score(Strongest, Reversed(cell()))
    for wrappers, env in (([Reversed], Reversed(cell())), ([], cell())):
        expected = loop(env, lambda observation, _: Strongest().predict(observation))
        assert score(Strongest, Reversed(cell()), wrappers={"p": wrappers}) == expected
    assert score(Strongest, Bonus(cell())) == score(Strongest(), Bonus(cell())) == expected
    assert JSMP(Bonus(cell())).config.num_users == 5
    with pytest.raises(ValueError, match="ended an episode early"):
        score(Strongest, wrappers={"p": [lambda env: W.TimeLimit(env, 3)]})


def test_a_wrapper_of_a_vector_that_cannot_be_applied_is_refused_or_named():
    cells = gym.wrappers.vector.NormalizeObservation(gym.make_vec("FDCell-v0", 2, **CELL))
    with pytest.raises(ValueError, match="NormalizeObservation cannot be applied here"):
        score(Strongest(), cells)

    class Unknown(VecEnvWrapper):
        reset = step_wait = None

    with pytest.warns(UserWarning, match="cannot tell whether Unknown changes them"):
        JSMP(Unknown(FDCellVecEnv()))


class Thin:
    def __init__(self, model):
        self.model = model

    def predict(self, observation, **kwargs):
        return self.model.predict(observation, **kwargs)


@pytest.mark.parametrize("kind", [MaskablePPO, RecurrentPPO])
def test_masks_and_state_reach_a_model_through_kwargs_and_from_a_zip(kind, tmp_path):
    env = cell("FDCellWindow-v0", window_slots=10)
    if kind is MaskablePPO:
        model = kind("MlpPolicy", env, seed=0)

        def act(observation, state):
            return model.predict(observation, None, None, True, env.unwrapped.action_masks())
    else:
        act = best_of(model := kind("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}))
    model.save(path := tmp_path / "m.zip")
    expected, agent = loop(env, act), SavedAgent(env, path)
    assert expected != loop(env, lambda observation, _: best_of(model)(observation, None))
    for policy in (model, Thin(model), lambda env: Thin(model), path, agent):
        assert score(policy, env) == expected
    assert loop(env, lambda observation, _: agent.predict(observation)) == expected


@pytest.mark.parametrize("kind", [TRPO, QRDQN, TQC, ARS])
def test_a_zip_of_any_algorithm_loads(kind, tmp_path):
    env = cell(actions="continuous" if kind in (TQC, ARS) else "schedule")
    options = {"buffer_size": 10} if kind in (TQC, QRDQN) else {}
    model = kind("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [4]}, **options)
    model.save(tmp_path / "m.zip")
    assert score(tmp_path / "m.zip", env) == loop(env, best_of(model))


class Counter:
    def __init__(self):
        self.slot = -1

    def learn(self):
        """Being able to learn does not make it stateless."""

    def predict(self, observation):
        self.slot += 1
        return self.slot % 7, None


def test_each_episode_gets_its_own_copy_of_an_object():
    assert score(Counter()) == loop(cell(), lambda _, slot: ((slot or 0) % 7, (slot or 0) + 1))
    locked = Counter()
    locked.lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be copied.*lambda env"):
        score(locked)


def test_only_a_policy_that_says_so_gets_batches():
    shapes = set()

    class Either:
        def predict(self, observation):
            shapes.add(observation.shape[:-1])
            return observation[..., :5].argmax(axis=-1), None

    class Batched(Either):
        batched = True

    class Replaced(Batched):
        def predict(self, observation):
            return super().predict(observation)

    expected = loop(cell(), lambda observation, _: Strongest().predict(observation))
    assert score(Strongest) == expected
    for policy, shape in ((Either, ()), (Batched, (EPISODES,)), (Replaced, ())):
        shapes.clear()
        assert (score(policy()), shapes) == (expected, {shape})

    class BatchesOnly:
        def predict(self, observations):
            return observations[:, :5].argmax(axis=1), None

    with pytest.warns(UserWarning, match="batched = True"):
        assert score(BatchesOnly()) == expected


def test_a_policy_that_draws_from_global_generators_repeats_and_leaves_them_alone():
    class Dice:
        def predict(self, observation):
            return np.random.randint(5) + random.randrange(5), None

    np.random.seed(3)
    assert score(Dice()) == score(Dice())
    assert np.random.random() == np.random.RandomState(3).random()


@pytest.mark.parametrize(
    ("trained", "tested", "message"),
    [
        ({"modes": "hd+sic"}, {}, r"actions of Discrete\(30\), the cell of Discrete\(50\)"),
        ({"modes": "hd+sic"}, {"modes": "hd+fd"}, "actions mean something else"),
        ({"actions": "continuous"}, {"actions": "continuous", "power_range_db": 9}, "mean some"),
    ],
)
def test_a_model_is_refused_where_its_actions_mean_something_else(trained, tested, message):
    with pytest.raises(ValueError, match=message):
        score(PPO("MlpPolicy", cell(**trained)), cell(**tested))


def test_a_model_or_a_shipped_agent_from_another_cell_is_named():
    with pytest.warns(UserWarning, match=r"trained with rho=0\.5 \(here 0\.9\)"):
        score(PPO("MlpPolicy", cell()), cell(rho=0.9))
    agent = Pretrained(gym.make("FDCell-v0"))
    with pytest.raises(ValueError, match=r"trained with rho=0\.5 \(here 0\.9\)"):
        score(agent, cell(rho=0.9))
    assert score(agent) == score("pretrained")
    for limited in (cell(max_episode_steps=5), FDCellVecEnv(**CELL, max_episode_steps=5)):
        with pytest.warns(UserWarning, match="episode_slots=5"):
            score("random", limited)


def test_a_trace_is_tested_on_its_first_episodes_and_training_on_them_is_named(tmp_path):
    snr_db = np.random.default_rng(0).uniform(0, 30, (8 * SLOTS, 5))
    options = plain.write_trace(tmp_path / "t.npz", snr_db, 0, 8 * SLOTS) | CELL
    documented = gym.make("FDCell-v0", **options, trace_episodes=(0, EPISODES))
    for first, overlaps in ((4, True), (5, False)):
        model = PPO("MlpPolicy", gym.make("FDCell-v0", **options, trace_episodes=(first, 3)))
        with pytest.warns(UserWarning, match="trace") as caught:
            assert score(model, options) == loop(documented, best_of(model))
        said = " ".join(str(warning.message) for warning in caught)
        assert ("parts of one trace" in said, "is tested on" in said) == (True, overlaps)
