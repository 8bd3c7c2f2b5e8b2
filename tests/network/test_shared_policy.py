"""A policy that all cells share scores what a plain loop over PettingZoo's agents gives."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import supersuit
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import fd_env
from command import run
from fd_agents import InterferencePricing, SavedAgent
from fd_experiments import evaluate

EPISODES = 3
NETWORK = {"grid": [1, 2], "num_users": 2, "neighbours": 1, "episode_slots": 12}
SMALL = {"n_steps": 8, "batch_size": 16, "n_epochs": 1}
pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning:fd_"),
    pytest.mark.filterwarnings("ignore:The `render_mode` attribute"),
]


def agents(**options):
    return fd_env.parallel_env(**NETWORK | options)


def vector(env, **options):
    set_random_seed(0)
    cells = supersuit.pettingzoo_env_to_vec_env_v1(env)
    cells = supersuit.concat_vec_envs_v1(cells, 2, base_class="stable_baselines3", **options)
    cells.venv.reset(seed=0)
    return cells


def loop(env, act):
    """The mean utility when each agent alone calls ``act(observation, state, info)``."""
    utilities = []
    for episode in range(EPISODES):
        (seen, infos), states = env.reset(seed=2**60 + episode), {}
        while env.agents:
            actions = {}
            for agent in env.agents:
                actions[agent], states[agent] = act(seen[agent], states.get(agent), infos[agent])
            seen, _, _, _, infos = env.step(actions)
        utilities += [info["throughput"].sum() / 2 for info in infos.values()]
    return pytest.approx(np.mean(utilities))


def best_of(model, show=lambda observation: observation):
    return lambda observation, state, _: model.predict(show(observation), state, deterministic=True)


def score(policy, env=NETWORK, **arguments):
    return evaluate({"p": policy}, env, episodes=EPISODES, bound=False, **arguments).utility[0]


def from_file(folder, entry):
    head = f"env_id: FDNetwork-v0\nepisodes: {EPISODES}\nbound: false\nenv: {NETWORK}\n"
    return pd.read_csv(run(folder, f"{head}policies: [{entry}]") / "summary.csv").utility[0]


@pytest.mark.parametrize(("kind", "policy"), [(PPO, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")])
def test_a_model_plays_in_every_cell_with_its_statistics_and_state(kind, policy, tmp_path):
    cells = VecNormalize(vector(agents()))
    sizes = {"lstm_hidden_size": 8} if kind is RecurrentPPO else {}
    model = kind(policy, cells, policy_kwargs=sizes, **SMALL).learn(32)
    expected = loop(agents(), best_of(model, cells.normalize_obs))
    assert expected != loop(agents(), best_of(model))
    assert [score(model), score(model, cells), score(model, wrappers=[])] == [expected] * 3
    wider = loop(agents(grid=(1, 3)), best_of(model, cells.normalize_obs))
    assert score(model, agents(grid=(1, 3))) == wider

    model.save(path := tmp_path / "shared.zip")
    with pytest.raises(ValueError, match="VecNormalize"):
        score(path)
    cells.save(tmp_path / "scales.pkl")
    assert score(SavedAgent(agents(), path, statistics=tmp_path / "scales.pkl")) == expected
    assert from_file(tmp_path, "{path: shared.zip, params: {statistics: scales.pkl}}") == expected

    networks = gym.make_vec("FDNetwork-v0", EPISODES, **NETWORK)
    agent, (observations, _) = SavedAgent(networks, path), networks.reset(seed=2**60)
    for _ in range(NETWORK["episode_slots"]):
        observations, *_, info = networks.step(agent.predict(observations)[0])
    assert info["throughput"].sum(axis=(2, 3)).mean() / 2 == expected

    class Closure:
        def predict(self, observation):
            return model.predict(observation, deterministic=True)

    with pytest.warns(UserWarning, match="its model was trained under VecNormalize"):
        score(Closure())


def test_each_cell_gets_its_own_mask_and_its_part_of_a_dict(tmp_path):
    options = {"window_slots": 6, "observation": "dict"}
    model = MaskablePPO("MultiInputPolicy", vector(agents(**options)))
    model.save(tmp_path / "m.zip")

    def act(observation, state, info):
        return model.predict(observation, None, None, True, np.asarray(info["action_mask"]))

    expected = loop(agents(**options), act)
    assert expected != loop(agents(**options), best_of(model))
    for policy in (model, tmp_path / "m.zip"):
        assert score(policy, NETWORK | options) == expected


def test_each_cell_has_its_own_stack_of_frames():
    model = PPO("MlpPolicy", VecFrameStack(vector(agents()), 2))

    def act(observation, before, _):
        frames = np.concatenate([0 * observation if before is None else before, observation])
        return model.predict(frames, deterministic=True)[0], observation

    assert score(model) == loop(agents(), act)


class Mirrored(BaseParallelWrapper):
    def step(self, actions):
        sizes = self.action_space("cell_0").nvec
        return self.env.step({agent: sizes - 1 - action for agent, action in actions.items()})


WRAPPERS = {
    "scaled": ("supersuit:normalize_obs_v0", {"env_min": -1, "env_max": 1}),
    "stacked": ("supersuit:frame_stack_v1", {"stack_size": 2}),
    "held": ("supersuit:frame_skip_v0", {"num_frames": 2}),
    "in turns": (supersuit.observation_lambda_v0, {"change_observation_fn": lambda o, _: -o}),
    "own": (Mirrored, {}),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_pettingzoo_wrappers_are_applied_from_a_model_from_an_env_and_by_name(name, tmp_path):
    kind, params = WRAPPERS[name]
    wrapper = getattr(supersuit, kind.partition(":")[2]) if isinstance(kind, str) else kind
    env = wrapper(agents(), **params)
    model = PPO("MlpPolicy", vector(env), **SMALL).learn(32)
    model.save(path := tmp_path / "m.zip")
    expected = loop(env, best_of(model))
    if name != "stacked":
        assert expected != loop(agents(), best_of(model))
    named = [{kind: params, "pettingzoo": True}]
    assert [score(model), score(path, env), score(path, wrappers=named)] == [expected] * 3
    assert score(path, parallel_to_aec(env)) == expected
    if name == "scaled":
        assert from_file(tmp_path, {"path": "m.zip", "wrappers": named}) == expected
    with pytest.raises(ValueError, match="cell's own observations and actions"):
        InterferencePricing(env)
    with pytest.raises(ValueError, match="may not expect"):
        score(lambda _: model, env)


def test_an_env_that_cannot_be_looked_into_is_refused_until_its_wrappers_are_named():
    cells = vector(agents(), num_cpus=2)
    model = PPO("MlpPolicy", cells)
    cells.close()
    with pytest.raises(ValueError, match=r"cannot see what ProcConcatVec does.*wrappers="):
        score(model)
    assert score(model, wrappers=[]) == loop(agents(), best_of(model))
    with pytest.raises(ValueError, match="does not fit this cell"):
        score(model, NETWORK | {"num_users": 3}, wrappers=[])


class Counting:
    """Takes the choices in turn, and restarts the rows that ``episode_start`` flags."""

    def predict(self, observation, state, episode_start):
        assert episode_start.shape == observation.shape[:-1]
        state = np.where(episode_start, 0, state if state is not None else 5) + 1
        return np.column_stack([state % 7, state * 0 + 4, state * 0 + 4]), state


class PerCell(Counting):
    per_cell = batched = True


class OneFlag:
    def predict(self, observation, state, episode_start):
        state = 1 if state is None or episode_start else state + 1
        return np.tile([state % 7, 4, 4], (len(observation), 1)), state


def test_episode_start_has_a_flag_for_each_row_unless_a_policy_needs_a_single_one():
    expected = loop(agents(), lambda _, n, __: (np.array([((n or 0) + 1) % 7, 4, 4]), (n or 0) + 1))
    assert [score(kind()) for kind in (Counting, PerCell, OneFlag)] == [expected] * 3

    class Short(PerCell):
        batched = True

        def predict(self, observation):
            return np.zeros((EPISODES, 3), int), None

    with pytest.raises(ValueError, match="a row for each cell"):
        score(Short())
