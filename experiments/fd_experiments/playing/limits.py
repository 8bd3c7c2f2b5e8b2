"""The columns that say what any schedule could do: ``bound``, ``ceiling`` and ``infeasible``."""

import math
from typing import Any

from fd_agents.bounds import (
    bound_cell,
    ceiling,
    ceiling_cell,
    ceiling_coverage,
    coverage,
    feasibility_cell,
    is_infeasible,
)
from fd_env.config import CellConfig
from fd_experiments.playing.fairness import FAIR_SHARE
from fd_experiments.playing.measures import Columns


def limit_cells(own: CellConfig, shared: CellConfig, bound: bool) -> dict[str, CellConfig]:
    """For each column to compute, the cell that it is of. Cells that are alike share it.

    A bound is for a policy's own options. Feasibility is for the cell that all policies share, so
    that none is excused by limits of its own choosing.
    """
    cells = {"bound": bound_cell(own), "ceiling": ceiling_cell(own)} if bound else {}
    cells["infeasible"] = feasibility_cell(shared)
    return {name: cell for name, cell in cells.items() if cell is not None}


def limits_of(name: str, cell: CellConfig, seeds: range) -> list[Any]:
    """One such column."""
    if name == "infeasible":
        return [is_infeasible(cell, seed, FAIR_SHARE) for seed in seeds]
    return [ceiling(cell, seed).objective for seed in seeds]


def limit_columns(found: Columns) -> dict[str, Any]:
    """All three columns, from those that were computed. Where none is tighter, the bound serves."""
    bound = found.get("bound", math.nan)
    return {"bound": bound, "ceiling": bound, "infeasible": False} | found


def with_infeasible(columns: Columns, config: CellConfig, seeds: range) -> Columns:
    """A candidate's columns on validation drops. One that it played fairly needs no proof."""
    cell = feasibility_cell(config)
    infeasible = [
        cell is not None and share < FAIR_SHARE and is_infeasible(cell, seed, FAIR_SHARE)
        for share, seed in zip(columns["lowest_share"], seeds, strict=True)
    ]
    return columns | {"infeasible": infeasible}


def limit_notes(config: CellConfig, wanted: bool) -> dict[str, str]:
    """What the bound and the ceiling cover, in words."""
    notes = {"bound_covers": coverage(config), "ceiling_covers": ceiling_coverage(config)}
    return {name: text if text and wanted else "" for name, text in notes.items()}
