import runpy
import sys
from pathlib import Path

import pytest


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Runs an example as its user would, in an empty folder, and returns its globals."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(
            str(Path(__file__).parents[2] / "examples" / name), run_name="__main__"
        )

    return run
