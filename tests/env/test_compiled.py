import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np

import fd_env
from fd_env.compiled import cache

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
    assert file.stat().st_size > 100
    with (package / "radio" / "rates.py").open("a") as file:  # another file than the kernel's own
        file.write("# edited\n")
    assert compiles()
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    (tmp_path / "cache").touch()  # now there is nowhere to cache
    assert compiles()


def _double(values):
    return 2 * values[0]


def test_two_cold_workers_cannot_swap_their_signatures(tmp_path, monkeypatch):
    def worker(folder):
        monkeypatch.setattr(cache, "_folder", lambda package: folder)
        folder.mkdir(exist_ok=True)
        cache.keep_on_disk(compiled := numba.njit(_double))
        return compiled

    # Neither sees the other's files, and they write in turn: the worst that a race can do.
    worker(tmp_path / "a")(np.array([3]))
    worker(tmp_path / "b")(np.array([0.25]))
    names = [{file.name for file in (tmp_path / name).rglob("*.nb?")} for name in "ab"]
    assert names[0].isdisjoint(names[1])
    shutil.copytree(tmp_path / "a", tmp_path / "b", dirs_exist_ok=True)
    later = worker(tmp_path / "b")
    assert [later(np.array([3])), later(np.array([0.25]))] == [6, 0.5]
    assert later.stats.cache_hits.total() == 2
