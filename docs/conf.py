"""The site that ``make docs`` builds, from the README and the pages beside this file."""

import re
import shutil
from pathlib import Path
from typing import Any

import fd_env

project, release, html_title = "FDCell", fd_env.__version__, "FDCell"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
html_theme, html_show_copyright, html_copy_source = "furo", False, False
html_static_path, html_css_files = ["tools/site.css"], ["site.css"]

# The source folder is the repository, so that links work here as they do in a Git host's view.
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.ipynb"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the tutorial

autodoc_default_options = {"members": True}
autodoc_member_order, autodoc_typehints = "bysource", "none"


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    """The sidebar follows the README's tables of pages."""
    if name != root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
    for caption, rows in re.findall(r"^\| ([^|\[]+) \|.*\n\|-.*\n((?:\|.*\n)+)", manual, re.M):
        pages = re.findall(r"^\| \[(.*?)\]\((docs/[\w-]+)\.\w+\)", rows, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _headings(app: Any, kind: str, name: str, value: Any, options: Any, lines: list[str]) -> None:
    """An env's docstring has Markdown headings, as Gymnasium's own do."""
    lines[:] = re.sub(r"(?m)^## (.*)", r".. rubric:: \1\n", "\n".join(lines)).split("\n")


def _is_noise(app: Any, kind: str, name: str, value: Any, skip: bool, options: Any) -> bool:
    field = (getattr(value, "__doc__", None) or "").startswith("Alias for field")
    return skip or field or name == "model_config"


def _write_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-docstring", _headings)
    app.connect("autodoc-skip-member", _is_noise)
    app.connect("build-finished", _write_index)
