"""``report.html``, its figures as PDF and its main table as LaTeX, from a result folder alone."""

import base64
import io
import json
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from fd_env.config import CellConfig
from fd_experiments.analysis import Results, read_results
from fd_experiments.report.figures import STYLE, Drawing, drawings
from fd_experiments.report.latex import to_latex
from fd_experiments.report.tables import detail_tables, main_table, notes, sweep_table
from fd_experiments.running import read_manifest, write_whole


def _save(drawing: Drawing, kind: str) -> bytes:
    buffer = io.BytesIO()
    no_date = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}[kind]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names in full
        drawing.figure.savefig(buffer, format=kind, metadata=no_date)
    return buffer.getvalue()


def _section(results: Results) -> dict[str, Any]:
    """Write an experiment's PDF and LaTeX files, and return its part of the page."""
    figures = []
    with matplotlib.rc_context(STYLE):
        for drawing in drawings(results):
            write_whole(results.folder / "figures" / f"{drawing.name}.pdf", _save(drawing, "pdf"))
            figures.append((drawing.caption, base64.b64encode(_save(drawing, "svg")).decode()))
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


def write_report(folder: Path) -> list[Results]:
    """Draw the report of a finished experiment or suite, and return its results."""
    manifest, parts = read_manifest(folder), read_results(folder)
    loader = jinja2.PackageLoader("fd_experiments", "report")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = pages.get_template("page.html").render(
        head=manifest.get("suite") or manifest["experiment"],
        suite="suite" in manifest,
        sections=[_section(results) for results in parts],
        versions=manifest["versions"],
    )
    write_whole(folder / "report.html", page.encode())
    return parts
