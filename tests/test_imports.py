"""Imports run one way, as docs/code.md describes."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part of transd may import those in earlier rows only.
ORDER = [
    {"errors", "records", "text", "jit"},
    {"settings", "storage", "parallel"},
    {"inputs", "likelihood"},
    {"sampler", "classical"},
    {"datatypes"},
    {"runfile"},
    {"problem"},
    {"posterior", "synthetics"},
    {"execution", "figures"},
    {"report", "surveys"},
    {"api"},
    {"cli"},
    {"__main__"},
]
ROW = {part: row for row, parts in enumerate(ORDER) for part in parts}
FILE_FORMATS = {"obspy", "h5py", "h5netcdf", "xarray", "arviz", "transd.inputs"}
FORBIDDEN = {
    "likelihood": FILE_FORMATS | {"matplotlib"},
    "datatypes": FILE_FORMATS - {"transd.inputs"} | {"matplotlib"},
    "sampler": FILE_FORMATS | {"matplotlib"},
    "figures": {"obspy", "transd.inputs", "transd.problem", "transd.sampler", "transd.likelihood"},
}


def imports_in(path):
    """Dotted names, each with the name that is taken from it. Those for annotations do not count."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        n for n in tree.body if not (isinstance(n, ast.If) and ast.unparse(n.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(part):
    single = ROOT / "transd" / f"{part}.py"
    paths = [single] if single.exists() else list((ROOT / "transd" / part).rglob("*.py"))
    assert paths
    return {name for path in paths for name in imports_in(path)} - {"transd.__version__"}


def test_forward_needs_only_numpy_and_numba():
    packages = {name.split(".")[0] for path in (ROOT / "forward").rglob("*.py") for name in imports_in(path)}
    assert packages - sys.stdlib_module_names == {"forward", "numpy", "numba"}


def test_every_part_has_its_place():
    found = {
        path.relative_to(ROOT / "transd").parts[0].removesuffix(".py") for path in ROOT.glob("transd/**/*.py")
    }
    assert found - {"__init__"} == set(ROW)


@pytest.mark.parametrize("part", sorted(ROW))
def test_a_part_imports_only_what_comes_before_it(part):
    names = imports_of(part)
    used = {name.split(".")[1] for name in names if name.startswith("transd.")} - {part}
    if part != "cli":  # Commands call the public functions, as users do.
        assert "transd" not in names
        assert used <= set(ROW)
    assert {other for other in used & set(ROW) if ROW[other] >= ROW[part]} == set()

    banned = FORBIDDEN.get(part, set()) | (set() if part == "parallel" else {"mpi4py"})
    assert [name for name in names for ban in banned if f"{name}.".startswith(f"{ban}.")] == []
    assert [name for name in names if name.startswith(("transd", "forward")) and "._" in name] == []


def test_every_folder_is_small_and_says_which_question_it_answers():
    for package in (*ROOT.glob("transd/*/**/__init__.py"), *ROOT.glob("forward/*/__init__.py")):
        assert "?" in ast.get_docstring(ast.parse(package.read_text(encoding="utf-8"))), package
        assert len(list(package.parent.glob("*.py"))) <= 13, package.parent


def test_the_public_functions_are_typed(tmp_path):
    (tmp_path / "script.py").write_text("import transd\nreveal_type(transd.run)\n")
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=skip",
        "transd/__init__.pyi",
        "transd/api/run.py",
    ]
    outcome = subprocess.run(
        [*command, tmp_path / "script.py", "--cache-dir", tmp_path], capture_output=True, text=True, cwd=ROOT
    )
    assert "wall_time: float | None" in outcome.stdout


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from transd.cli import main; main(['--help'], standalone_mode=False); "
        "assert not {'numpy', 'numba', 'obspy', 'matplotlib', 'pydantic'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, cwd=ROOT)


def test_a_run_starts_without_the_slow_parts_of_scipy():
    """They take a second. After `import scipy`, each is loaded where it is first used."""
    code = (
        "import sys, transd.execution.inversion, transd.api.run; "
        "assert not {'scipy.stats', 'scipy.signal', 'scipy.interpolate', 'scipy.optimize'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
