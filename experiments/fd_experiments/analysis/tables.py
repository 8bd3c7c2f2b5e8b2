"""``load``: the tables of a result folder as DataFrames."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fd_experiments.analysis.results import read_results, stack

_LINKS = "point policy train_seed episode cell direction user"
_LINKS += " throughput throughput_mbps airtime demand"


class Tables(NamedTuple):
    """A finished run. For a suite, the column ``experiment`` names each row's part."""

    summary: pd.DataFrame
    episodes: pd.DataFrame
    links: pd.DataFrame
    folder: Path


def read_tables(folder: str | os.PathLike[str]) -> Tables:
    """The tables of an experiment, or those of a suite's parts stacked."""
    parts = read_results(folder := Path(folder))

    def table(name: str) -> pd.DataFrame | None:
        return parts[0].table(name) if parts[0].folder == folder else stack(parts, name)

    summary, episodes, links = map(table, ("summary", "episodes", "links"))
    if summary is None or episodes is None:
        raise ValueError(f"{folder} has lost its episodes.csv; the same 'fdcell run' writes it")
    if links is None:
        if "rank" in summary:
            warnings.warn(f"{folder} has no links.csv; run it again to get one", stacklevel=3)
        links = pd.DataFrame(columns=_LINKS.split())
    return Tables(summary, episodes, links, folder)
