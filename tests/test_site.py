"""The tutorial runs, and the manual's generated parts are those of its stored results."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import fd_env
from fd_experiments.spec import loading

ROOT = Path(__file__).parents[1]


def test_the_tutorial_runs_and_says_what_it_finds():
    cells = json.loads((ROOT / "docs/tutorial.ipynb").read_text("utf-8"))["cells"]
    sizes, *code = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    names = {"__name__": "tutorial", "EPISODES": 2, "STEPS": 16_000}
    assert re.findall(r"^(\w+) =", sizes, re.M) == ["EPISODES", "STEPS"]
    for source in code:
        exec(source, names)
    names["pyplot"].close("all")
    table = names["table"].set_index("policy")
    assert table.fair[["JSMP", "ours", "greedy"]].tolist() == [True, True, False]
    assert table.utility["ours"] > table.utility["JSMP"] > table.utility["proportional fair"]
    assert table.fraction_of_bound["PPO"] > 0.9


def test_tables_are_made_from_the_stored_results(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "docs/tools"), *sys.path])
    publish = runpy.run_path(str(ROOT / "docs/tools/publish.py"))
    for page in publish["PAGES"]:
        text = page.read_text("utf-8")
        assert publish["with_tables"](text) == text, f"run 'make figures' for {page.name}"


@pytest.mark.parametrize("folder", sorted(ROOT.glob("docs/measured/*")), ids=lambda path: path.name)
def test_stored_results_are_of_the_bundled_experiment_as_it_stands(folder):
    ran = json.loads((folder / "manifest.json").read_text())["experiment"]
    now = loading.Experiment.model_validate(loading.read_document(loading.find(folder.name)).data)
    only_drawn = {"description": True, "plot": True, "policies": {"__all__": {"label"}}}
    ran = loading.Experiment.model_validate(ran)
    assert ran.model_dump(exclude=only_drawn) == now.model_dump(exclude=only_drawn)


def test_the_citation_is_of_this_release():
    citation = YAML(typ="safe").load(ROOT / "CITATION.cff")
    assert citation["version"] == fd_env.__version__
    assert f"version = {{{fd_env.__version__}}}" in (ROOT / "README.md").read_text("utf-8")
