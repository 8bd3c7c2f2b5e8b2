"""Users' files on machines that share no disk with the one that reads the experiment."""

import hashlib
import shutil
import sys
from pathlib import Path

from fd_env.config import CellConfig

_roots: list[Path] = []  # on a cluster's worker: where each run's files were unpacked


def _under(root: Path, path: str) -> Path:
    return root.joinpath(*Path(path).parts[1:])


def unpack(root: Path, files: dict[str, bytes]) -> None:
    """Write files, given by absolute path, under a folder where ``local`` will find them."""
    for path, data in files.items():
        _under(root, path).parent.mkdir(parents=True, exist_ok=True)
        _under(root, path).write_bytes(data)
    _roots.insert(0, root)


def remove(root: Path) -> None:
    """Undo ``unpack``, and forget the modules that were imported from there."""
    _roots.remove(root)
    sys.path[:] = [entry for entry in sys.path if not entry.startswith(str(root))]
    for name, module in list(sys.modules.items()):
        if str(root) in str(getattr(module, "__dict__", {}).get("__spec__")):
            del sys.modules[name]
    shutil.rmtree(root, ignore_errors=True)


def local(path: str) -> str:
    """Where a file or folder that the experiment names is on this machine."""
    copies = (_under(root, path) for root in _roots)
    return str(next((copy for copy in copies if copy.exists()), path))


def local_cell(config: CellConfig) -> CellConfig:
    """The config, with its trace where it is on this machine."""
    if config.channel_trace is None:
        return config
    return config.model_copy(update={"channel_trace": local(config.channel_trace)})


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
