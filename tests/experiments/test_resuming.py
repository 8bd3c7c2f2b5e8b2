"""Runs that are stopped, shared out or aimed at the wrong folder."""

import errno
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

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
    assert "different experiment" in fdcell(*arguments, out, "--set", "seed=1").err
    (folder / "gated_policy.py").write_text(GATE + "# changed")
    assert "input files have changed" in fdcell(*arguments, out).err
    assert (out / "summary.csv").read_bytes() == expected
    before = sorted(folder.iterdir())
    assert "holds other files" in fdcell(*arguments, folder).err
    assert sorted(folder.iterdir()) == before


CLUSTER_EXPERIMENT = """
episodes: 2
validation_episodes: 1
env: {episode_slots: 24, num_users: 2, channel_trace: t.npz, trace_units: linear}
policies:
  - jsmp
  - gated_policy:Gated
  - {name: ppo, train: {steps: 256, envs: 4, checkpoints: 2}}
"""


def test_a_cluster_without_a_shared_disk_gives_the_same_results_despite_a_lost_worker(tmp_path):
    from distributed import Client

    (project := tmp_path / "project").mkdir()
    (project / "gated_policy.py").write_text(GATE)
    gains = 10 ** np.random.default_rng(0).uniform(-8, -5, (120, 3))
    np.savez(project / "t.npz", G=gains[:, :2], H=gains[:, 2, None, None] * np.ones((2, 2)))
    local = run(project, CLUSTER_EXPERIMENT, out="../local").resolve()

    (gate := tmp_path / "gate").mkdir()
    contact, processes = tmp_path / "scheduler.json", []
    options = {
        "cwd": tmp_path,
        "env": {**os.environ, "GATE": str(gate)},
        "stderr": subprocess.DEVNULL,
    }

    def launch(role, *arguments):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact, *arguments]
        processes.append(subprocess.Popen(command, **options))

    try:
        launch("scheduler", "--port", "0")
        for name in "ab":
            launch("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / name)
        with Client(scheduler_file=contact, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        arguments = ("run", project / "e.yaml", "--out", tmp_path / "far", "--scheduler", address)
        processes.append(driver := start(*arguments))
        worker = at_gate(gate)
        project.rename(tmp_path / "gone")  # from here on, workers have only what was sent to them
        os.kill(worker, signal.SIGKILL)
        gate.rename(tmp_path / "open")
        error = driver.communicate(timeout=180)[1]
        assert driver.returncode == 0, error
    finally:
        for process in processes:
            process.kill()
            process.wait()
    for name in ("summary.csv", "agents/ppo/seed-0/weights.safetensors"):
        assert (tmp_path / "far" / name).read_bytes() == (local / name).read_bytes()
