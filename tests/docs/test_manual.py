import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import forward
import transd
from transd import figures
from transd.runfile import load_settings

DOCS = Path(__file__).parents[2] / "docs"
NOTEBOOKS = sorted(DOCS.glob("notebooks/*.ipynb"))
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (forward, transd, figures)
    for name in module.__all__
}


def code_cells(notebook):
    return [cell for cell in json.loads(notebook.read_bytes())["cells"] if cell["cell_type"] == "code"]


def test_every_public_name_has_a_reference_entry():
    entries = re.findall(r"(?m)^\.\. auto\w+:: (\S+)$", (DOCS / "reference.md").read_text(encoding="utf-8"))
    assert sorted(entries) == sorted(PUBLIC)


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - {"transd.InputError", "transd.Stopped"}))
def test_a_docstring_describes_each_parameter(name):
    section = inspect.getdoc(PUBLIC[name]).split("Parameters\n----------\n")[1]
    headings = re.findall(r"(?m)^([\w*][\w*, ]*)(?: : .*)?$", re.split(r"\n\w+\n---", section)[0])
    described = [word.strip(" *") for heading in headings for word in heading.split(",")]
    assert sorted(described) == sorted(inspect.signature(PUBLIC[name]).parameters)


def test_the_manual_builds_without_a_warning(tmp_path):
    options = "--fail-on-warning", "--quiet", "--define=nb_execution_mode=off", "--builder=dummy"
    command = [sys.executable, "-m", "sphinx", *options, DOCS, tmp_path / "manual"]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_its_output(notebook):
    assert not any(cell["outputs"] for cell in code_cells(notebook))


@pytest.mark.long
def test_the_notebooks_run(tmp_path, monkeypatch):
    """With short chains. `make docs` runs them as they are."""
    run = transd.run

    def briefly(source, *arguments, **options):
        short = load_settings({"sampler": {"chains": 2, "iterations": 1000, "thin": 5}})
        parts = {"sampler": short.sampler, "execution": short.execution}
        return run(load_settings(source).model_copy(update=parts), *arguments, **options, processes=1)

    monkeypatch.setattr(transd, "run", briefly)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    for notebook in NOTEBOOKS:
        names = {"__name__": "__main__"}
        for cell in code_cells(notebook):
            exec(compile("".join(cell["source"]), notebook.name, "exec"), names)
    assert {transd.summary(path).finished for path in tmp_path.glob("work/*/result")} == {True}
    assert names["table"]["source"].values.tolist() == ["posterior", "hk", "hv", "absolute-vp", "truth"]
