"""A result folder: its lock, its manifest, and writes that happen whole or not at all."""

import io
import json
import os
import platform
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

import fd_env
from fd_experiments.running.work import Begun, Files, unpack
from fd_experiments.user_code import digest

FORMAT_VERSION = 1
_LOCK, _PARTIAL = ".lock", ".partial"
_READ = "read.json"  # in a task's zip: the digests of files that only running it showed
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
    """Work in a folder that holds this release's results, or start an empty one."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; choose a folder for --out")
    _is_ours(folder)  # before the lock too, to leave nothing in someone else's folder
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if not _is_ours(folder):
            write_manifest(folder, contents)
        yield Store(folder)


def _is_ours(folder: Path) -> bool:
    """True if the folder holds a run, and False if it holds nothing. Refuses anything else."""
    names = [p.name for p in folder.glob("*") if p.name != _LOCK and p.suffix != _PARTIAL]
    if not names:
        return False
    if "manifest.json" not in names:
        raise ValueError(f"{folder} holds other files; choose a new or empty folder for --out")
    if (release := read_manifest(folder)["versions"].get("fdcell")) != fd_env.__version__:
        raise ValueError(
            f"{folder} was written by fdcell {release}, and a run does not mix releases; "
            "choose another --out ('fdcell report' still redraws this one)"
        )
    return True


class Store:
    """The outputs of finished tasks, one zip file each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.outdated: dict[str, list[str]] = {}
        """The tasks that ``has`` refused, each with the files that changed since it read them."""
        # As a file was when this run first looked: a worker may keep what it has read.
        self._digest = cache(lambda name: digest(Path(name)))

    def _path(self, key: str) -> Path:
        return self.folder / ".tasks" / f"{key}.zip"

    def has(self, key: str) -> bool:
        """Whether the task is finished, undamaged, and read no file that has changed since."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                if archive.testzip() is not None:
                    return False
            read = self._read(key)
        except (FileNotFoundError, KeyError, zipfile.BadZipFile):
            return False
        if changed := [name for name, was in read.items() if self._digest(name) != was]:
            self.outdated[key] = changed
        return not changed

    def _read(self, key: str) -> dict[str, str]:
        with zipfile.ZipFile(self._path(key)) as archive:
            return dict(json.loads(archive.read(_READ)))

    def begun(self, key: str, drops: int) -> Begun | None:
        """The same task for the most drops short of these, if the rest can be played apart."""
        for count in reversed(range(1, drops)):
            shorter = f"{key.rpartition('-')[0]}-{count}"
            if shorter in self._at_start and self.has(shorter):
                smallest = unpack(self.load(shorter))["smallest_batch"]
                if smallest is None or count < smallest:
                    return None
                return Begun(shorter, count, kept=min(count, drops - smallest))
        return None

    @cached_property
    def _at_start(self) -> set[str]:
        return {path.stem for path in self.folder.glob(".tasks/*.zip")}

    def load(self, key: str) -> Files:
        """A finished task's files."""
        with zipfile.ZipFile(self._path(key)) as archive:
            return {name: archive.read(name) for name in archive.namelist() if name != _READ}

    def save(self, key: str, files: Files, read: list[str], built_on: Sequence[str]) -> None:
        """Keep a task's files. It depends on what it read, and on what those before it read."""
        # A file that is not here was a worker's own copy, or a temporary one.
        digests = {name: self._digest(name) for name in read if Path(name).is_file()}
        for other in built_on:
            digests |= self._read(other)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, data in files.items():
                archive.writestr(name, data)
            archive.writestr(_READ, json.dumps(digests))
        write_whole(self._path(key), buffer.getvalue())

    def discard(self, key: str) -> None:
        """Drop a checkpoint that a later one replaces, or a task that is outdated."""
        self._path(key).unlink(missing_ok=True)
