import pandas as pd
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from command import fdcell, run
from fd_experiments import runner

EXPERIMENT = """
env_id: FDCellNoisy-v0
env: {episode_slots: 24, num_users: 2, traffic: poisson}
episodes: 2
validation_episodes: 2
policies:
  - name: outcome
    tune: {step: [0.1, 0.3]}
    train: {steps: 600, envs: 4, checkpoints: 3, env: {num_users: 3}}
"""


def test_a_run_that_was_stopped_ends_with_the_same_agent_curve_and_logs(tmp_path, monkeypatch):
    whole, keep, calls = run(tmp_path, EXPERIMENT), runner._keep, iter(range(2))

    def keep_until_interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        keep(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "_keep", keep_until_interrupted)
        assert fdcell("run", tmp_path / "e.yaml", "--out", tmp_path / "cut", "--jobs", 1).code
    resumed = run(tmp_path, EXPERIMENT, out="cut")
    for name in ("agents/outcome/seed-0/weights.safetensors", "episodes.csv"):
        assert (resumed / name).read_bytes() == (whole / name).read_bytes()
    curves = [pd.read_csv(out / "curves.csv")[["steps", "objective"]] for out in (whole, resumed)]
    assert curves[0].equals(curves[1])
    assert curves[0]["steps"].tolist() == [0, 200, 400, 600]
    events = EventAccumulator(str(resumed / "tensorboard/outcome/seed-0")).Reload()
    for tag in ("rollout/reward", "train/chance_loss", "train/weight_loss"):
        assert [event.step for event in events.Scalars(tag)] == [200, 400, 600]
