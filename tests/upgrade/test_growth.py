"""The recipes of docs/code.md, on a copy of the source. It runs as plain Python, to save compiling."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import transd

ROOT = Path(__file__).parents[2]
MOVE, DATA_TYPE = re.findall(
    r"(?ms)^```python\n(.*?)^```", (ROOT / "docs/code.md").read_text(encoding="utf-8")
)


class Source:
    def __init__(self, folder):
        self.folder = folder
        for package in ("forward", "transd"):
            shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))

    def add(self, file, line, before):
        text = (self.folder / file).read_text(encoding="utf-8")
        assert before in text
        (self.folder / file).write_text(text.replace(before, f"{line}\n{before}", 1), encoding="utf-8")

    def python(self, *arguments):
        env = os.environ | {"PYTHONPATH": str(self.folder), "NUMBA_DISABLE_JIT": "1"}
        outcome = subprocess.run([sys.executable, *arguments], env=env, capture_output=True, text=True)
        assert outcome.returncode == 0, outcome.stderr
        return outcome.stdout + outcome.stderr


@pytest.fixture
def source(tmp_path):
    return Source(tmp_path / "source")


def test_a_released_run_resumes_after_a_move_a_parameter_a_property_and_keys_are_added(stored, source):
    (source.folder / "transd/sampler/moves/scaling.py").write_text(MOVE)
    registry = "transd/sampler/moves/__init__.py"
    source.add(registry, "from transd.sampler.moves.scaling import scale_all", "from transd.sampler.prior")
    source.add(registry, "    Move(scale_all, 5.0),", "    Move(perturbations.move_interface")
    source.add("transd/sampler/earth.py", "    tilt=np.float64,", "    log_prior=")
    source.add("forward/model.py", '    "heat": Property("K", 300.0),', '    "trend": Property')
    keys = "    smooth: Annotated[bool, Formerly(False)] = True\n    tidy: int = 3"
    source.add("transd/settings/inversion.py", keys, "    min_thickness: float")
    reached = int(max(Path("from-python").glob("checkpoints/chain-0000/*.h5")).stem)
    before = transd.open_result("from-python")["tempering/acceptance"].squeeze()
    script = (
        f"import logging, pathlib, sys; sys.path.append({str(ROOT)!r}); logging.basicConfig(level='INFO')\n"
        "import transd; from tests.upgrade.make_fixtures import from_python\n"
        "run = from_python(pathlib.Path())\n"
        f"for more in (20, 40): run['sampler']['iterations'] = {reached} + more; "
        "result = transd.run(run, 'from-python', processes=1)\n"
        "print(transd.models(result)[0].heat[0], 'K')"
    )
    printed = source.python("-c", script)
    assert printed.count("goes on under them: ") == 2 and "prior.smooth = false" in printed
    assert "300.0 K" in printed
    result = transd.open_result("from-python")
    prior = json.loads(result.attrs["settings"])["prior"]
    assert (result.attrs["iterations"], prior["smooth"], prior["tidy"]) == (reached + 40, False, 3)
    acceptance = result["tempering/acceptance"].squeeze()
    assert acceptance.sel(move="scale_all") >= 0
    assert acceptance.sel(move=before["move"]).values == pytest.approx(before.values, abs=0.02, nan_ok=True)


def test_a_data_type_is_one_module_and_its_entry_in_the_list(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (source.folder / "transd/datatypes/travel_time.py").write_text(DATA_TYPE)
    listing = "transd/datatypes/__init__.py"
    source.add(listing, "from transd.datatypes.travel_time import TravelTime", "from transd.likelihood")
    source.add(listing, "    travel_time: list[TravelTime] = Field(default_factory=list)", "    hv:")
    Path("times.txt").write_text("depth time\n1 0.25\n2 0.5\n3 0.75\n")
    sampler = "[sampler]\nchains = 1\niterations = 1500\nthin = 50\ntemperatures = 1\n"
    Path("run.toml").write_text(f'[[travel_time]]\nfile = "times.txt"\n[prior]\ninterfaces = 0\n{sampler}')
    commands = "check run.toml", "run run.toml --out out", "report out"
    script = f"from transd.cli import main\nfor line in {commands}: main(line.split(), standalone_mode=False)"
    assert "Vertical S times: 3 depths" in source.python("-c", script)
    assert transd.open_result("out")["posterior/vs"].median() == pytest.approx(4, abs=0.1)
    assert "[[travel_time]]" in Path("out/report.html").read_text(encoding="utf-8")
