"""Users' files on machines that share no disk with the one that reads the experiment."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath

from fd_env.config import CellConfig
from fd_experiments.user_code.files import map_texts

_root: Path | None = None  # on a cluster's worker: where the running task's files are


def _under(root: Path, path: str) -> Path:
    """The place of an absolute path of any system below a folder. A drive becomes a folder."""
    pure = PurePosixPath(path) if path.startswith("/") else PureWindowsPath(path)
    return root.joinpath("".join(filter(str.isalnum, pure.drive)), *pure.parts[1:])


@contextmanager
def shipped(root: Path, files: Mapping[str, bytes | None]) -> Iterator[None]:
    """For one task, put files where ``local`` finds them. The copies stay for later tasks.

    The files are given by absolute path, and None stands for a folder.
    """
    global _root
    for path, data in files.items():
        copy = _under(root, path)
        if data is None:
            copy.mkdir(parents=True, exist_ok=True)
        elif not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            partial = copy.with_name(f".{copy.name}.partial")
            partial.write_bytes(data)
            partial.replace(copy)
    _root = root
    try:
        yield
    finally:
        _root = None


def local(path: str) -> str:
    """Where a file or folder that the experiment names is on this machine."""
    if _root is not None and (copy := _under(_root, path)).exists():
        return str(copy)
    return path


def _local_if_path(text: str) -> str:
    return local(text) if text.startswith("/") or PureWindowsPath(text).is_absolute() else text


def local_cell(config: CellConfig) -> CellConfig:
    """The config, with its trace and its model's files where they are on this machine."""
    if isinstance(config.channel_trace, str):
        return config.model_copy(update={"channel_trace": local(config.channel_trace)})
    if config.channel_params:
        return config.replace(channel_params=map_texts({**config.channel_params}, _local_if_path))
    return config
