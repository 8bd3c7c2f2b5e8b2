import shutil
from pathlib import Path

import pandas as pd
import pytest
import torch
from safetensors.torch import load_file

import fd_agents
import plain
from command import fdcell, run
from fd_agents.learning import training
from fd_env.core.seeding import Seeder
from fd_experiments import runner

HEAD = "episodes: 2\nvalidation_episodes: 2\nbound: false\nenv: {episode_slots: 24, num_users: 2}\n"
SHORT = "train: {steps: 256, envs: 4, checkpoints: 2}"
OFF_POLICY = "params: {learning_starts: 200, batch_size: 16, train_freq: [2, step]}"
LEARNERS = {
    "ppo": "",
    "maskable_ppo": "",
    "recurrent_ppo": "",
    "a2c": "",
    "dqn": OFF_POLICY,
    "sac": OFF_POLICY,
    "td3": OFF_POLICY,
    "ppo-powers": "type: ppo, env: {actions: multi_discrete}",
    "ppo-box": "type: ppo, env: {actions: continuous}",
    "ppo-mlp": "type: ppo, params: {policy: MlpPolicy, policy_kwargs: {activation_fn: ReLU}}",
}
EVERY = (
    HEAD + "policies:\n" + "".join(f"- {{name: {n}, {SHORT}, {m}}}\n" for n, m in LEARNERS.items())
)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return run(tmp_path_factory.mktemp("trained"), EVERY)


def test_every_algorithm_trains_logs_and_is_tested_as_it_was_saved(trained, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    entries = ""
    for name in LEARNERS:
        assert (
            EventAccumulator(str(trained / "tensorboard" / name / "seed-0"))
            .Reload()
            .Tags()["scalars"]
        )
        kind = "continuous" if name in ("sac", "td3", "ppo-box") else "schedule"
        kind = "multi_discrete" if name == "ppo-powers" else kind
        path = trained / "agents" / name / "seed-0" / "model.zip"
        params = "params: {catch_up: 3}" * path.with_name("weights.safetensors").exists()
        entries += f"- {{name: {name}, path: '{path}', env: {{actions: {kind}}}, {params}}}\n"
    shutil.copytree(trained / "agents/ppo/seed-0", tmp_path / "folder")
    again = run(tmp_path, f"{HEAD}policies:\n{entries}- {{name: folder, path: folder}}")
    first, second = (pd.read_csv(out / "summary.csv")["utility"] for out in (trained, again))
    assert second.tolist() == [*first, first[0]]


def test_training_that_was_stopped_resumes_to_the_same_agents(trained, tmp_path, monkeypatch):
    keep, calls = runner._keep, iter(range(len(LEARNERS) + 2))

    def keep_until_interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        keep(*arguments)

    (tmp_path / "e.yaml").write_text(EVERY)
    arguments = (tmp_path / "e.yaml", "--out", tmp_path / "out", "--jobs", 1)
    with monkeypatch.context() as patch:
        patch.setattr(runner, "_keep", keep_until_interrupted)
        assert fdcell("train", *arguments).code == 130
    assert len(fdcell("train", *arguments).out.splitlines()) == len(LEARNERS)
    assert (run(tmp_path, EVERY) / "summary.csv").read_text() == (
        trained / "summary.csv"
    ).read_text()


def test_the_checkpoint_is_chosen_on_drops_that_neither_train_nor_test(tmp_path, monkeypatch):
    """The middle stage is handed the shipped weights, so it is the best by far."""
    shipped = load_file(Path(fd_agents.__file__).parent / "weights/default/weights.safetensors")
    train_stage, next_episode = training.train_stage, Seeder.next
    drops, stages = [], []

    def record(*arguments):
        drops.append(next_episode(*arguments))
        return drops[-1]

    def train(recipe, checkpoint, stage):
        first = len(drops)
        model, checkpoint = train_stage(recipe, checkpoint, stage)
        stages.append({drop.entropy for drop in drops[first:]})
        del drops[first:]
        if stage.number == 1:
            model.policy.network.load_state_dict(shipped)
        return model, checkpoint | training._zipped(model)

    monkeypatch.setattr(Seeder, "next", record)
    monkeypatch.setattr(training, "train_stage", train)
    text = """
episodes: 3
validation_episodes: 2
env: {episode_slots: 150, num_users: 3}
policies: [jsmp, {name: ppo, train: {steps: 192, envs: 4, checkpoints: 3, seeds: 2}}]
"""
    out = run(tmp_path, text)
    summary = pd.read_csv(out / "summary.csv").set_index("policy")
    curves = pd.read_csv(out / "curves.csv")
    assert curves["chosen"].tolist() == [False, False, True, False] * 2
    assert curves["steps"].tolist() == [0, 64, 128, 192] * 2
    for seed in (0, 1):
        kept = load_file(out / f"agents/ppo/seed-{seed}/weights.safetensors")
        torch.testing.assert_close(kept, shipped, rtol=0, atol=0)
    assert summary.loc["ppo", "fraction_of_bound"] > 0.97
    assert (curves["jsmp"] != summary.loc["jsmp", "utility"]).all()
    assert (curves["jsmp"] < curves["bound"]).all()

    held_out = {drop.entropy for drop in drops}
    assert (len(held_out), [len(stage) for stage in stages]) == (3 + 2, [4] * 6)
    assert len(held_out.union(*stages)) == 3 + 2 + 4 * 6


def test_training_cannot_reach_the_test_part_of_a_trace(tmp_path):
    plain.write_trace(tmp_path / "t.npz", [30, 20], 10, slots=200)
    cell = "{channel_trace: t.npz, trace_units: db, num_users: 2, episode_slots: 20}"
    text = f"episodes: 2\nvalidation_episodes: 2\nenv: {cell}\npolicies: [ppo]"
    (tmp_path / "e.yaml").write_text(text)
    assert fdcell("check", tmp_path / "e.yaml").code == 0
    done = fdcell("check", tmp_path / "e.yaml", "--set", "policies.ppo.train.env.episode_slots=5")
    assert (done.code, "could train on its test part" in done.err) == (2, True)


def test_train_takes_an_algorithm_and_keeps_to_the_mask(tmp_path):
    settings = ["env_id=FDCellWindow-v0", "env.episode_slots=48", "policies.0.train.envs=8"]
    settings += ["policies.0.train.checkpoints=1"]
    arguments = [word for setting in settings for word in ("--set", setting)]
    done = fdcell("train", "maskable-ppo", "--steps", "1e2", "--out", tmp_path / "a", *arguments)
    assert done.code == 0, done.err
    text = "env_id: FDCellWindow-v0\nepisodes: 2\nenv: {episode_slots: 48}\n"
    out = run(tmp_path, f"{text}policies: [{{path: '{done.out.strip()}'}}]")
    assert pd.read_csv(out / "summary.csv")["window_share"].tolist() == [1]
