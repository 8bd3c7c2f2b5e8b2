"""The users' code and files that an experiment depends on, and the context that they run in."""

import hashlib
import json
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from fd_experiments.user_code.importing import importable, loaded_by
from fd_experiments.user_code.modules import files_in
from fd_experiments.user_code.opening import Opened, watching
from fd_experiments.user_code.shipping import local
from fd_experiments.user_code.texts import map_texts

_ONE_THREAD = threading.RLock()  # a process has one sys.modules and one working directory
_active: list[tuple[str, Opened]] = []


def digest(path: Path) -> str | None:
    """The SHA-256 of a file, or None if it is gone."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_of(value: Any) -> str:
    """The SHA-256 of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever a file is written, and is quicker to get than its digest."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


class File(NamedTuple):
    """A file as it was when the experiment was read."""

    name: str  # the same wherever the project lies
    digest: str | None
    stamp: tuple[int, ...]
    source: bytes | None  # of a module: this text runs, even if the file is edited meanwhile
    sent: bool = True  # or so large that workers must reach it on a shared disk


@dataclass(frozen=True)
class Inputs:
    """What ``finding.Finder`` found. Paths are absolute, on the machine that read the file."""

    token: str = ""
    """Names this reading of the experiment. No two readings share a loaded module."""
    files: dict[str, File] = field(default_factory=dict)
    modules: dict[str, str] = field(default_factory=dict)
    """The file or folder of each top-level module."""
    import_folders: tuple[str, ...] = ()
    """Where modules are looked for whose names only show when the code runs."""
    installed: dict[str, str] = field(default_factory=dict)
    """A digest of each installed package that the experiment names. Workers have their own."""
    paths: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Texts in ``params`` that would not lead to their file as they stand: folder and name."""
    directory: str | None = None
    """The working directory, if relative paths are in use."""

    @cached_property
    def fingerprint(self) -> str:
        """Follows the contents of the files and the part that each plays, not where they lie."""
        return hash_of([[(f.name, f.digest) for f in self.files.values()], self.installed])

    @contextmanager
    def active(self) -> Iterator[Opened]:
        """Make exactly this code importable, and note what it opens. It may be entered twice."""
        if not self.import_folders:
            yield Opened({}, set())
            return
        with _ONE_THREAD, ExitStack() as stack:
            if not _active or _active[-1][0] != self.token:
                _active.append((self.token, Opened({}, set())))
                stack.callback(_active.pop)
                self._enter(stack, _active[-1][1])
            yield _active[-1][1]

    def _enter(self, stack: ExitStack, opened: Opened) -> None:
        loaded = loaded_by(self.token)
        places = {name: Path(local(place)) for name, place in self.modules.items()}
        sources = {local(p): f.source for p, f in self.files.items() if f.source is not None}
        folders = [local(folder) for folder in self.import_folders]
        stack.enter_context(importable(places, sources, folders, loaded))
        stack.enter_context(watching(loaded.places, opened))
        if self.directory is not None:
            stack.enter_context(chdir(local(self.directory)))

    def localise(self, params: Any) -> Any:
        """Arguments whose paths lead to their files, inside ``active`` on any machine."""
        paths = {text: local(at) + os.sep + name for text, (at, name) in self.paths.items()}
        return map_texts(params, lambda text: paths.get(text, text))

    def unlisted(self, opened: Opened) -> list[str]:
        """The files that a task used and that reading the experiment did not show."""
        places = loaded_by(self.token).places.values() if self.import_folders else ()
        pinned = set(map(local, self.modules.values()))
        late = [place for place in places if str(place) not in pinned]
        code = [file for place in late for file in files_in(place) if file.suffix == ".py"]
        known = set(map(local, self.files))
        return [  # a relative name stays so: a later run may start in another directory
            os.path.relpath(path) if relative and self.directory is None else str(path)
            for path, relative in (opened.read | dict.fromkeys(code, False)).items()
            if str(path) not in known
        ]

    def check_unchanged(self, opened: Opened) -> None:
        """Refuse a result that may have come from other data than its key stands for."""
        for name, file in self.files.items():
            if file.source is None and local(name) == name and Path(name) not in opened.written:
                path = Path(name)
                if not path.is_file():
                    raise ValueError(f"{name} is gone, or out of a worker's reach")
                if stamp(path) != file.stamp and digest(path) != file.digest:
                    raise _changed(name)

    def contents(self) -> dict[str, bytes | None]:
        """What a machine without this disk needs, for ``shipping.unpack``."""
        folders = filter(None, [*self.import_folders, self.directory])
        contents: dict[str, bytes | None] = dict.fromkeys(folders)
        for name, file in self.files.items():
            if file.sent:
                data = Path(name).read_bytes() if file.source is None else file.source
                if hashlib.sha256(data).hexdigest() != file.digest:
                    raise _changed(name)
                contents[name] = data
        return contents


def _changed(name: str) -> ValueError:
    return ValueError(f"{name} changed during the run; put it back, or start anew in another --out")
