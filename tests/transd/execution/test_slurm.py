"""Slurm's variables, and the job scripts with stand-ins for its commands."""

import os
import subprocess
from pathlib import Path

import pytest

from transd.parallel.launcher import launch, local_cores

RUNS = Path(__file__).parents[3] / "runs"
BATCH = {"SLURM_PROCID": "0", "SLURM_NTASKS": "8", "SLURM_CPUS_ON_NODE": "8"}


@pytest.mark.parametrize(
    ("env", "ranks", "cores"),
    [
        ({}, None, 64),
        (BATCH, None, 8),
        (BATCH | {"SLURM_STEP_NUM_TASKS": "8"}, 8, 1),
        (BATCH | {"SLURM_STEP_NUM_TASKS": "1", "SLURM_CPUS_PER_TASK": "4"}, 1, 4),
        (BATCH | {"SLURM_STEP_NUM_TASKS": "2", "PMI_RANK": "5", "PMI_SIZE": "8"}, 8, 1),
    ],
)
def test_ranks_and_cores(monkeypatch, env, ranks, cores):
    monkeypatch.setattr(os, "environ", env)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(Path, "read_text", lambda path: "max 100000")
    assert (launch() and launch().size, local_cores()) == (ranks, cores)


@pytest.mark.parametrize("status", [0, 1, 75])
@pytest.mark.parametrize(
    ("script", "command", "job"),
    [
        ("station", "transd|run|a b.toml|--out|out|", "7"),
        ("survey", "transd|survey|a b.toml|--out|out|--part|3/10|", "5_3"),
    ],
)
def test_a_script_requeues_only_a_stopped_job(tmp_path, script, command, job, status):
    for name, body in {"srun": f'printf "%s|" "$@"; exit {status}', "scontrol": 'echo "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    slurm = {
        "SLURM_JOB_ID": "7",
        "SLURM_ARRAY_JOB_ID": "5",
        "SLURM_ARRAY_TASK_ID": "3",
        "SLURM_CPUS_PER_TASK": "4",
    }
    env = slurm | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", RUNS / f"{script}.sbatch", "a b.toml", "out"], env=env, capture_output=True, text=True
    )
    assert done.returncode == status
    assert done.stdout.endswith(command + f"requeue {job}\n" * (status == 75))
