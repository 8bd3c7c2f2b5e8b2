import os
import shutil
import subprocess
import sys
from pathlib import Path

import fd_env

SCRIPT = """
import numpy, fd_env.scales as scales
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

    assert [compiles(), compiles()] == [True, False]
    with (package / "rates.py").open("a") as file:  # another file than the kernel's own
        file.write("# edited\n")
    assert compiles()
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    (tmp_path / "cache").touch()  # now there is nowhere to cache
    assert compiles()
