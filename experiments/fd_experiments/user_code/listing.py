"""Gathering the inputs that an experiment states: ``files:``, saved agents and traces."""

import hashlib
import os
import uuid
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

from fd_experiments.user_code import modules
from fd_experiments.user_code.files import absolute, digest, files_in, hash_of, spelled, stamp
from fd_experiments.user_code.inputs import File, Inputs, add_module

LARGEST_SENT = 2**30  # bytes under one path; the scheduler and each worker hold them in memory
Result = TypeVar("Result")


class Reading:
    """What the finders of one experiment share."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.token = folder.resolve(), uuid.uuid4().hex
        self.digest = cache(digest)


class Finder:
    """Gathers the inputs of one policy, or of the cell. It takes only what it is told."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self.folder = reading, reading.folder
        self._files: dict[str, File] = {}
        self._modules: dict[str, str] = {}
        self._import_folders: list[Path] = []
        self._installed: dict[str, str] = {}
        self._paths: dict[str, tuple[str, str]] = {}
        self._listed = False
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._token = f"{self._reading.token}/{uuid.uuid4().hex}"

    def file(self, path: Path, sent: bool = True) -> None:
        """Add a file, or all that a folder holds."""
        for file in files_in(path):
            if str(file) not in self._files:
                name, when = Path(path.name, file.relative_to(path)).as_posix(), stamp(file)
                self._files[str(file)] = File(name, self._reading.digest(file), when, None, sent)

    def trace(self, path: str) -> None:
        """Add the trace that a cell replays."""
        if path not in self._files:
            self.file(Path(path))
            self._files[path] = self._files[path]._replace(is_trace=True)

    def _data(self, path: Path) -> bool:
        """Add a file or folder, and say whether it is small enough to send."""
        sent = sum(file.stat().st_size for file in files_in(path)) <= LARGEST_SENT
        self.file(path, sent)
        return sent

    def _source(self, file: Path, root: Path) -> bytes:
        """Add the text of a module that is imported from the folder ``root``."""
        when, source = stamp(file), file.read_bytes()
        name = file.relative_to(root).as_posix()
        self._files[str(file)] = File(name, hashlib.sha256(source).hexdigest(), when, source)
        return source

    def _import_from(self, folder: Path) -> None:
        if folder not in self._import_folders:
            self._import_folders.append(folder)

    def _add_installed(self, name: str, place: Path) -> None:
        code = (file for file in files_in(place) if file.suffix in (".py", *modules.COMPILED))
        self._installed[name] = hash_of(list(map(self._reading.digest, code)))

    def listing(self, paths: list[Path]) -> None:
        """Add what ``files:`` lists. Modules are imported from the folder that holds them."""
        self._listed = True
        for path in paths:
            root = next(p for p in (path, *path.parents) if p.is_dir() and not _is_package(p))
            for file in files_in(path):
                if file.suffix in (".py", *modules.COMPILED) and root != self.folder:
                    self._import_from(root)
                if file.suffix == ".py":
                    first = file.relative_to(root).parts[0]
                    add_module(self._modules, first.removesuffix(".py"), root / first)
                    self._source(file, root)
            self._data(path)
        self._import_from(self.folder)  # last, since it also holds modules that are not listed

    def module(self, name: str) -> None:
        """Add the top-level module of a ``module:Name``. Here only an installed one is left."""
        if name not in (*self._modules, *self._installed, *modules.PACKAGES, "__main__"):
            place = modules.place_of(modules.ordinary_spec(name))
            if place and not modules.is_users(name, place):
                self._add_installed(name, place)

    def argument(self, text: str) -> None:
        """See a text in ``params``. A file that it names must be listed to count."""
        path = self.folder / spelled(text)
        if not os.path.isfile(path):  # noqa: PTH113 (any text)
            return
        if str(path := absolute(path)) not in self._files:
            advice = f"if it is read, add it, as in 'files: [{text}]'"
            warnings.warn(f"an edit to {text} would go unnoticed; {advice}", stacklevel=2)
        elif Path(text).is_absolute() or text != spelled(text):
            self._paths[text] = str(path.parent), path.name

    def located(self, text: str) -> str:
        """A text in ``channel_params``, as its full path if it names a listed file."""
        self.argument(text)
        path = os.path.normpath(self.folder / spelled(text))
        return path if path in self._files else text

    def inputs(self) -> Inputs:
        """What has been found so far."""
        return Inputs(
            self._token if self._import_folders else "",
            dict(self._files),
            dict(self._modules),
            tuple(map(str, self._import_folders)),
            dict(self._installed),
            dict(self._paths),
            str(self.folder) if self._listed else None,
            self._listed,
        )

    def checked_inputs(self) -> Inputs:
        """The inputs after ``trying``, unless the code imported a module that is not listed."""
        if (inputs := self.inputs()).listed:
            inputs.unlisted()
        return inputs

    def trying(self, check: Callable[[], Result]) -> Result:
        """Run a check of the code that has been found."""
        with self.inputs().active():
            return check()


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()
