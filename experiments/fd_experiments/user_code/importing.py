"""Importing an experiment's modules apart from all others that have their names."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from importlib import machinery, util
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from fd_experiments.user_code.modules import (
    COMPILED,
    in_folders,
    is_installed,
    is_users,
    ordinary_spec,
    place_of,
    top_level,
)

_KEPT_EXPERIMENTS = 8  # whose modules a process keeps between tasks; others are loaded again


class _Loader(machinery.SourceFileLoader):
    """Compiles given text. A .pyc file would miss an edit of the same size in the same second."""

    source: bytes | None = None

    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path) if self.source is None else self.source
        return compile(source, self.path, "exec", dont_inherit=True)


class Loaded(NamedTuple):
    """What an experiment's code has done to this process, kept between its tasks."""

    modules: dict[str, ModuleType]
    places: dict[str, Path]  # of the top-level modules
    inserted: list[str]  # folders that it put at the start of sys.path
    appended: list[str]  # and elsewhere in it


@lru_cache(maxsize=_KEPT_EXPERIMENTS)
def loaded_by(token: str) -> Loaded:
    """The record of one reading of one experiment."""
    return Loaded({}, {}, [], [])


class _Importer:
    """Finds users' modules ahead of Python, those that no source file names included."""

    def __init__(
        self, places: dict[str, Path], sources: dict[str, bytes], folders: list[str], loaded: Loaded
    ) -> None:
        self._places, self._sources, self._folders, self._loaded = places, sources, folders, loaded
        self._usual = {*folders, *sys.path}

    def added_folders(self) -> tuple[list[str], list[str]]:
        """What the code itself has put at the start of ``sys.path``, and elsewhere in it."""
        inserted = list(takewhile(lambda entry: entry not in self._usual, sys.path))
        return inserted, [entry for entry in sys.path[len(inserted) :] if entry not in self._usual]

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> machinery.ModuleSpec | None:
        if path is None:
            if (place := self._place(name)) is None:
                return None
            self._loaded.places[name] = place
        elif top_level(name) not in self._loaded.places:
            return None
        elif (place := in_folders(name.rpartition(".")[2], path)) is None:
            return None  # at most a folder without code of its own, which Python handles
        if place.suffix in COMPILED:
            return None
        file = place / "__init__.py" if place.is_dir() else place
        if place.is_dir() and not file.is_file():
            spec = machinery.ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(place)]
            return spec
        loader = _Loader(name, str(file))
        loader.source = self._sources.get(str(file))
        return util.spec_from_file_location(name, file, loader=loader)

    def _place(self, name: str) -> Path | None:
        place = in_folders(name, self.added_folders()[0])
        if place is None and name in self._places:
            return self._places[name]
        if place is None:
            spec = ordinary_spec(name)
            place = place_of(spec)
            if spec is None or (place and is_users(name, place)):  # never hide a library
                place = in_folders(name, self._folders) or place
        return place if place and is_users(name, place) else None


def _take_out(names: set[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if top_level(name) in names}


@contextmanager
def importable(
    places: dict[str, Path], sources: dict[str, bytes], folders: list[str], loaded: Loaded
) -> Iterator[None]:
    """Let ``import`` find these modules. Others of their names are set aside for the while."""
    importer, before = _Importer(places, sources, folders, loaded), list(sys.path)
    set_aside = _take_out({*places, *loaded.places})
    sys.modules.update(loaded.modules)
    sys.path[:] = [*loaded.inserted, *before, *folders, *loaded.appended]
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        inserted, appended = importer.added_folders()
        libraries = [entry for entry in inserted + appended if is_installed(Path(entry))]
        loaded.inserted[:] = [entry for entry in inserted if entry not in libraries]
        loaded.appended[:] = [entry for entry in appended if entry not in libraries]
        sys.path[:] = before + libraries  # a library stays loaded, and may need what it added
        loaded.modules.update(_take_out({*places, *loaded.places}))
        sys.modules.update(set_aside)
