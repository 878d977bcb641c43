"""What the environment says about how this process was started, and about the cores that it may use."""

import os
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import NamedTuple

# The variables that hold a process's rank and the number of ranks. Slurm's come after those of mpiexec,
# which inherits them. Those without a size leave the counting to the MPI library.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("PMIX_RANK", None),
    ("PALS_RANKID", None),
    ("PMI_ID", None),
)
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Launch(NamedTuple):
    variable: str
    rank: int
    size: int | None


def launch() -> Launch | None:
    """None where no MPI launcher started this process."""
    for rank_variable, size_variable in _LAUNCHERS:
        rank, size = _number(rank_variable), size_variable and _number(size_variable)
        if rank is not None and (size or not size_variable):
            return Launch(size_variable or rank_variable, rank, int(size) if size else None)
    return None


def is_first_rank() -> bool:
    started = launch()
    return started is None or started.rank == 0


def local_cores() -> int:
    """Those that the scheduler, the container and the affinity mask all allow."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(ceil(int(quota) / int(period)))
    # A lone rank was given one core, unless it asked for more.
    granted = _number("SLURM_CPUS_PER_TASK") or (1 if launch() else _number("SLURM_CPUS_ON_NODE"))
    return min([*limits, granted] if granted else limits)


def _number(variable: str) -> int | None:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else None
