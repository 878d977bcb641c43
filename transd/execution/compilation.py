"""Lets one process compile while all others that share its cache wait, and then load what it made."""

import hashlib
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock
from llvmlite import binding

from transd.jit import INTERPRETED, MISFIT_CACHE, SAMPLER_CACHE
from transd.posterior.predictive import replicate
from transd.problem import Problem
from transd.sampler import tempering
from transd.sampler.draws import prior_draws
from transd.sampler.moves import MOVES
from transd.sampler.prior import physics_under

_TRIAL = 100
"""Iterations of a warm-up that calls every kernel."""


def is_compiled(problem: Problem) -> bool:
    return INTERPRETED or _marker(problem).exists()


def compile_for(problem: Problem) -> None:
    if is_compiled(problem):
        return
    with ExitStack() as stack:
        with suppress(NotImplementedError, OSError):  # Without file locks, each compiles for itself.
            stack.enter_context(FileLock(SAMPLER_CACHE / ".lock"))
        if not is_compiled(problem):
            prior_draws(problem.prior, 1, np.random.default_rng(0))
            draws = problem.chain(0, problem.schedule._replace(warmup=_TRIAL, thin=1)).advance(_TRIAL + 1)
            replicate(problem, 0, 0, draws)
            _marker(problem).touch()


def _marker(problem: Problem) -> Path:
    """Numba keeps code apart by installation, Python and processor. Data types and moves add their own."""
    source = Path(tempering.__file__)
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    kinds = sorted({type(dataset).__name__ for dataset in problem.datasets})
    used = kinds, physics_under(problem.prior[0]), [m.name for m in MOVES if m.applies(problem.prior[0])]
    key = repr((source, source.stat().st_mtime, sys.version_info[:2], processor, MISFIT_CACHE, used))
    return SAMPLER_CACHE / f"compiled-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
