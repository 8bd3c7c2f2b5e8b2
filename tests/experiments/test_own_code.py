"""Users' modules and files: the right ones run, and a change never gives the old result."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from command import fdcell
from fd_experiments import evaluate, report
from fd_experiments.runner import Run
from fd_experiments.running import work
from fd_experiments.running.workers import run_task
from fd_experiments.spec import loading
from fd_experiments.user_code import listing, shipping
from fd_experiments.user_code.modules import loaded_by

UP, DOWN = 0, 6  # the first user's uplink alone, and its downlink alone
HEAD = "episodes: 2\nbound: false\nenv: {episode_slots: 4}\n"
POLICY = """
import importlib, sys
from pathlib import Path
import numpy as np
HERE = Path(__file__).parent
{top}
class P:
    def __init__(self, env, **params):
        self.params = params
        {built}
    def predict(self, obs):
        {played}
        return np.full(obs.shape[:-1], int({action})), None
"""


def policy(action, top="", built="", played=""):
    return POLICY.format(action=action, top=top, built=built, played=played)


def write(folder, files):
    """Write files, all at one time of day, as a quick edit would leave them for a .pyc."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))


def experiment(entry=""):
    return HEAD + f"policies: [{{type: 'mine:P', {entry}}}]"


def run(file, out="out"):
    return fdcell("run", file, "--out", out, "--jobs", 1)


def direction(table):
    assert ((table["throughput_ul"] > 0) != (table["throughput_dl"] > 0)).all()
    return [UP if uplink else DOWN for uplink in table["throughput_ul"]]


def played(out="out"):
    return direction(pd.read_csv(Path(out, "summary.csv")))


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    """Work in an empty directory, and draw no figures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(report, "write_report", lambda folder: [])
    monkeypatch.setattr("fd_experiments.report.terminal.show", lambda *_: None)


READ = "Path(self.params['w']).read_text()"
# Ways to reach a file: the project's files, the policy's entry, and the file that holds the action.
WAYS = {
    "import": ({"mine.py": policy("helper.A", "import helper")}, "", "helper.py"),
    "import in a function, of an import": (
        {"mine.py": policy("A", played="from first import A"), "first.py": "from helper import A"},
        "",
        "helper.py",
    ),
    "relative import": (
        {"mine/__init__.py": policy("A", played="from .inner.part import A")},
        "",
        "mine/inner/part.py",
    ),
    "bare folder": ({"mine.py": policy("A", "from lib.part import A")}, "", "lib/part.py"),
    "own sys.path": (
        {
            "mine.py": policy(
                "A", "sys.path.insert(0, str(HERE / 'v2'))", "", "from part import A"
            ),
            "part.py": "A = 3",
        },
        "",
        "v2/part.py",
    ),
    "computed import": (
        {"mine.py": policy("self.A", built="self.A = importlib.import_module('HELPER'.lower()).A")},
        "",
        "helper.py",
    ),
    "params": ({"mine.py": policy(READ)}, "params: {w: w.txt}", "w.txt"),
    "backslash": ({"mine.py": policy(READ)}, r"params: {w: 'a\w.txt'}", "a/w.txt"),
    "tune": ({"mine.py": policy(READ)}, "tune: {w: [a/w.txt]}", "a/w.txt"),
    "deep folder": (
        {"mine.py": policy("Path(self.params['a'][0]['b'], 'c/w.txt').read_text()")},
        "params: {a: [{b: weights}]}",
        "weights/c/w.txt",
    ),
    "zip without its suffix": (
        {"mine.py": policy("Path(self.params['w'] + '.zip').read_text()")},
        "params: {w: best}",
        "best.zip",
    ),
    "opened when loaded": ({"mine.py": policy("A", "A = (HERE / 'w').read_text()")}, "", "w"),
    "named in the source": ({"mine.py": policy("(HERE / 'w.pt').read_text()")}, "", "w.pt"),
}
LATE_WAYS = {
    "opened in predict": ({"mine.py": policy("(HERE / 'w').read_text()")}, "", "w"),
    "computed import in predict": (
        {"mine.py": policy("importlib.import_module('HELPER'.lower()).A")},
        "",
        "helper.py",
    ),
}


def project(folder, way, action):
    files, entry, holder = (WAYS | LATE_WAYS)[way]
    text = f"A = {action}" if holder.endswith(".py") else str(action)
    write(folder, {**files, holder: text, f"{folder.name}.yaml": experiment(entry)})
    return Path(holder).name


@pytest.mark.parametrize("way", WAYS | LATE_WAYS)
def test_folders_stay_apart_and_an_edit_never_gives_the_old_result(tmp_path, way):
    project(tmp_path / "one", way, UP)
    project(tmp_path / "two", way, DOWN)
    write(tmp_path, {"suite.yaml": "parts: [one/one, two/two]"})
    before = list(sys.path), list(sys.meta_path)
    assert run("suite.yaml").code == 0
    assert played() == [UP, DOWN]
    assert "fdcell: reused" in run("suite.yaml").err

    edited = project(tmp_path / "one", way, DOWN)
    done = run("suite.yaml")
    reused = "reused 2 of 4 tasks" if way == "tune" else "reused 1 of 2 tasks"
    assert (f"{edited})" in done.err, reused in done.err) == (True, True)
    assert (played(), played("out/earlier/1")) == ([DOWN, DOWN], [UP, DOWN])
    assert (run("one/one.yaml", "new").err, played("new")) == ("", [DOWN])
    assert (sys.path, sys.meta_path, Path.cwd()) == (*before, tmp_path)
    assert not {"mine", "helper", "part"} & sys.modules.keys()


def tasks_of(file):
    return Run(loading.load(file)).graph.tasks


def uplinks(task):
    done = run_task(task.function, [], task.arguments, task.inputs)
    return work.unpack(done.files)["columns"]["throughput_ul"]


@pytest.mark.parametrize("way", WAYS)
def test_what_is_sent_is_enough_and_keys_follow_it(tmp_path, way):
    project(tmp_path / "one", way, UP)
    old = tasks_of("one/one.yaml")
    project(tmp_path / "one", way, DOWN)
    new = tasks_of("one/one.yaml")
    assert not old.keys() & new.keys()

    task = next(iter(new.values()))
    contents = task.inputs.contents()
    (tmp_path / "one").rename(tmp_path / "gone")
    loaded_by.cache_clear()  # as in a new process
    with shipping.shipped(tmp_path / "worker", contents):
        assert not any(uplinks(task))


def test_a_run_keeps_its_code_and_stops_if_its_data_changes(tmp_path):
    project(tmp_path / "one", "import in a function, of an import", UP)
    project(tmp_path / "two", "params", UP)
    (code,), (data,) = tasks_of("one/one.yaml").values(), tasks_of("two/two.yaml").values()
    write(tmp_path, {"one/helper.py": f"A = {DOWN}", "two/w.txt": f"{DOWN} "})
    assert all(uplinks(code))
    with pytest.raises(ValueError, match=r"w\.txt changed during the run"):
        uplinks(data)


def test_evaluate_sees_edits_and_leaves_a_notebooks_own_import_alone(tmp_path, monkeypatch):
    write(tmp_path, {"mine.py": policy("far.A", "import far"), "lib/far.py": f"A = {UP}"})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "lib")  # as PYTHONPATH or an editable install does
    try:
        theirs = importlib.import_module("mine")
        for action in (UP, DOWN):
            write(tmp_path, {"lib/far.py": f"A = {action}"})
            table = evaluate(["mine:P"], {"episode_slots": 4}, episodes=2, bound=False)
            assert direction(table) == [action]
        assert (sys.modules["mine"], sys.modules["far"], theirs.far.A) == (theirs, theirs.far, UP)
    finally:
        del sys.modules["mine"], sys.modules["far"]


def test_paths_may_start_at_the_working_directory_and_words_stay_words(tmp_path):
    built = "assert params['mode'] == 'fast' and Path(params['v']).read_text() == 'v'"
    entry = "params: {w: w.txt, v: v.txt, mode: fast, dot: ., nothing: '', home: '~nobody'}"
    files = {"p/mine.py": policy(READ, built=built), "p/e.yaml": experiment(entry), "p/v.txt": "v"}
    write(tmp_path, files | {"w.txt": str(UP), "fast/x": ""})
    assert (run("p/e.yaml").err, played()) == ("", [UP])
    write(tmp_path, {"p/w.txt": str(DOWN)})
    with pytest.warns(UserWarning, match="both beside the experiment file and in the working"):
        assert (run("p/e.yaml", "new").code, played("new")) == (0, [DOWN])


def test_swapping_two_files_is_a_change_and_writing_a_log_is_none(tmp_path):
    mine = policy(READ, built="print('built', file=open(params['log'], 'a'), flush=True)")
    entry = "params: {w: a.txt, v: b.txt, log: log.txt}"
    write(tmp_path, {"mine.py": mine, "e.yaml": experiment(entry), "a.txt": "0", "b.txt": "6"})
    assert run("e.yaml").err == ""
    assert run("e.yaml").err == "fdcell: reused 1 of 1 tasks from out\n"
    write(tmp_path, {"a.txt": "6", "b.txt": "0"})
    assert (played(), run("e.yaml").code, played()) == ([UP], 0, [DOWN])


def test_large_data_is_followed_but_not_sent(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGEST_SENT", 0)
    entry = f"params: {{w: '{tmp_path / 'w.txt'}'}}"
    write(tmp_path, {"mine.py": policy(READ), "e.yaml": experiment(entry), "w.txt": str(UP)})
    (task,) = tasks_of("e.yaml").values()
    assert str(tmp_path / "w.txt") in task.inputs.files.keys() - task.inputs.contents().keys()
    with shipping.shipped(tmp_path / "worker", task.inputs.contents()):
        assert all(uplinks(task))


def test_a_file_with_a_librarys_name_does_not_replace_it(tmp_path):
    files = {"mine.py": policy("random.randrange(1)", "import random"), "random.py": "1 / 0"}
    write(tmp_path, files | {"e.yaml": experiment()})
    with pytest.warns(UserWarning, match="hidden by the library random"):
        assert (run("e.yaml").code, played()) == (0, [UP])


def test_an_installed_policy_is_fingerprinted(tmp_path, monkeypatch):
    write(tmp_path, {"site-packages/mine.py": policy(UP), "e.yaml": experiment()})
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    try:
        assert run("e.yaml").code == 0
        write(tmp_path, {"site-packages/mine.py": policy(DOWN)})
        del sys.modules["mine"]  # as in a new process
        assert (played(), run("e.yaml").code, played()) == ([UP], 0, [DOWN])
    finally:
        del sys.modules["mine"]


def test_a_trace_is_an_input(tmp_path):
    env = "env: {episode_slots: 4, num_users: 2, channel_trace: t.npz, trace_units: linear}"
    write(tmp_path, {"e.yaml": f"episodes: 2\nbound: false\npolicies: [random]\n{env}"})
    keys = []
    for gain in (1e-7, 2e-7):
        np.savez("t.npz", G=np.full((8, 2), gain), H=np.full((8, 2, 2), 1e-8))
        keys += tasks_of("e.yaml")
    assert len(set(keys)) == len(keys) == 4  # the play, and whether the demands can be met


def test_paths_of_any_system_arrive_apart(tmp_path):
    paths = [r"C:\p\mine.py", r"D:\p\mine.py", r"\\host\share\p\mine.py", "/p/mine.py"]
    with shipping.shipped(tmp_path, {path: path.encode() for path in paths}):
        assert [Path(shipping.local(path)).read_text() for path in paths] == paths
        assert Path(shipping.local(r"C:\p"), "mine.py").read_text() == paths[0]
    assert shipping.local(paths[0]) == paths[0]


def test_a_zip_brings_its_statistics_and_the_module_that_its_pickles_name(tmp_path, monkeypatch):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    net = "import torch\nclass Act(torch.nn.Tanh): pass"
    write(tmp_path, {"p/net.py": net, "p/e.yaml": HEAD + "policies: [m.zip]"})
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path / "p")
        layers = {"net_arch": [2], "activation_fn": importlib.import_module("net").Act}
        env = VecNormalize(make_vec_env("FDCell-v0", env_kwargs={"episode_slots": 4}))
        model = PPO("MlpPolicy", env, n_steps=4, batch_size=4, n_epochs=1, policy_kwargs=layers)
        model.learn(4).save("p/m.zip")
        env.save("p/m_vecnormalize.pkl")
        del sys.modules["net"]
    (task,) = tasks_of("p/e.yaml").values()
    assert {Path(f).name for f in task.inputs.files} == {"m.zip", "m_vecnormalize.pkl", "net.py"}
    here, contents = uplinks(task), task.inputs.contents()
    (tmp_path / "p").rename(tmp_path / "gone")
    loaded_by.cache_clear()
    with shipping.shipped(tmp_path / "worker", contents):
        assert uplinks(task) == here


LISTED = {
    "import in a function, of an import": "[mine.py, first.py, helper.py]",
    "relative import": "mine",
    "bare folder": "[mine.py, lib/part.py]",
    "own sys.path": "[mine.py, v2]",
    "computed import in predict": "[mine.py, helper.py]",
    "opened in predict": "[mine.py, w]",
    "params": "[mine.py, w.txt]",
    "backslash": r"[mine.py, 'a\w.txt']",
    "deep folder": "[mine.py, weights/]",
}


@pytest.mark.parametrize("way", LISTED)
def test_listed_files_are_followed_kept_apart_and_sent(tmp_path, way):
    def task_of(name, action):
        project(tmp_path / name, way, action)
        with (tmp_path / name / f"{name}.yaml").open("a") as file:
            file.write(f"\nfiles: {LISTED[way]}")
        return next(iter(tasks_of(f"{name}/{name}.yaml").items()))

    before = list(sys.path), list(sys.path_hooks)
    (old, up), (_, down) = task_of("one", UP), task_of("two", DOWN)
    assert (all(uplinks(up)), any(uplinks(down))) == (True, False)
    assert task_of("one", UP)[0] == old
    new, task = task_of("one", DOWN)
    assert (new != old, any(uplinks(task))) == (True, False)

    contents = task.inputs.contents()
    (tmp_path / "one").rename(tmp_path / "gone")
    loaded_by.cache_clear()
    with shipping.shipped(tmp_path / "worker", contents):
        assert not any(uplinks(task))
    assert (sys.path, sys.path_hooks, Path.cwd()) == (*before, tmp_path)
    assert not {"mine", "helper", "part"} & sys.modules.keys()


def test_listed_code_runs_as_it_was_read(tmp_path):
    files = {"mine.py": policy("A", played="from helper import A"), "helper.py": f"A = {UP}"}
    write(tmp_path, files | {"e.yaml": experiment("files: [mine.py, helper.py]")})
    (task,) = tasks_of("e.yaml").values()
    write(tmp_path, {"helper.py": f"A = {DOWN}"})
    assert all(uplinks(task))


@pytest.mark.parametrize("when", ["top", "played"])
@pytest.mark.parametrize("loaded", [False, True])
def test_a_module_that_is_not_listed_is_refused(tmp_path, monkeypatch, when, loaded):
    files = {"mine.py": policy("A", **{when: "from far import A"}), "lib/far.py": f"A = {UP}"}
    write(tmp_path, files | {"e.yaml": experiment("files: [mine.py]")})
    monkeypatch.syspath_prepend(tmp_path / "lib")
    if loaded:  # as in a notebook
        importlib.import_module("far")
    done = run("e.yaml")
    assert (sys.modules.pop("far", None) is not None) == loaded
    assert (done.code, f"'files: [{Path('lib/far.py')}]'" in done.err) == (2, True)
    assert not list(tmp_path.glob("out/.tasks/*.zip"))


def test_a_missing_file_is_refused_and_an_unlisted_one_is_doubted(tmp_path):
    entry = "params: {w: w.txt}, files: [mine.py]"
    write(tmp_path, {"e.yaml": experiment(entry), "w.txt": str(UP)})
    assert "line 4: policies.0.files.0: there is no" in run("e.yaml").err
    write(tmp_path, {"mine.py": policy(READ)})
    with pytest.warns(UserWarning, match=r"'files: \[w.txt\]'"):
        assert run("e.yaml").code == 0


def test_evaluate_takes_listed_and_inferred_code_together(tmp_path):
    write(tmp_path, {"v1/mine.py": policy(UP), "other.py": policy("A", played="from b import A")})
    write(tmp_path, {"b.py": f"A = {DOWN}"})
    policies = [{"type": "mine:P", "files": ["v1"]}, "other:P"]
    assert direction(evaluate(policies, {"episode_slots": 4}, episodes=2, bound=False)) == [
        UP,
        DOWN,
    ]


@pytest.mark.parametrize("files", ["", "files: [{}.py]"])
def test_each_policy_has_its_own_inputs(tmp_path, files):
    entries = [f"{{type: '{name}:P', {files.format(name)}}}" for name in "ab"]
    text = HEAD + f"policies: [random, {', '.join(entries)}]"
    write(tmp_path, {"a.py": policy(UP), "b.py": policy(UP), "e.yaml": text})
    old = tasks_of("e.yaml")
    write(tmp_path, {"b.py": policy(DOWN)})
    assert [key in old for key in tasks_of("e.yaml")] == [True, True, False]


OURS = """validation_episodes: 1
env_id: FDCellNoisy-v0
policies:
  - pretrained
  - fd_agents:Random
  - {name: saved, path: pretrained/outcome-noisy}
  - {type: ppo, wrappers: fd_agents:ChoiceObservation}
"""
NO_INFERENCE = """
import sys
from fd_experiments.runner import Run
from fd_experiments.running import run_task
from fd_experiments.spec import loading

hooks = []
sys.addaudithook(lambda event, _: hooks.append(event) if event == "sys.addaudithook" else None)
for file in sys.argv[1:]:
    for task in Run(loading.load(file)).graph.tasks.values():
        if not (task.needs or task.is_stage):
            run_task(task.function, [], task.arguments, task.inputs)
        with task.inputs.active():
            found = sys.meta_path + sys.path_hooks * (file != "listed.yaml")
            assert "fd_experiments" not in repr([getattr(one, "__module__", "") for one in found])
    assert not hooks and "fd_experiments.user_code.inference" not in sys.modules, file
"""


def test_listed_code_and_fdcells_own_need_no_inference(tmp_path):
    np.savez("t.npz", G=np.full((8, 2), 1e-7), H=np.full((8, 2, 2), 1e-8))
    trace = "env: {episode_slots: 4, num_users: 2, channel_trace: t.npz, trace_units: linear}"
    files = {
        "mine.py": policy(UP),
        "listed.yaml": experiment("files: [mine.py]"),
        "trace.yaml": f"episodes: 2\nbound: false\npolicies: [random]\n{trace}",
        "ours.yaml": HEAD + OURS,
    }
    write(tmp_path, files)
    command = [sys.executable, "-c", NO_INFERENCE, "ours.yaml", "trace.yaml", "listed.yaml"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
