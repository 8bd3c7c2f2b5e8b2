"""``report.html``, its figures as PDF and its main table as LaTeX, from a result folder alone."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from fd_env.config import CellConfig
from fd_env.core import suggest
from fd_experiments.analysis import Results, read_results
from fd_experiments.report.figures import drawings, saved
from fd_experiments.report.latex import to_latex
from fd_experiments.report.notes import notes
from fd_experiments.report.sheet import WIDTHS, inches
from fd_experiments.report.tables import detail_tables, main_table, sweep_table
from fd_experiments.report.words import TERMS
from fd_experiments.running import read_manifest, write_whole

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("fd_experiments", "report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def _section(results: Results, width: float) -> dict[str, Any]:
    """Write an experiment's PDF and LaTeX files, and return its part of the page."""
    figures = []
    for drawing in drawings(results, width):
        pdf, svg = saved(drawing, "pdf", "svg")
        write_whole(results.folder / "figures" / f"{drawing.name}.pdf", pdf)
        figures.append((drawing.name, drawing.caption, base64.b64encode(svg).decode()))
    main, across, said = main_table(results), sweep_table(results), notes(results)
    write_whole(results.folder / "table.tex", to_latex(main_table(results, True), said).encode())
    if across:
        write_whole(results.folder / "sweep.tex", to_latex(across, said).encode())
    defaults = CellConfig().model_dump(mode="json")
    cell = {
        key: value
        for key, value in results.manifest["cells"][0].items()
        if value != defaults.get(key) and key not in results.swept
    }
    return {
        "experiment": results.experiment,
        "cell": ", ".join(f"{key} = {value!s:.80}" for key, value in cell.items()),
        "lead_table": across or main,
        "more_tables": [*([main] if across else []), *detail_tables(results)],
        "figures": figures,
        "notes": said,
        "source": json.dumps(results.experiment, indent=2, ensure_ascii=False),
    }


def _plotting(parts: list[Results], plot: str) -> list[Results]:
    """The results, with another measure to plot in each part that has it."""
    known = [part.plottable for part in parts]
    if not any(plot in names for names in known):
        hint = suggest(plot, dict.fromkeys(name for names in known for name in names))
        raise ValueError(f"--plot: these results have no measure {plot!r}; {hint}")
    return [
        part._replace(manifest=part.manifest | {"experiment": part.experiment | {"plot": plot}})
        if plot in names
        else part
        for part, names in zip(parts, known, strict=True)
    ]


def write_report(folder: Path, plot: str | None = None, width: str = "column") -> list[Results]:
    """Draw the report of a finished experiment or suite, and return its results."""
    manifest, parts, size = read_manifest(folder), read_results(folder), inches(width)
    parts = parts if plot is None else _plotting(parts, plot)
    page = _PAGES.get_template("page.html").render(
        head=manifest.get("suite") or manifest["experiment"],
        suite="suite" in manifest,
        sections=[_section(results, size) for results in parts],
        wide=size > 1.5 * WIDTHS["column"],
        terms=TERMS,
        versions=manifest["versions"],
    )
    write_whole(folder / "report.html", page.encode())
    return parts
