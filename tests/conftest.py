import gc
import os
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # test processes share the cores
os.environ.setdefault("MPLBACKEND", "Agg")

# Container images often forbid bytecode beside the sources, and we install without it. Then every
# process that a test starts would compile NumPy, Numba and torch anew, so keep it in one folder.
if sys.dont_write_bytecode:
    BYTECODE = sys.pycache_prefix or str(Path(__file__).parents[1] / "__pycache__" / "tests")
    sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = BYTECODE
    sys.dont_write_bytecode = False
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

gc.set_threshold(50_000)  # at 700, the collector keeps walking the objects of torch and Numba


def pytest_configure():
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
    settings.load_profile("seeded")
