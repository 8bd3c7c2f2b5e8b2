import os
import shutil
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest
from filelock import FileLock, Timeout

import fd_env
from fd_env import compiled
from fd_env.compiled import cache, public
from fd_env.compiled.fingerprint import _DECORATED, UnknownCodeError, fingerprint

SHORTCUT = compiled._compiler is not public
SCRIPT = """
import numpy, fd_env.core.scales as scales
print(scales.GainScale({"ul_scale": 1e3, "udi_scale": 1}, 1).observe(numpy.array([100.0]))[0])
"""


def test_a_read_only_install_compiles_once_says_so_and_notices_an_edit(tmp_path):
    package = tmp_path / "site" / "fd_env"
    shutil.copytree(Path(fd_env.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    (package / "__pycache__").touch()  # a file in its place is unwritable even for root
    variables = {**os.environ, "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    variables.pop("NUMBA_CACHE_DIR", None)

    def compiles():
        options = {"cwd": package.parent, "env": variables, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, "-c", SCRIPT], check=True, **options)
        assert abs(float(done.stdout) - 1) < 1e-6
        return "compiling kernels" in done.stderr

    def saved():
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nbc")}

    assert compiles()
    [file] = first = saved()
    assert not compiles()
    assert saved() == first
    file.write_bytes(file.read_bytes()[:100])  # damaged: compiled again, but not announced again
    assert not compiles()
    assert file.stat().st_size > 100 or not SHORTCUT  # the public path warns, and leaves the file
    with (package / "compiled" / "cache.py").open("a") as file:  # all kernels depend on this file
        file.write("# edited\n")
    assert compiles()
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    (tmp_path / "cache").touch()  # now there is nowhere to cache
    assert compiles()


SETTINGS = """
import enum, typing, numpy
from fd_env.compiled import inline, pasted

UNIT, DEEP, OF_MODULE, DEFAULT, CLOSED, PASTED, UNREAD = 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0
TABLE = numpy.arange(2000.0)
Mode = enum.IntEnum("Mode", {"HD": 8})

class Pair(typing.NamedTuple):
    ul: float; dl: float

class Nested(typing.NamedTuple):
    low: float; high: float

@inline
def deepest():
    return DEEP * 1

@inline
def deep():
    return deepest()

@pasted
def copied(value=DEFAULT):
    return value + PASTED

def closure(value):
    return inline(lambda: value)

closed = closure(CLOSED)
"""
KERNELS = """
import settings
from fd_env.compiled import kernel
from settings import TABLE, UNIT, Mode, Nested, Pair, closed, copied, deep

@kernel
def total():
    return UNIT + deep() + settings.OF_MODULE + copied() + closed() + TABLE[1000] + later()

@kernel
def later():
    return Mode.HD.value + Pair(0.0, 9.0).dl

@kernel
def first(values):
    return values[0].low
"""


@pytest.mark.parametrize(
    ("old", "new", "reaches"),
    [
        *((f" {value}.0", " 0.5", True) for value in range(1, 7)),
        ("DEEP * 1", "DEEP + 1", True),
        ("arange(2000.0)", "arange(2000.0); TABLE[1000] = 0", True),
        ('"HD": 8', '"HD": 9', True),
        ("ul: float; dl: float", "dl: float; ul: float", True),
        ("@inline\ndef deepest", "@pasted\ndef deepest", True),
        (" 7.0", " 0.5", False),
        ("@pasted", "# a remark\n@pasted", False),
    ],
)
def test_a_fingerprint_changes_with_the_edits_that_reach_its_kernel(old, new, reaches, monkeypatch):
    def of(settings):
        for name, text in {"settings": settings, "kernels": KERNELS}.items():
            monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
            exec(text, vars(module))
        return fingerprint(_DECORATED[module.total][0], [])

    assert SETTINGS.count(old) == 1
    assert (of(SETTINGS) != of(SETTINGS.replace(old, new))) == reaches


@pytest.mark.parametrize("use_public", ["0", "1"])
def test_a_users_kernels_are_kept_until_an_edit_reaches_them(tmp_path, use_public):
    (tmp_path / "kernels.py").write_text(KERNELS)
    variables = {**os.environ, "NUMBA_CACHE_DIR": "cache", "FDCELL_PUBLIC_NUMBA": use_public}
    script = "from kernels import *; print(total(), first((Nested(low=1.0, high=2.0),)))"

    def run(settings):
        (tmp_path / "settings.py").write_text(settings)
        command = [sys.executable, "-B", "-W", "error::UserWarning", "-c", script]
        printed = subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)
        return printed.split(), {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nbc")}

    printed, files = run(SETTINGS)
    assert printed == ["1038.0", "1.0"]
    assert files
    assert run(SETTINGS.replace(" 7.0", " 70.0")) == (printed, files)
    edited = SETTINGS.replace(" 2.0", " 20.0").replace("low: float; high", "high: float; low")
    assert run(edited)[0] == ["1056.0", "1.0"]


def test_every_kernel_of_ours_can_be_kept():
    for package in map(import_module, ["fd_env", "fd_agents"]):
        root = Path(package.__file__).parent
        for file in root.rglob("*.py"):
            if "\n@kernel\n" in file.read_text():
                import_module(".".join(file.relative_to(root.parent).with_suffix("").parts))
    ours = [function for function, _ in _DECORATED.values() if function.__module__[:3] == "fd_"]
    assert len({fingerprint(function, []) for function in ours}) == len(ours) > 50


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    return tmp_path


def _double(values):
    return 2 * values[0]


def test_a_kernel_that_calls_unknown_code_runs_but_is_not_kept(root):
    foreign = numba.njit(_double)
    with pytest.warns(UserWarning, match="not kept on disk: it calls _double"):
        assert compiled.kernel(lambda values: foreign(values))(np.array([3])) == 6
    assert not list(root.rglob("*.nbc"))


def test_a_constant_that_changes_in_a_running_process_has_no_fingerprint():
    def scaled(value):
        return unit * value

    unit = 1
    fingerprint(scaled, [])
    unit = 2
    with pytest.raises(UnknownCodeError, match="unit has changed"):
        fingerprint(scaled, [])


def test_only_our_folders_that_were_long_unused_are_deleted(root):
    used, unused = (cache.folder_of(_double, [], key) for key in "ab")
    (foreign := root / "kernels-of-the-user").mkdir()
    for folder in (used, unused, foreign):
        os.utime(folder, (time.time() - 31 * 24 * 3600,) * 2)
    cache.folder_of(_double, [], "a")
    cache._delete_unused.__wrapped__()
    assert set(root.iterdir()) == {used, foreign}


@pytest.mark.skipif(not SHORTCUT, reason="the shortcut is off")
def test_two_cold_workers_cannot_swap_their_signatures(tmp_path, monkeypatch):
    def worker(folder):
        monkeypatch.setattr(cache, "_root", lambda: folder)
        return compiled.kernel(_double)

    # Neither sees the other's files, and they write in turn: the worst that a race can do.
    worker(tmp_path / "a")(np.array([3]))
    worker(tmp_path / "b")(np.array([0.25]))
    names = [{file.parent.name for file in (tmp_path / name).rglob("*.nb?")} for name in "ab"]
    assert names[0].isdisjoint(names[1])
    shutil.copytree(tmp_path / "a", tmp_path / "b", dirs_exist_ok=True)
    later = worker(tmp_path / "b")
    assert [later(np.array([3])), later(np.array([0.25]))] == [6, 0.5]
    assert later.stats.cache_hits.total() == 2


def test_the_public_path_saves_each_signature_once_and_under_a_lock(root, monkeypatch):
    def replace(source, target, replace=os.replace):
        with pytest.raises(Timeout):
            FileLock(Path(target).parents[1] / "lock").acquire(timeout=0)
        saved.append(Path(target).suffix)
        replace(source, target)

    saved = []
    monkeypatch.setattr(os, "replace", replace)
    for _ in range(2):
        double = public.compile_kernel(_double)
        assert [double(np.array([3])), double(np.array([0.25]))] == [6, 0.5]
        assert saved.count(".nbc") == 2


def test_the_public_path_survives_a_damaged_file(root):
    public.compile_kernel(_double)(np.array([3]))
    [file] = root.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    with pytest.warns(UserWarning, match="which you may delete"):
        assert public.compile_kernel(_double)(np.array([3])) == 6


def test_an_untested_numba_never_imports_the_shortcut():
    script = """import sys, numba
numba.__version__ = "0.99.0"
import fd_env.compiled
print([name for name in ("public", "shortcut") if f"fd_env.compiled.{name}" in sys.modules])"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "['public']\n"
