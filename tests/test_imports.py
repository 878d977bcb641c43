"""Imports run one way, as docs/code.md describes. Those in functions and for annotations count too."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A part of transd may import those in earlier rows only. "" is the package itself, with the public names.
ORDER = [
    {"errors", "records", "text", "jit", "version", "earth"},
    {"settings", "storage", "parallel", "delays"},
    {"inputs", "likelihood"},
    {"sampler", "classical"},
    {"datatypes"},
    {"runfile"},
    {"problem"},
    {"posterior", "synthetics"},
    {"execution", "figures"},
    {"report", "surveys"},
    {"network"},
    {"api"},
    {""},
    {"cli"},
    {"__main__"},
]
ROW = {part: row for row, parts in enumerate(ORDER) for part in parts}
FILE_FORMATS = {"obspy", "h5py", "h5netcdf", "arviz"}
FORBIDDEN = {
    "likelihood": FILE_FORMATS | {"xarray", "matplotlib"},
    "datatypes": FILE_FORMATS | {"matplotlib"},
    "sampler": FILE_FORMATS | {"xarray", "matplotlib", "transd.inputs"},
    "figures": {"obspy", "transd.inputs", "transd.problem", "transd.sampler", "transd.likelihood"},
}


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


SOURCES = [
    path for glob in ("*.py", "*.pyi") for top in ("forward", "transd") for path in (ROOT / top).rglob(glob)
]
MODULES = set(map(module_of, SOURCES))


def names_in(path):
    """Every dotted name that a file imports."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = module_of(path.parents[node.level - 1] / "__init__") if node.level else None
            yield from (".".join(filter(None, (package, node.module, alias.name))) for alias in node.names)


def modules_imported_by(module):
    """Those of the project."""
    names = {name for path in SOURCES if module_of(path) == module for name in names_in(path)}
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} & MODULES - {module}


def part_of(module):
    return f"{module}.".split(".")[1]


def test_forward_needs_only_numpy_and_numba():
    packages = {name.split(".")[0] for path in (ROOT / "forward").rglob("*.py") for name in names_in(path)}
    assert packages - sys.stdlib_module_names == {"forward", "numpy", "numba"}


def test_every_part_has_its_place():
    assert {part_of(module) for module in MODULES if module.startswith("transd")} == set(ROW)


def test_no_modules_form_a_cycle():
    graph = {module: modules_imported_by(module) for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == MODULES


@pytest.mark.parametrize("part", sorted(ROW))
def test_a_part_imports_only_what_comes_before_it(part):
    own = {module for module in MODULES if module.startswith("transd") and part_of(module) == part}
    used = {other for module in own for other in modules_imported_by(module) if other.startswith("transd")}
    assert {other for other in used - own if ROW[part_of(other)] >= ROW[part]} == set()

    names = {name for path in SOURCES if module_of(path) in own for name in names_in(path)}
    banned = FORBIDDEN.get(part, set()) | (set() if part == "parallel" else {"mpi4py"})
    assert [name for name in names for ban in banned if f"{name}.".startswith(f"{ban}.")] == []
    private = [name for name in names if "._" in name and not name.endswith("__")]
    assert [name for name in private if name.startswith(("transd", "forward"))] == []


def test_no_test_imports_a_benchmark():
    names = {name for path in (ROOT / "tests").rglob("*.py") for name in names_in(path)}
    assert "pytest" in names and not any(name.startswith("benchmarks") for name in names)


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
