"""A result folder: its lock, its manifest, and writes that happen whole or not at all."""

import io
import json
import os
import platform
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

import fd_env
from fd_experiments.running.work import Files
from fd_experiments.user_code import digest

FORMAT_VERSION = 1
_LOCK, _PARTIAL = ".lock", ".partial"
_LATE_INPUTS = Path(".tasks", "inputs.json")  # files that only running the tasks showed
_LIBRARIES: tuple[str, ...] = ("gymnasium", "numpy", "numba", "scipy", "pandas", "torch")
_LIBRARIES += ("stable-baselines3", "sb3-contrib")


def write_whole(path: Path, data: bytes) -> None:
    """Write a file so that a crash or a full disk leaves the old one, or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}{_PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@cache
def _installed() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def library_versions() -> dict[str, str]:
    """The versions of Python and of the installed libraries that results depend on."""
    return {"python": platform.python_version(), "fdcell": fd_env.__version__, **_installed()}


def write_manifest(folder: Path, contents: dict[str, Any]) -> None:
    """Write ``manifest.json``."""
    manifest = {"format_version": FORMAT_VERSION, **contents}
    manifest.setdefault("versions", library_versions())
    write_whole(folder / "manifest.json", json.dumps(manifest, indent=1).encode() + b"\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    """A result folder's manifest."""
    try:
        manifest: dict[str, Any] = json.loads((folder / "manifest.json").read_bytes())
        version = manifest["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise ValueError(
            f"{folder} is not a result folder: it has no readable manifest.json from fdcell run"
        ) from None
    if version != FORMAT_VERSION:
        raise ValueError(f"{folder} holds results of format version {version}; upgrade fdcell")
    return manifest


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer of a folder. The system frees the lock if the process dies."""
    try:
        lock = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"another run is writing to {folder}; wait, or choose another --out"
        ) from None
    with lock:
        yield


@contextmanager
def claimed(folder: Path, contents: dict[str, Any]) -> Iterator["Store"]:
    """Start or resume a run in a folder, unless it holds something else."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; choose a folder for --out")
    _is_ours(folder, contents)  # before the lock too, to leave nothing in someone else's folder
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if not _is_ours(folder, contents):
            write_manifest(folder, contents)
        yield Store(folder)


def _is_ours(folder: Path, contents: dict[str, Any]) -> bool:
    """True if the folder holds this run, and False if it holds nothing. Refuses anything else."""
    names = [p.name for p in folder.glob("*") if p.name != _LOCK and p.suffix != _PARTIAL]
    if not names:
        return False
    if "manifest.json" not in names:
        raise ValueError(f"{folder} holds other files; choose a new or empty folder for --out")
    manifest = read_manifest(folder)
    if (release := manifest["versions"].get("fdcell")) != fd_env.__version__:
        raise ValueError(
            f"{folder} was written by fdcell {release}, and a run does not mix releases; "
            "choose another --out ('fdcell report' still redraws this one)"
        )
    before, now = manifest.get("inputs", {}), contents["inputs"]
    changed = [name for name, was in _late_inputs(folder).items() if digest(Path(name)) != was]
    if changed or manifest.get("fingerprint") != contents["fingerprint"]:
        changed += [name for name in now if before.get(name) != now[name]]
        which = f" ({', '.join(changed[:3])}{', ...' * (len(changed) > 3)})" if changed else ""
        raise ValueError(
            f"{folder} holds a different experiment, or one whose input files have changed{which}; "
            "choose another --out, or delete the folder"
        )
    return True


def _late_inputs(folder: Path) -> dict[str, str | None]:
    path = folder / _LATE_INPUTS
    return dict(json.loads(path.read_bytes())) if path.exists() else {}


class Store:
    """The outputs of finished tasks, one zip file each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, key: str) -> Path:
        return self.folder / ".tasks" / f"{key}.zip"

    def has(self, key: str) -> bool:
        """Whether the task is finished. A damaged file counts as missing."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                return archive.testzip() is None
        except (FileNotFoundError, zipfile.BadZipFile):
            return False

    def load(self, key: str) -> Files:
        """A finished task's files."""
        with zipfile.ZipFile(self._path(key)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def save(self, key: str, files: Files) -> None:
        """Keep a task's files."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        write_whole(self._path(key), buffer.getvalue())

    def note_inputs(self, paths: list[str]) -> None:
        """Remember files that a task read, so that no run resumes after one has changed."""
        known = _late_inputs(self.folder) if paths else {}
        # A file that is not here was a worker's own copy, or a temporary one.
        new = {p: digest(Path(p)) for p in paths if p not in known and Path(p).is_file()}
        if new:
            write_whole(self.folder / _LATE_INPUTS, json.dumps(known | new).encode())

    def discard(self, key: str) -> None:
        """Drop a checkpoint that a later one replaces."""
        self._path(key).unlink(missing_ok=True)
