"""The one place that works out what a ``module:Name`` reference or a path depends on."""

import hashlib
import json
import os
import re
import sys
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fd_agents.recipes import CARD, statistics_of, with_suffix
from fd_experiments.user_code import modules
from fd_experiments.user_code.importing import loaded_by
from fd_experiments.user_code.inputs import File, Inputs, digest, hash_of, stamp
from fd_experiments.user_code.modules import absolute
from fd_experiments.user_code.texts import map_texts

_REFERENCE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
# Compiled libraries open such files unseen, so one counts as soon as the source names it.
_DATA: tuple[str, ...] = (
    ".h5",
    ".hdf5",
    ".keras",
    ".mat",
    ".npy",
    ".npz",
    ".onnx",
    ".parquet",
    ".pkl",
    ".pt",
)
_DATA += (".pth", ".safetensors", ".zip")
LARGEST_SENT = 2**30  # bytes under one path; the scheduler and each worker hold them in memory


def saved_agent_files(path: Path) -> list[Path]:
    """The files of a saved agent: those in a folder, or a zip and its statistics."""
    if not (path := with_suffix(path)).is_file():
        return sorted(filter(Path.is_file, path.glob("*")))
    files: list[Path | None] = [path]
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # loading it says so
        files.append(statistics_of(path))
    return list(filter(None, files))


def _spelled(text: str) -> str:
    return os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (Path's raises on ~nobody)


def _named(text: str, folder: Path) -> list[Path]:
    """What a text names: a path, or the zip file that Stable-Baselines3 would take it for."""
    paths = (folder / f"{_spelled(text)}{suffix}" for suffix in ("", ".zip"))
    return [absolute(path) for path in paths if os.path.exists(path)]  # noqa: PTH110 (any text)


def _is_word(text: str) -> bool:
    """Whether a text may match a folder's name by chance, as in ``mode: fast``."""
    return not {*text} & {*"/\\."}


class Finder:
    """Gathers the inputs of the experiment in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._cwd, self._token = folder.resolve(), Path.cwd(), uuid.uuid4().hex
        self._files: dict[str, File] = {}
        self._modules: dict[str, Path] = {}
        self._import_folders: list[Path] = []
        self._installed: dict[str, str] = {}
        self._others: set[str] = set()  # imported names that are not the user's modules
        self._texts: dict[str, Path] = {}  # paths in params, and the folder that each starts from
        self._relative = False  # whether the code itself names files from the working directory

    def file(self, path: Path, sent: bool = True) -> None:
        """Add a file, or all that a folder holds."""
        for file in modules.files_in(path):
            if str(file) not in self._files:
                name, when = Path(path.name, file.relative_to(path)).as_posix(), stamp(file)
                self._files[str(file)] = File(name, digest(file), when, None, sent)

    def saved_agent(self, path: Path) -> None:
        """Add a saved agent. Its card and pickles may name modules beside the experiment."""
        self._import_from(self.folder)
        for file in saved_agent_files(path):
            self.file(file)
        if (path / CARD).is_file():
            card = json.loads((path / CARD).read_bytes())
            card = card if isinstance(card, dict) else {}  # loading it says what is wrong
            own = [card.get("play"), card.get("wrappers")]
            self.references([card.get("algorithm"), own])
            self.paths(own)

    def references(self, value: Any) -> None:
        """Add the code behind each ``module:Name`` in a value, at any depth."""
        map_texts(value, self._reference)

    def paths(self, value: Any) -> None:
        """Add the files and folders that the texts in a value name, at any depth."""
        map_texts(value, self._path)

    def located(self, value: Any) -> Any:
        """Add the files that the texts in a value name, and return it with their full paths."""
        return map_texts(value, self._located)

    def inputs(self) -> Inputs:
        """What has been found so far."""
        relative = {t: s for t, s in self._texts.items() if not Path(_spelled(t)).is_absolute()}
        # Texts reach the code unchanged where they can, and words always; so words choose first.
        starts = [s for t, s in relative.items() if _is_word(t)] or list(relative.values())
        directory = self.folder if self.folder in starts else self._cwd
        paths = {}
        for text, start in self._texts.items():
            if not _is_word(text) and (relative.get(text) != directory or "\\" in text):
                path = absolute(start / _spelled(text))
                paths[text] = str(path.parent), path.name + "/" * text.endswith(("/", "\\"))
        return Inputs(
            self._token,
            dict(self._files),
            {name: str(place) for name, place in self._modules.items()},
            tuple(map(str, self._import_folders)),
            dict(self._installed),
            paths,
            str(directory) if starts or self._relative else None,
        )

    @contextmanager
    def trying(self) -> Iterator[None]:
        """Run the code found so far, and add whatever else it turns out to import or read."""
        with self.inputs().active() as opened:
            yield
        loaded = loaded_by(self._token)
        for name, place in loaded.places.items():
            if self._modules.get(name) != place:
                self._add_module(name, place)
        for name in sorted({*self._others, *self._modules} - {*loaded.places}):
            # Not imported yet, and the code may have put its folder on sys.path.
            last = [] if name in self._modules else loaded.appended
            found = modules.in_folders(name, [*loaded.inserted, *last])
            if found and found != self._modules.get(name) and self._locate(name, [found.parent]):
                self._add_module(name, found)
                self._token = uuid.uuid4().hex  # what is loaded may hold another of that name
        for path, relative in opened.read.items():
            if path.is_file():
                self._data_at(path)
                self._relative |= relative
        for path in opened.written:
            self._files.pop(str(path), None)

    def _import_from(self, folder: Path) -> None:
        if folder not in self._import_folders:
            self._import_folders.append(folder)

    def _reference(self, text: str) -> None:
        name = modules.top_level(text)
        if not _REFERENCE.fullmatch(text):
            return
        self._import(name, [self.folder, self._cwd])
        self._import_from(self._modules[name].parent if name in self._modules else self.folder)
        if name not in (*self._modules, *self._installed, *modules.PACKAGES, "__main__") and (
            place := modules.place_of(modules.ordinary_spec(name))
        ):
            self._add_installed(name, place)

    def _add_installed(self, name: str, place: Path) -> None:
        code = (f for f in modules.files_in(place) if f.suffix in (".py", *modules.COMPILED))
        self._installed[name] = hash_of(list(map(digest, code)))

    def _import(self, name: str, folders: list[Path]) -> None:
        place = self._locate(name, folders) if name.isidentifier() else None
        if place is None or self._modules.get(name) == place:
            self._others.add(name)
        elif name in self._modules:
            raise ValueError(
                f"two modules are named {name}: {self._modules[name]} and {place}; rename one"
            )
        else:
            self._add_module(name, place)

    def _locate(self, name: str, folders: list[Path]) -> Path | None:
        """A user's module: in one of some folders, or else wherever Python finds it."""
        place = modules.in_folders(name, folders)
        if place is None:
            spec = modules.ordinary_spec(name)
            bare = [folder / name for folder in folders if (folder / name).is_dir()]
            place = bare[0] if bare and not (spec and spec.origin) else modules.place_of(spec)
        if place is None or modules.is_library(name, place):
            return None
        spec = getattr(sys.modules.get(name), "__spec__", None)
        loaded = modules.place_of(spec)
        if spec and (
            spec.origin in ("built-in", "frozen") or (loaded and modules.is_installed(loaded))
        ):
            if place.is_file() or (place / "__init__.py").is_file():
                warnings.warn(f"{place} is hidden by the library {name}; rename it", stacklevel=2)
        elif modules.is_users(name, place):
            return place
        elif any(file.suffix in modules.COMPILED for file in modules.files_in(place)):
            if loaded not in (None, place):  # Python loads compiled code only once
                raise ValueError(f"two compiled modules are named {name}: {loaded} and {place}")
            self._import_from(place.parent)
            self._add_installed(name, place)
        return None

    def _add_module(self, name: str, place: Path) -> None:
        self._modules[name] = place
        for file in modules.files_in(place):
            if file.suffix != ".py":
                continue
            source = file.read_bytes()
            label, found = file.relative_to(place.parent).as_posix(), hashlib.sha256(source)
            self._files[str(file)] = File(label, found.hexdigest(), stamp(file), source)
            imported, texts = modules.mentions(source)
            for other in dict.fromkeys(imported):
                self._import(other, [place.parent])
            for text in texts:
                if text.endswith(_DATA):
                    self._data(text, file.parent)

    def _data(self, text: str, folder: Path) -> None:
        for start in dict.fromkeys([folder, self._cwd]):
            for path in filter(Path.is_file, _named(text, start)):
                self._data_at(path)
                self._relative |= start == self._cwd

    def _data_at(self, path: Path) -> bool:
        """Add a file or folder, and say whether it is small enough to send."""
        sent = sum(file.stat().st_size for file in modules.files_in(path)) <= LARGEST_SENT
        self.file(path, sent)
        return sent

    def _located(self, text: str) -> str:
        if _is_word(text) or not any(map(str.isalnum, text)):
            return text
        for path in _named(text, self.folder) or _named(text, self._cwd):
            if not self.folder.is_relative_to(path):
                self._data_at(path)
            return str(path)
        return text

    def _path(self, text: str) -> None:
        if text in self._texts or not any(map(str.isalnum, text)):
            return
        here, there = _named(text, self.folder), _named(text, self._cwd)
        if here and there and here != there:
            warnings.warn(
                f"{text} is both beside the experiment file and in the working directory; "
                f"using {here[0]}",
                stacklevel=2,
            )
        for path in here or there:
            # A folder that holds the whole project counts only for the files read from it.
            if not (self.folder.is_relative_to(path) or self._cwd.is_relative_to(path)):
                self._import_from(self.folder)
                if self._data_at(path) or not Path(text).is_absolute():
                    self._texts[text] = self.folder if here else self._cwd
