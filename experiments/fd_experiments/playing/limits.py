"""The columns that say how much there is to win: ``bound`` and ``ceiling``."""

import math

from fd_agents.bounds import (
    bound_cell,
    ceiling,
    ceiling_cell,
    ceiling_coverage,
    coverage,
)
from fd_env.config import CellConfig
from fd_experiments.playing.measures import Columns


def limit_cells(config: CellConfig) -> dict[str, CellConfig]:
    """For each column to compute, the cell whose ceiling it is. Cells that are alike share it."""
    cells = {"bound": bound_cell(config), "ceiling": ceiling_cell(config)}
    return {name: cell for name, cell in cells.items() if cell is not None}


def limits_of(cell: CellConfig, seeds: range) -> list[float]:
    """One such column."""
    return [ceiling(cell, seed).objective for seed in seeds]


def limit_columns(found: Columns) -> dict[str, list[float] | float]:
    """Both columns, from those that were computed. Where none is tighter, the bound serves."""
    bound = found.get("bound", math.nan)
    return {"bound": bound, "ceiling": found.get("ceiling", bound)}


def limit_notes(config: CellConfig, wanted: bool) -> dict[str, str]:
    """What each covers, in words."""
    notes = {"bound_covers": coverage(config), "ceiling_covers": ceiling_coverage(config)}
    return {name: text if text and wanted else "" for name, text in notes.items()}
