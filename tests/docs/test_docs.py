import importlib
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

import transd
from docs import run_file
from tests.transd.sampler.test_prior_recovery import LIMIT, chain_led_by, discrepancy, problem_with
from transd.classical.inversion import linear
from transd.cli import main
from transd.datatypes import user
from transd.execution import inversion as steps
from transd.inputs import files
from transd.inputs.tables import curves, models, table
from transd.inputs.waveforms import components, loading
from transd.likelihood import joint
from transd.posterior import export
from transd.runfile import load_settings
from transd.runfile.loading import MAX_SECTIONS
from transd.sampler.moves.registry import Move
from transd.settings import encoding, inversion, methods, sources

DOCS = Path(run_file.__file__).parent


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"))


def run_shell(script):
    """Here-documents and transd commands. They run in this process, which saves a minute of imports."""
    for redirect, name, text, line in re.findall(
        r"(?ms)cat (>>?) (\S+) <<'EOF'\n(.*?)^EOF$|([^\n]+)", script
    ):
        if redirect:
            with Path(name).open("a" if redirect == ">>" else "w") as file:
                file.write(text)
            continue
        program, *arguments = shlex.split(line, comments=True)
        assert program == "transd"
        outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, f"{line}\n{outcome.output}"


def test_the_examples_run_and_write_what_the_pages_say(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    for page in ("tutorial.md", "directions.md"):
        for language, code in blocks(page):
            run_shell(code) if language == "sh" else exec(compile(code, page, "exec"), names)
    for name in ("station-check.png", "profile.pdf", "result/export/draw-0005.mod"):
        assert Path(name).stat().st_size
    assert "Comparison of methods" in Path("result/report.html").read_text(encoding="utf-8")
    assert transd.summary("result").estimates["moho_depth"].median == pytest.approx(36, abs=3)
    table = (DOCS / "result.md").read_text(encoding="utf-8").split("| Group |")[1].split("\n\n")[0]
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", table)) == set(transd.open_result("result").children)


def test_the_run_file_reference_is_current():
    assert run_file.PAGE.read_text(encoding="utf-8") == run_file.page(), "run `python -m docs.run_file`"


def test_the_references_example_is_a_valid_run_file(tmp_path):
    ((_, text),) = blocks("run-file.md")
    (tmp_path / "run.toml").write_text(text)
    assert load_settings(tmp_path / "run.toml").dispersion[0].file == tmp_path / "rayleigh.txt"


def test_the_table_of_limits_is_that_of_the_code():
    def most(section, key):
        schema = section.model_json_schema()["properties"][key]
        return schema.get("anyOf", [schema])[0]["maximum"]

    stated = re.findall(r"(?m)\| ([\d,]+) \|$", (DOCS / "limits.md").read_text(encoding="utf-8"))
    assert [int(number.replace(",", "")) for number in stated] == [
        files.MAX_FILES,
        files.MAX_BYTES / 1e9,
        loading.MAX_EVENTS,
        components.MAX_SAMPLES,
        encoding.MAX_TEXT_BYTES / 1e6,
        table.MAX_ROWS,
        table.MAX_LINE_LENGTH,
        table.MAX_CELLS,
        curves.MAX_MEASUREMENTS,
        sources.MAX_MODE,
        models.MAX_LAYERS,
        user.MAX_OBSERVATIONS,
        joint.MAX_NOISE_PARAMETERS,
        MAX_SECTIONS,
        inversion.MAX_INTERFACES,
        most(inversion.Prior, "max_depth"),
        inversion.MAX_BOUND_ROWS,
        inversion.MAX_GRID_DEPTHS,
        most(inversion.Sampler, "chains"),
        most(inversion.Sampler, "temperatures"),
        inversion.MAX_DRAWS_PER_CHAIN,
        steps.MAX_RESULT_BYTES / 1e9,
        most(methods.HV, "nodes"),
        linear.MAX_LAYERS,
        export.MAX_EXPORTED_DRAWS,
    ]


def test_the_example_move_returns_the_prior(tmp_path, monkeypatch):
    (tmp_path / "example_move.py").write_text(blocks("code.md")[0][1], encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    move, problem = Move(importlib.import_module("example_move").scale_all, 0.5, "vs"), problem_with()
    assert discrepancy(problem, chain_led_by(move, problem)) < LIMIT


def test_every_link_between_pages_leads_somewhere():
    pages = [DOCS.parent / "README.md", DOCS.parent / "CHANGELOG.md", *DOCS.glob("*.md")]
    links = [
        (page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_map_of_the_code_names_files_that_exist():
    text, root = (DOCS / "code.md").read_text(encoding="utf-8"), DOCS.parent
    named = set(re.findall(r"`([\w/]+(?:\.pyi?|/))`", text)) - {"datatypes/travel_time.py"}
    assert [
        name for name in named if not any((home / name).exists() for home in (root, root / "transd"))
    ] == []
