"""From what an experiment names to a finder. Only code without ``files:`` leads to inference."""

import json
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fd_agents.recipes import CARD, statistics_of, with_suffix
from fd_experiments.user_code.files import texts_in
from fd_experiments.user_code.listing import Finder, Reading
from fd_experiments.user_code.modules import PACKAGES, top_level

_REFERENCE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


class Uses(NamedTuple):
    """What a policy, or the cell, names in an experiment file."""

    code: Any
    """Plain data that may hold a ``module:Name`` at any depth."""
    arguments: Any = ()
    """Plain data that may hold paths."""
    channel_params: Any = ()
    """Whose paths count once the cell is built, through ``Finder.located``."""
    agents: tuple[Path, ...] = ()
    weights: tuple[Path, ...] = ()
    """The ``path`` of a ``module:Class``."""
    files: list[Path] | None = None
    """Its own ``files:``."""


def _agent_files(path: Path) -> list[Path]:
    """The files of a saved agent: those in a folder, or a zip and its statistics."""
    if not (path := with_suffix(path)).is_file():
        return sorted(filter(Path.is_file, path.glob("*")))
    files: list[Path | None] = [path]
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # loading it says so
        files.append(statistics_of(path))
    return list(filter(None, files))


def _card(path: Path) -> dict[str, Any]:
    card = json.loads((path / CARD).read_bytes()) if (path / CARD).is_file() else {}
    return card if isinstance(card, dict) else {}  # loading it says what is wrong


def finder_for(reading: Reading, uses: Uses, shared: list[Path] | None) -> Finder:
    """A finder that holds what is named. ``shared`` is the experiment's own ``files:``."""
    cards = list(map(_card, uses.agents))
    recorded = texts_in([[card.get("play"), card.get("wrappers")] for card in cards])
    code = texts_in([uses.code, [card.get("algorithm") for card in cards], recorded])
    names = [top_level(text) for text in code if _REFERENCE.fullmatch(text)]
    names = [name for name in dict.fromkeys(names) if name not in PACKAGES]
    texts = [
        text for text in texts_in([uses.arguments, recorded]) if not _REFERENCE.fullmatch(text)
    ]
    files = [file for agent in uses.agents for file in _agent_files(agent)]
    pickles = any(file.suffix == ".zip" for file in files)  # which may name any module
    may_need_more = names or pickles or texts or texts_in(uses.channel_params)

    finder = Finder(reading)
    if uses.files is not None or (may_need_more and shared is not None):
        finder.listing([*(shared or ()), *(uses.files or ())])
    elif may_need_more:
        from fd_experiments.user_code.inference import InferringFinder

        finder = InferringFinder(reading)
    for name in names:
        finder.module(name)
    for path in (*files, *uses.weights):
        finder.file(path)
    for text in texts:
        finder.argument(text)
    return finder
