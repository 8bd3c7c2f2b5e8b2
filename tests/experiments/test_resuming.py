"""Runs that are stopped, shared out or aimed at the wrong folder."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

import fd_env
from command import fdcell, run, start, wait_until

# The policy waits at a gate, so a test can act while the run is certain to be half done.
GATE = """
import os, pathlib, time
import fd_agents

class Gated(fd_agents.Random):
    def predict(self, *args, **kwargs):
        gate = pathlib.Path(os.environ.get("GATE", "no gate"))
        if gate.is_dir():
            (gate / str(os.getpid())).touch()
        while gate.is_dir():
            time.sleep(0.05)
        return super().predict(*args, **kwargs)
"""
EXPERIMENT = """
episodes: 3
env: {episode_slots: 24}
policies: [jsmp, optimal, "gated_policy:Gated"]
"""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "gated_policy.py").write_text(GATE)
    return (run(folder, EXPERIMENT) / "summary.csv").read_bytes()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "gated_policy.py").write_text(GATE)
    (tmp_path / "e.yaml").write_text(EXPERIMENT)
    return tmp_path


def at_gate(gate):
    return int(wait_until(lambda: next(gate.iterdir(), None)).name)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_two_processes_give_the_summary_of_one(folder, expected):
    done = fdcell("run", folder / "e.yaml", "--out", folder / "out", "--jobs", 2)
    assert done.code == 0, done.err
    assert (folder / "out" / "summary.csv").read_bytes() == expected


@pytest.mark.parametrize(("stop", "code"), [("ctrl-c", 130), ("kill", -9), ("lose a worker", 1)])
def test_a_stopped_run_resumes_to_the_same_summary(folder, expected, stop, code):
    (gate := folder / "gate").mkdir()
    arguments = ("run", folder / "e.yaml", "--out", folder / "out", "--jobs", 2)
    process = start(*arguments, env={**os.environ, "GATE": str(gate)})
    try:
        worker = at_gate(gate)
        children = psutil.Process(process.pid).children()
        second = fdcell(*arguments)
        assert (second.code, "another run is writing" in second.err) == (2, True)
        if stop == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            os.kill(process.pid if stop == "kill" else worker, signal.SIGKILL)
        error = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert process.returncode == code
    assert stop == "kill" or ("same command resumes" in error and "Traceback" not in error)
    wait_until(lambda: not any(map(alive, children)))

    kept = {path: path.stat().st_mtime_ns for path in folder.glob("out/.tasks/*.zip")}
    assert kept
    assert (run(folder, EXPERIMENT) / "summary.csv").read_bytes() == expected
    assert {path: path.stat().st_mtime_ns for path in kept} == kept


@pytest.mark.parametrize("writes", [0, 2, 6])
def test_a_run_resumes_after_a_full_disk(folder, expected, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 5)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        done = fdcell("run", folder / "e.yaml", "--out", folder / "out", "--jobs", 1)
    assert (done.code, "No space left" in done.err) == (1, True)
    assert not (folder / "out" / "summary.csv").exists()
    assert (run(folder, EXPERIMENT) / "summary.csv").read_bytes() == expected


def test_a_damaged_task_is_done_again(folder, expected):
    for path in run(folder, EXPERIMENT).glob(".tasks/*.zip"):
        path.write_bytes(path.read_bytes()[:40])
    assert (run(folder, EXPERIMENT) / "summary.csv").read_bytes() == expected


def test_a_folder_that_holds_something_else_is_never_touched(folder, expected):
    out = run(folder, EXPERIMENT)
    arguments = ("run", folder / "e.yaml", "--out")
    (out / "notes.txt").touch()
    assert "holds other files (notes.txt)" in fdcell(*arguments, out, "--set", "seed=1").err
    assert fdcell(*arguments, out).code == 0
    (folder / "gated_policy.py").write_text(GATE + "# changed")
    assert "holds other files (notes.txt)" in fdcell(*arguments, out).err
    assert not (out / "earlier").exists()
    assert (out / "summary.csv").read_bytes() == expected
    before = sorted(folder.iterdir())
    assert "holds other files" in fdcell(*arguments, folder).err
    assert sorted(folder.iterdir()) == before


ONLY_GATED = "episodes: 2\nbound: false\nenv: {episode_slots: 4}\npolicies: ['gated_policy:Gated']"
CLUSTER_EXPERIMENT = """
episodes: 2
validation_episodes: 1
env: {episode_slots: 24, num_users: 2, channel_trace: t.npz, trace_units: linear}
policies:
  - jsmp
  - gated_policy:Gated
  - {name: ppo, train: {steps: 256, envs: 4, checkpoints: 2}}
  - name: own-channel
    type: ppo
    train:
      {steps: 128, envs: 4, checkpoints: 1, env:
        {channel_trace: null, channel_model: "own_model:Walls", channel_params: {file: loss.txt}}}
"""
OWN_MODEL = """
from pathlib import Path
class Walls:
    def __init__(self, file): self.loss = float(Path(file).read_text())
    def mean_gains(self, links, rng): return self.loss * rng.random(len(links)) / links.distance_m
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler with two workers. Its tests run in order: the first and the last do damage."""
    from distributed import Client

    home, processes = tmp_path_factory.mktemp("cluster"), []
    contact, gate = home / "scheduler.json", home / "gate"
    options = {"cwd": home, "env": {**os.environ, "GATE": str(gate)}, "stderr": subprocess.DEVNULL}

    def launch(role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact, *arguments]
        processes.append(subprocess.Popen(command, **options))

    def half_done(file, out):
        """A run in its own process, whose policy waits at the gate."""
        gate.mkdir()
        processes.append(start("run", file, "--out", out, "--scheduler", address))
        at_gate(gate)
        return processes[-1]

    try:
        launch("scheduler", "--port", "0")
        for name in "ab":
            launch("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home / name)
        with Client(scheduler_file=contact, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
            yield SimpleNamespace(
                client=client,
                scheduler=processes[0],
                gate=gate,
                half_done=half_done,
                open_gate=lambda: gate.rename(home / f"open-{len(processes)}"),
                run=lambda file, out: fdcell("run", file, "--out", out, "--scheduler", address),
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def plugins(cluster):
    names = cluster.client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.worker_plugins])
    return [name for name in names if name.startswith("fdcell")]


def test_a_cluster_without_a_shared_disk_gives_the_same_results_despite_a_lost_worker(
    tmp_path, cluster
):
    (project := tmp_path / "project").mkdir()
    (project / "gated_policy.py").write_text(GATE)
    (project / "own_model.py").write_text(OWN_MODEL)
    (project / "loss.txt").write_text("1e-6")
    gains = 10 ** np.random.default_rng(0).uniform(-8, -5, (120, 3))
    np.savez(project / "t.npz", G=gains[:, :2], H=gains[:, 2, None, None] * np.ones((2, 2)))
    local = run(project, CLUSTER_EXPERIMENT, out="../local").resolve()

    def lose_the_disk_and_a_worker():
        try:
            worker = at_gate(cluster.gate)
            project.rename(tmp_path / "gone")  # workers have only what was sent to them
            os.kill(worker, signal.SIGKILL)
        finally:
            cluster.open_gate()

    cluster.gate.mkdir()
    with ThreadPoolExecutor() as threads:
        damage = threads.submit(lose_the_disk_and_a_worker)
        done = cluster.run(project / "e.yaml", tmp_path / "far")
    assert done.code == 0, done.err
    damage.result()
    agents = [f"agents/{name}/seed-0/weights.safetensors" for name in ("ppo", "own-channel")]
    for name in ("summary.csv", *agents):
        assert (tmp_path / "far" / name).read_bytes() == (local / name).read_bytes()


def test_a_cluster_forgets_the_policy_of_a_killed_run(folder, cluster):
    (folder / "e.yaml").write_text(ONLY_GATED)
    driver = cluster.half_done(folder / "e.yaml", folder / "old")
    driver.kill()
    driver.communicate()
    cluster.open_gate()
    assert len(plugins(cluster)) == 1
    (folder / "gated_policy.py").write_text(
        "class Gated:\n def __init__(self, env): pass\n def predict(self, obs): return 6, None"
    )
    assert cluster.run(folder / "e.yaml", folder / "new").code == 0
    assert pd.read_csv(folder / "new" / "summary.csv")["throughput_ul"].tolist() == [0]
    assert plugins(cluster) == []


def test_each_task_refuses_a_worker_of_another_release(folder, cluster):
    def claim(release):
        import fd_env

        fd_env.__version__ = release

    cluster.client.run(claim, "9.9.9")
    done = cluster.run(folder / "e.yaml", folder / "out")
    cluster.client.run(claim, fd_env.__version__)
    assert (done.code, "a worker has fdcell 9.9.9" in done.err, plugins(cluster)) == (2, True, [])


def test_a_lost_scheduler_is_given_as_the_reason(folder, cluster):
    (folder / "e.yaml").write_text(ONLY_GATED)
    driver = cluster.half_done(folder / "e.yaml", folder / "out")
    cluster.client.close()
    cluster.scheduler.kill()
    error = driver.communicate(timeout=60)[1]
    assert (driver.returncode, len(error.splitlines())) == (1, 1), error
    assert "was lost" in error
