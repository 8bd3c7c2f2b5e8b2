"""Telling users' modules from libraries, and loading them apart from others of their names."""

import os
import sys
import sysconfig
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib import machinery
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from fd_experiments.user_code.files import absolute, files_in

PACKAGES = ("fd_env", "fd_agents", "fd_experiments")
# We hold classes of these, so a second copy would not fit, even if they are editable installs.
_SHARED: tuple[str, ...] = (*PACKAGES, "gymnasium", "stable_baselines3", "sb3_contrib")
_SHARED += ("distributed", "dask", "__main__", "__mp_main__")
_SHARED += ("_remote_module_non_scriptable",)  # which torch writes into a temporary folder
COMPILED = (".so", ".pyd")
_STANDARD = Path(sysconfig.get_path("stdlib"))
_KEPT_POLICIES = 32  # whose modules a process keeps between tasks; others are loaded again


def top_level(name: str) -> str:
    """``a`` of ``a.b.c`` or ``a.b:C``."""
    return name.partition(":")[0].partition(".")[0]


def place_of(spec: machinery.ModuleSpec | None) -> Path | None:
    """The file of a module, or the folder of a package."""
    if spec is None:
        return None
    places = [*(spec.submodule_search_locations or ()), spec.origin if spec.has_location else None]
    return absolute(places[0]) if places[0] else None


def ordinary_spec(name: str) -> machinery.ModuleSpec | None:
    """What Python itself would import under a top-level name, were it not loaded yet."""
    finders = (f for f in sys.meta_path if top_level(type(f).__module__) not in PACKAGES)
    return next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)


def is_installed(path: Path) -> bool:
    """Whether a file or folder lies in Python's own library or among installed packages."""
    return path.is_relative_to(_STANDARD) or bool(
        {"site-packages", "dist-packages"} & {*path.parts}
    )


def is_library(name: str, place: Path) -> bool:
    """Whether a module is installed, or one that a process must have only once."""
    if name in _SHARED or is_installed(place):
        return True
    return any(place.parent.glob(f"{name}-*.dist-info"))  # as 'pip install --target' leaves it


def is_users(name: str, place: Path) -> bool:
    """Whether a module is source code that may be edited, and can be loaded more than once."""
    if is_library(name, place):
        return False
    suffixes = {path.suffix for path in files_in(place)}
    return ".py" in suffixes and not suffixes & {*COMPILED}


def users_among(names: Iterable[str]) -> dict[str, Path]:
    """The place of each user's top-level module, among some that are loaded."""
    specs = {
        name: getattr(sys.modules[name], "__spec__", None) for name in names if "." not in name
    }
    places = {name: place_of(spec) for name, spec in specs.items() if spec and spec.name == name}
    return {name: place for name, place in places.items() if place and is_users(name, place)}


class Loaded(NamedTuple):
    """What a policy's code has done to this process, kept between its tasks."""

    modules: dict[str, ModuleType]
    places: dict[str, Path]  # of the top-level modules
    inserted: list[str]  # folders that it put at the start of sys.path
    appended: list[str]  # and elsewhere in it
    read: dict[Path, bool]  # files, and whether by a relative name; only inference notes these
    written: set[Path]


@lru_cache(maxsize=_KEPT_POLICIES)
def loaded_by(token: str) -> Loaded:
    """The record of the inputs that have this token."""
    return Loaded({}, {}, [], [], {}, set())


class SourceLoader(machinery.SourceFileLoader):
    """Compiles the text that was fingerprinted, whatever the file or its .pyc holds by now."""

    def __init__(self, sources: dict[str, bytes], name: str, path: str) -> None:
        super().__init__(name, path)
        self._source = sources.get(path)

    def get_code(self, fullname: str) -> CodeType:
        """The module's code."""
        source = self.get_data(self.path) if self._source is None else self._source
        return compile(source, self.path, "exec", dont_inherit=True)


@contextmanager
def from_sources(sources: dict[str, bytes]) -> Iterator[None]:
    """Let Python's own search use ``SourceLoader`` in the folders of some source files."""
    folders = {str(Path(file).parent) for file in sources}
    loaders: list[Any] = [(machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES)]
    loaders.append((partial(SourceLoader, sources), [".py"]))

    def search(entry: str) -> machinery.FileFinder:
        if (folder := os.path.abspath(entry)) not in folders:  # noqa: PTH100 (links stay)
            raise ImportError
        return machinery.FileFinder(folder, *loaders)

    def forget_searches() -> None:
        for entry in list(sys.path_importer_cache):
            if os.path.abspath(entry) in folders:  # noqa: PTH100
                del sys.path_importer_cache[entry]

    sys.path_hooks.insert(0, search)
    forget_searches()
    try:
        yield
    finally:
        sys.path_hooks.remove(search)
        forget_searches()


def inserted_before(usual: Container[str]) -> list[str]:
    """The folders that users' code has put at the start of ``sys.path``."""
    return list(takewhile(lambda entry: entry not in usual, sys.path))


def _take_out(names: Container[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if top_level(name) in names}


@contextmanager
def kept_apart(names: Iterable[str], path: list[str], loaded: Loaded) -> Iterator[None]:
    """Import from ``path``, and move the user's modules that appear into ``loaded`` afterwards.

    Modules of the given names that the process had before are set aside for the while.
    """
    before, set_aside = list(sys.path), _take_out({*names, *loaded.places})
    others = set(sys.modules)
    sys.modules.update(loaded.modules)
    sys.path[:] = [*loaded.inserted, *path, *loaded.appended]
    try:
        yield
    finally:
        new = sys.modules.keys() - others
        loaded.places.update(users_among(new - loaded.places.keys()))
        for name in new:
            if top_level(name) not in sys.modules:  # left over from a package that failed to load
                del sys.modules[name]
        loaded.modules.update(_take_out(loaded.places))
        sys.modules.update(set_aside)
        added = [entry for entry in sys.path if entry not in path]
        libraries = [entry for entry in added if is_installed(Path(entry))]
        loaded.inserted[:] = [entry for entry in inserted_before(path) if entry not in libraries]
        loaded.appended[:] = [entry for entry in added if entry not in loaded.inserted + libraries]
        sys.path[:] = before + libraries  # a library stays loaded, and may need what it added
