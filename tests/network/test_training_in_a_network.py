"""Stable-Baselines3's algorithms in a network, as one policy that all cells share."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

import fd_env
from command import fdcell, run
from fd_agents import SavedAgent
from fd_agents.learning import FDCellVecEnv, SharedPairPolicy
from fd_agents.learning.coupled_network import CoupledNetwork
from fd_agents.recipes import read_card, write_card
from fd_agents.wrapping import idle_env, those_that_matter
from fd_env import NetworkConfig, decode_action, unpack_observation
from fd_experiments import evaluate, runner

SMALL = {"grid": [1, 2], "num_users": 2, "neighbours": 1, "episode_slots": 12}
HEAD = f"env_id: FDNetwork-v0\nepisodes: 2\nvalidation_episodes: 2\nbound: false\nenv: {SMALL}\n"
SHORT = "train: {steps: 128, envs: 2, checkpoints: 2}"
LEARNERS = {
    "ppo": "env: {reward: difference}",
    "maskable_ppo": "",
    "recurrent_ppo": "",
    "a2c": "",
    "ppo-box": "type: ppo, env: {actions: continuous}",
}
EVERY = (
    HEAD + "policies:\n" + "".join(f"- {{name: {n}, {SHORT}, {m}}}\n" for n, m in LEARNERS.items())
)


@pytest.mark.parametrize("reward", ["own", "team", "difference"])
def test_each_row_is_an_agent_of_the_parallel_env(reward):
    options = SMALL | {"reward": reward, "window_slots": 4, "wall_loss_db": 0}
    ours = FDCellVecEnv("FDNetwork-v0", 3, per_cell=True, **options)
    theirs = [fd_env.parallel_env(**options) for _ in range(3)]

    def rows(by_network):
        return [value for by_agent in by_network for value in by_agent.values()]

    assert ours.seed(4) == [4, 4, 5, 5, 6, 6]
    first = [env.reset(seed=4 + n)[0] for n, env in enumerate(theirs)]
    np.testing.assert_array_equal(ours.reset(), rows(first))
    assert ours.get_attr("np_random_seed", [1, 2]) == [4, 5]
    ours.action_space.seed(0)
    for slot in range(1, 15):
        masks = rows(env.action_masks() for env in theirs)
        np.testing.assert_array_equal(ours.env_method("action_masks"), masks)
        actions = np.array([ours.action_space.sample() for _ in range(6)])
        observations, rewards, dones, infos = ours.step(actions)
        steps = [
            env.step({"cell_0": actions[2 * n], "cell_1": actions[2 * n + 1]})
            for n, env in enumerate(theirs)
        ]
        seen, earned, _, ended, _ = map(rows, zip(*steps, strict=True))
        np.testing.assert_allclose(rewards, earned, rtol=1e-6)
        assert dones.tolist() == ended == [slot == 12] * 6
        if slot == 12:
            np.testing.assert_array_equal([info["terminal_observation"] for info in infos], seen)
            seen = rows(env.reset()[0] for env in theirs)
        np.testing.assert_array_equal(observations, seen)


def test_without_per_cell_a_row_is_a_whole_network():
    cells = FDCellVecEnv("FDNetwork-v0", 3, **SMALL)
    assert cells.reset().shape[:2] == (3, 2)


def test_a_link_reads_its_own_receiver_and_its_own_sender():
    env = gym.make("FDNetwork-v0", grid=(1, 3), num_users=3, neighbours=2)
    env.reset(seed=0)
    env.action_space.seed(0)
    observation = env.step(env.action_space.sample())[0][1]
    named = unpack_observation(env, observation).extra
    links = CoupledNetwork(env.unwrapped.config)(torch.tensor(observation[None])).links[0].numpy()
    for link, sender, receiver in [(0, 1, 0), (2, 3, 0), (3, 0, 1), (5, 0, 3)]:
        ratios = [named["interference"][receiver], named["mean_interference"][receiver]]
        ratios += named["inr_to"][..., sender].ravel().tolist()
        np.testing.assert_allclose(links[link, 5:11], np.log10(1 + np.array(ratios)) / 2, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"modes": "hd"}, {"num_users": 1}])
def test_only_the_powers_of_the_links_that_send_count(options):
    cells = FDCellVecEnv("FDNetwork-v0", per_cell=True, **SMALL | options)
    spaces = cells.observation_space, cells.action_space
    policy = SharedPairPolicy(*spaces, lambda _: 0.0, cell=cells.config.model_dump())
    actions = torch.cartesian_prod(*map(torch.arange, cells.action_space.nvec))
    observations = torch.tensor(cells.reset()[:1]).expand(len(actions), -1)
    chances = policy.evaluate_actions(observations, actions)[1].exp().tolist()
    outcomes = {}
    for action, chance in zip(actions.numpy(), chances, strict=True):
        up, down = (user not in (None, -1) for user in decode_action(cells.config, action)[:2])
        outcomes[action[0], up * action[1], down * action[2]] = chance
    assert sum(outcomes.values()) == pytest.approx(1, abs=1e-5)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return run(tmp_path_factory.mktemp("trained"), EVERY)


def test_steps_are_slots_of_a_whole_network(trained):
    assert pd.read_csv(trained / "curves.csv")["steps"].tolist() == [0, 64, 128] * len(LEARNERS)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_plain_loop_over_the_saved_agent_gives_its_score(trained, name):
    folder = trained / "agents" / name / "seed-0"
    config = read_card(folder)["cell"]
    summary = pd.read_csv(trained / "summary.csv").set_index("policy")

    class Loop:
        """Asks an agent of its own for each cell, one row at a time."""

        def __init__(self, env):
            self.agents = [SavedAgent(env, folder) for _ in range(2)]

        def predict(self, observation):
            pairs = zip(self.agents, observation, strict=True)
            return np.array([agent.predict(row)[0] for agent, row in pairs]), None

    again = evaluate({"loop": Loop}, config, episodes=2, bound=False)
    assert again["utility"][0] == pytest.approx(summary.loc[name, "utility"])


def test_training_that_was_stopped_resumes_to_the_same_agents(trained, tmp_path, monkeypatch):
    keep, calls = runner._keep, iter(range(len(LEARNERS) + 1))

    def keep_until_interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        keep(*arguments)

    (tmp_path / "e.yaml").write_text(EVERY)
    with monkeypatch.context() as patch:
        patch.setattr(runner, "_keep", keep_until_interrupted)
        done = fdcell("train", tmp_path / "e.yaml", "--out", tmp_path / "out", "--jobs", 1)
    assert done.code == 130
    resumed = run(tmp_path, EVERY)
    for name in ("summary.csv", "agents/ppo/seed-0/weights.safetensors"):
        assert (resumed / name).read_bytes() == (trained / name).read_bytes()


def test_ppo_learns_to_beat_round_robin_on_a_grid_that_it_never_saw(tmp_path):
    text = """
env_id: FDNetwork-v0
episodes: 4
validation_episodes: 2
bound: false
env: {grid: 2, num_users: 2, neighbours: 1, episode_slots: 100}
policies:
  - round_robin
  - name: ppo
    params: {n_steps: 4, batch_size: 128}
    train: {steps: 12288, envs: 32, checkpoints: 1, env: {grid: [1, 2]}}
"""
    out = run(tmp_path, text)
    utility = pd.read_csv(out / "summary.csv").set_index("policy")["utility"]
    untrained, learned = pd.read_csv(out / "curves.csv")["objective"]
    assert utility["ppo"] > 1.1 * utility["round_robin"]
    assert learned > 1.2 * untrained


def test_wrappers_are_refused_since_no_cell_would_get_their_reward(tmp_path):
    wrapper = "{type: 'gymnasium.wrappers:ClipReward', params: {max_reward: 1}}"
    (tmp_path / "e.yaml").write_text(f"{HEAD}policies: [{{name: ppo, wrappers: [{wrapper}]}}]")
    done = fdcell("check", tmp_path / "e.yaml")
    assert done.code == 2
    assert "cannot be trained here under wrappers" in " ".join(done.err.split())


def test_a_card_keeps_that_a_wrapper_is_pettingzoo_s(tmp_path):
    config = NetworkConfig(**SMALL)
    entry = {"type": "supersuit:frame_stack_v1", "params": {"stack_size": 2}, "pettingzoo": True}
    card = write_card(config, algorithm="mine:Mine", wrappers=those_that_matter([entry], config))
    (tmp_path / "agent.json").write_bytes(card)
    assert json.loads(card)["format_version"] == 3  # earlier releases would drop the key
    cells, size = idle_env(config).observation_space.shape
    stacked = idle_env(config, read_card(tmp_path)["wrappers"])
    assert stacked.observation_space.shape == (cells, 2 * size)
