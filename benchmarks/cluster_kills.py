"""Kills a run at random moments, resumes it on varying ranks, and compares it with an undisturbed one.

python -m benchmarks.cluster_kills [KILLS]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import transd
from benchmarks.cluster_jobs import (
    TRANSD,
    Job,
    differing_groups,
    running,
    saved_iterations,
    synthetic_station,
)
from transd.runfile import load_settings

_SETTINGS = """
[sampler]
chains = 3
iterations = 45_000
warmup = 12_000
thin = 15

[execution]
checkpoint_interval = 0.03
"""


class Kill(NamedTuple):
    ranks: int
    """0 stands for two local processes without MPI."""
    iterations: list[int]
    """What each chain had saved."""
    writing: list[str]
    """The files that were left half written."""


def kill_repeatedly(run_file: Path, out: Path, kills: int, rng: np.random.Generator) -> Iterator[Kill]:
    """Every other kill waits for a checkpoint to be open for writing, and the last for the result."""
    sampler = load_settings(run_file).sampler
    marks = (np.arange(kills - 1) + rng.uniform(0.1, 0.6, kills - 1)) / kills * sampler.iterations
    for number, mark in enumerate([*marks, sampler.iterations]):
        ranks = int(rng.integers(4)) if number >= 4 else (number + 2) % 4
        local = () if ranks else ("--processes", 2)
        stale = set(_half_written(out))
        floor = sum(saved_iterations(out, sampler.chains))
        with running(*TRANSD, "run", run_file, "--out", out, *local, ranks=ranks) as job:
            # Finding the processes takes longer than a write, so it is done beforehand.
            _reach(job, out, sampler.chains, min(floor + 1, sampler.chains * sampler.iterations))
            family = job.family()
            _reach(job, out, sampler.chains, sampler.chains * mark)
            if number % 2 or number == kills - 1:
                job.wait_for(lambda stale=stale: set(_half_written(out)) - stale, pause=0)
            else:
                time.sleep(rng.uniform(0, 0.03))
            job.kill(family)
        if job.process.returncode >= 0:
            raise RuntimeError(f"the job ended before it was killed:\n{job.stderr}")
        names = [path.name.rsplit(".", 2)[0][1:] for path in _half_written(out)]
        yield Kill(ranks, saved_iterations(out, sampler.chains), names)


def _reach(job: Job, out: Path, chains: int, total: float) -> None:
    job.wait_for(lambda: sum(saved_iterations(out, chains)) >= total, pause=0.01)


def _half_written(out: Path) -> list[Path]:
    return [*out.glob(".*.partial"), *out.glob("checkpoints/chain-*/.*.partial")]


def main(kills: int = 20) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run_file, out = Path(scratch, "kills.toml"), Path(scratch, "killed")
        run_file.write_text(synthetic_station(Path(scratch)) + _SETTINGS)
        undisturbed = transd.run(run_file)
        print(f"warm-up ends at iteration {undisturbed.attrs['warmup']}")
        for number, kill in enumerate(kill_repeatedly(run_file, out, kills, np.random.default_rng(1)), 1):
            writing = f", while writing {' and '.join(kill.writing)}" if kill.writing else ""
            print(
                f"kill {number:2}: {kill.ranks or 'no'} MPI ranks, saved {kill.iterations}{writing}",
                flush=True,
            )
        differing = differing_groups(undisturbed, transd.run(run_file, out))
    print(f"these groups differ: {differing}" if differing else "every group equals the undisturbed run's")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
