"""Where a module is, whether it is a user's or a library's, and what it imports."""

import ast
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib import machinery
from pathlib import Path
from typing import NamedTuple

PACKAGES = ("fd_env", "fd_agents", "fd_experiments")
# We hold classes of these, so a second copy would not fit, even if they are editable installs.
_SHARED = (*PACKAGES, "gymnasium", "stable_baselines3", "sb3_contrib", "distributed", "dask")
COMPILED = (".so", ".pyd")
_STANDARD = Path(sysconfig.get_path("stdlib"))
_IMPORTERS = ("import_module", "__import__")


class Mentions(NamedTuple):
    """What a source file names, wherever in it."""

    modules: list[str]  # top-level; a relative import stays in its package, which is taken whole
    texts: list[str]


def mentions(source: bytes) -> Mentions:
    """The imports and the strings of a source file. A broken one fails when it is imported."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        nodes = []
    names, texts = [], []
    for node in nodes:
        match node:
            case ast.Import():
                names += [alias.name for alias in node.names]
            case ast.ImportFrom(module=str(name), level=0):
                names.append(name)
            case ast.Call(
                func=ast.Name(id=function) | ast.Attribute(attr=function),
                args=[ast.Constant(value=str(name)), *_],
            ) if function in _IMPORTERS:
                names.append(name)
            case ast.Constant(value=str(text)):
                texts.append(text)
    return Mentions([top_level(name) for name in names], texts)


def top_level(name: str) -> str:
    """``a`` of ``a.b.c`` or ``a.b:C``."""
    return name.partition(":")[0].partition(".")[0]


def absolute(path: str | Path) -> Path:
    """A path without ``..``. Links are kept, so that a copy lies where the code looks for it."""
    plain = Path(os.path.normpath(Path(path).absolute()))
    return plain if os.path.realpath(plain) == os.path.realpath(path) else Path(path).resolve()


def files_in(path: Path) -> Iterator[Path]:
    """A file, or the files in a folder but for hidden ones, caches and result folders."""
    if path.is_file():
        yield path
    for parent, folders, names in os.walk(path):
        folders[:] = sorted(
            name
            for name in folders
            if name[0] != "."
            and name != "__pycache__"
            and not Path(parent, name, ".tasks").exists()
        )
        files = (Path(parent, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, files)


def in_folders(name: str, folders: Iterable[str | Path]) -> Path | None:
    """The file or package of a top-level module in the first of some folders that has it."""
    for folder in folders:
        if Path(folder, name, "__init__.py").is_file():
            return absolute(Path(folder, name))
        for suffix in (*machinery.EXTENSION_SUFFIXES, ".py"):
            if Path(folder, name + suffix).is_file():
                return absolute(Path(folder, name + suffix))
    return None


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
    if name in _SHARED or name == "__main__" or is_installed(place):
        return True
    return any(place.parent.glob(f"{name}-*.dist-info"))  # as 'pip install --target' leaves it


def is_users(name: str, place: Path) -> bool:
    """Whether a module is source code that may be edited, and can be loaded more than once."""
    if is_library(name, place):
        return False
    suffixes = {path.suffix for path in files_in(place)}
    return ".py" in suffixes and not suffixes & {*COMPILED}
