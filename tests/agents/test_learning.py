import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

from fd_agents.learning import FDCellVecEnv, SharedPairPolicy
from fd_agents.learning.network import PairNetwork
from fd_env import decode_action, encode_action
from fd_env.config.presets import PRESETS
from fd_env.core.links import join_gains, split_gains
from fd_env.spaces.observation import layout_of


@pytest.mark.parametrize("options", [{"episode_slots": 24}, {"max_episode_steps": 24}])
def test_the_vec_env_equals_dummy_vec_env(options):
    ours = FDCellVecEnv("FDCellWindow-v0", 3, **options)
    theirs = DummyVecEnv([lambda: gym.make("FDCellWindow-v0", **options)] * 3)
    assert ours.seed(4) == theirs.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(72, size=(50, 3)):
        masks = [env.env_method("action_masks", indices=[2, 0]) for env in (ours, theirs)]
        np.testing.assert_array_equal(*masks)
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(arrays, expected, exact=True)
        np.testing.assert_equal(infos, expected_infos)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())  # a seed is used once
    np.testing.assert_equal(ours.get_attr("channel", 1), theirs.get_attr("channel", 1))
    assert ours.get_attr("np_random_seed") == theirs.get_attr("np_random_seed") == [4, 5, 6]
    np.testing.assert_equal(ours.env_method("reset", seed=1), theirs.env_method("reset", seed=1))
    assert (ours.has_attr("action_masks"), ours.has_attr("nothing")) == (True, False)
    with pytest.raises(ValueError, match="step as one"):
        ours.env_method("reset", indices=0)


@pytest.mark.parametrize("env_id", PRESETS)
def test_renumbering_the_users_renumbers_the_scores(env_id):
    env, order = gym.make(env_id, num_users=4), np.array([2, 0, 3, 1])
    config = env.unwrapped.config
    env.reset(seed=0)
    for action in range(10):
        observation = env.step(action)[0]
    layout, renumbered = layout_of(config), observation.copy()
    for name, block in layout.blocks.items():
        values = renumbered[layout.slices[name]]
        if block.per == "gain":
            g, h = split_gains(values, 4)
            values[:] = join_gains(g[order], h[order][:, order])
        elif block.per == "link":
            values[:] = values.reshape(2, 4)[:, order].ravel()
    with torch.no_grad():
        scores = PairNetwork(config)(torch.tensor(np.array([observation, renumbered])))
    old_name, moved = [*order, -1], []
    for action in range(env.action_space.n):
        i, j, *rest = decode_action(env, action)
        moved.append(encode_action(env, old_name[i], old_name[j], *rest))
    np.testing.assert_allclose(scores.logits[1], scores.logits[0, moved], atol=1e-5)
    assert scores.value[0].item() == pytest.approx(scores.value[1].item(), abs=1e-5)
    assert scores.logits[0].std() > 1e-3


def test_the_power_head_gives_a_proper_distribution_and_survives_saving(tmp_path):
    env = gym.make("FDCell-v0", num_users=2, actions="multi_discrete", power_levels=3)
    model = PPO(SharedPairPolicy, env, policy_kwargs={"cell": env.unwrapped.config}, seed=0)
    actions = [
        (c, x, y) for c in range(8) for x in range(3) for y in range(3) if c > 3 or x + y == 0
    ]
    observations = torch.tensor(env.reset(seed=0)[0]).expand(len(actions), -1)
    with torch.no_grad():
        chances = model.policy.evaluate_actions(observations, torch.tensor(actions))[1].exp()
    assert chances.sum().item() == pytest.approx(1, abs=1e-5)
    model.save(tmp_path / "model.zip")
    best = [
        m.predict(observations.numpy(), deterministic=True)
        for m in (model, PPO.load(tmp_path / "model.zip"))
    ]
    np.testing.assert_array_equal(best[0][0], best[1][0])


def test_the_distribution_is_the_one_that_is_trained():
    env = gym.make("FDCell-v0")
    policy, observation = (
        PPO(SharedPairPolicy, env).policy,
        torch.tensor(env.reset(seed=0)[0])[None],
    )
    action, _, log_chance = policy(observation)
    torch.testing.assert_close(policy.get_distribution(observation).log_prob(action), log_chance)


def test_the_shared_policy_asks_for_its_cell():
    with pytest.raises(ValueError, match="policy_kwargs"):
        PPO(SharedPairPolicy, gym.make("FDCell-v0", num_users=3))


@pytest.mark.parametrize(
    ("method", "policy"), [("spawn", "MlpPolicy"), ("forkserver", SharedPairPolicy)]
)
def test_maskable_ppo_keeps_the_quotas_in_subprocesses(method, policy):
    def make():
        return gym.make("fd_env:FDCellWindow-v0", episode_slots=24)

    options = {} if policy == "MlpPolicy" else {"cell": make().unwrapped.config}
    env, missed = VecMonitor(SubprocVecEnv([make], start_method=method)), []
    try:
        model = MaskablePPO(policy, env, n_steps=64, n_epochs=1, policy_kwargs=options, seed=0)
        evaluate_policy(
            model.learn(64),
            env,
            3,
            callback=lambda v, _: missed.append(v["info"].get("missed_slots")),
        )
    finally:
        env.close()
    assert [count for count in missed if count is not None] == [0, 0, 0]
