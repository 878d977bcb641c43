"""At XA.SA24: the gain over a classical sampler, and start-up times.

python -m benchmarks.stations [--data FOLDER] [mixing] [start]
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.release import with_released_defaults
from benchmarks.timing import print_table
from transd.posterior.diagnostics import convergence
from transd.problem import prepare
from transd.runfile import load_settings
from transd.sampler.draws import profiles
from transd.sampler.moves import CLASSICAL

DATA = Path(__file__).parents[2] / "shared" / "data"
_UNTIL_FIRST = """
import os, sys, transd
from transd.sampler.chain import Chain
advance = Chain.advance
Chain.advance = lambda chain, iterations: (advance(chain, 1), os._exit(0))
transd.run(*sys.argv[1:])
"""


def run_file(data: Path, folder: Path, more: str, *, as_released: bool = False) -> Path:
    source, path = data.absolute() / "XA.SA24", folder / "SA24.toml"
    text = (
        f"[[waveforms]]\nfiles = {json.dumps(str(source / 'sac_P/*.sac'))}\n"
        f"[[dispersion]]\nfile = {json.dumps(str(source / 'rayleigh_phase_GDM52.txt'))}\n{more}"
    )
    path.write_text(with_released_defaults(text) if as_released else text)
    return path


def wall_seconds(
    *arguments: object, program: tuple[str, str] = ("-m", "transd"), **environment: str
) -> float:
    start = time.perf_counter()
    command = [sys.executable, *program, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start


def mixing(data: Path, folder: Path) -> None:
    """Under the uniform prior, four chains of as many proposals each. The CPU time includes warm-up."""
    problem = prepare(load_settings(run_file(data, folder, "", as_released=True)))
    iterations, rungs = problem.settings.sampler.iterations, problem.schedule.temperatures
    untempered = problem.schedule._replace(temperatures=1)
    problem.chain(0, untempered._replace(warmup=200)).advance(200)  # compiles
    rows, efficiencies = [], []
    for name, schedule, moves in (
        ("Classical moves, untempered", untempered, CLASSICAL),
        ("All moves, four temperatures", problem.schedule, None),
        ("All moves, untempered", untempered, None),
    ):
        length = iterations * rungs // schedule.temperatures
        # The classical sampler gets the same share for warm-up. Draws are dense enough not to cap the ESS.
        schedule = schedule._replace(warmup=length // 4, thin=length // 5000)
        start = time.process_time()
        draws = [problem.chain(number, schedule, moves).advance(length) for number in range(4)]
        seconds = time.process_time() - start
        vs = np.array([profiles(chain, problem.depths) for chain in draws])
        found = convergence(xr.Dataset({"vs": (("chain", "draw", "depth"), vs)}))
        efficiencies.append(found.smallest_ess / seconds)
        figures = f"{seconds:.0f}", f"{found.largest_rhat:.3f}", f"{found.smallest_ess:.0f}"
        rows.append((name, *figures, f"{efficiencies[-1]:.1f}", f"{efficiencies[-1] / efficiencies[0]:.1f}"))
    print_table(("XA.SA24", "CPU s", "R-hat", "Least ESS", "Per CPU s", "Times more"), rows)


def start(data: Path, folder: Path) -> None:
    path = run_file(data, folder, "[sampler]\niterations = 40\nchains = 1")
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    program = "-c", "import sys, transd; transd.run(*sys.argv[1:])"
    first, second = (wall_seconds(path, folder / out, program=program, **cache) for out in "ab")
    launch = min(wall_seconds(path, folder / out, program=("-c", _UNTIL_FIRST), **cache) for out in "de")
    rows = [
        ("First compilation", f"{first - second:.0f}"),
        ("From the launch of a compiled run to the end of its first iteration", f"{launch:.1f}"),
        ("A whole compiled run of 40 iterations, from launch to result", f"{second:.1f}"),
        ("The same with its summary", f"{wall_seconds('run', path, '--out', folder / 'c', **cache):.1f}"),
        ("`transd --help`", f"{min(wall_seconds('--help') for _ in range(3)):.2f}"),
    ]
    print_table(("Start-up", "Wall, s"), rows)


def main(arguments: list[str] | None = None) -> None:
    studies = {study.__name__: study for study in (start, mixing)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds XA.SA24")
    parser.add_argument("studies", nargs="*", help="by default both")
    options = parser.parse_args(arguments)
    if not (options.data / "XA.SA24").is_dir():
        print(f"\nThe real stations are skipped: {options.data} does not hold them.")
        return
    logging.disable(logging.WARNING)
    for name in options.studies or studies:
        with tempfile.TemporaryDirectory() as folder:
            studies[name](options.data, Path(folder))


if __name__ == "__main__":
    main()
