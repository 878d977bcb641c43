"""Shares the compilation of a run among all processes that have the same cache."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout
from llvmlite import binding

from forward.compiled.jit import INTERPRETED
from transd.jit import MISFIT_CACHE, SAMPLER_CACHE
from transd.likelihood.dispatch import misfit_address
from transd.parallel.pool import Worker
from transd.posterior.predictive import replicate
from transd.problem import Problem
from transd.sampler import tempering
from transd.sampler.chain import Chain
from transd.sampler.draws import prior_draws
from transd.sampler.moves import MOVES
from transd.sampler.prior import physics_under

_TRIAL = 100
"""Iterations of a warm-up that calls every kernel."""


@dataclass(frozen=True)
class Compile:
    """The task of compiling, for the ranks that will have a chain."""

    problem: Problem

    def __call__(self, worker: Worker) -> None:
        if worker.rank < self.problem.settings.sampler.chains:
            with worker.alarm.interruptible():
                compile_for(self.problem)


def is_compiled(problem: Problem) -> bool:
    return INTERPRETED or _marker(problem).exists()


def compile_for(problem: Problem) -> None:
    """Take every part that nobody else has. One process then waits for the rest, and tries the whole."""
    if is_compiled(problem):
        return
    parts, schedule = _parts(problem), problem.schedule._replace(warmup=_TRIAL, thin=1)
    for name, part in parts.items():
        with suppress(Timeout), _locked(name, wait=False):
            part()
    with _locked("whole"):
        if not is_compiled(problem):
            for name, part in parts.items():
                with _locked(name):
                    part()
            replicate(problem, 0, 0, problem.chain(0, schedule).advance(_TRIAL + 1))
            _marker(problem).touch()


def _parts(problem: Problem) -> dict[str, Callable[[], object]]:
    """The longest first."""
    prior, physics = problem.prior[0], physics_under(problem.prior[0])
    kinds = {type(dataset).__name__: type(dataset) for dataset in problem.datasets}
    return {
        "sampler": partial(_warm_up_without_data, problem),
        "draws": partial(_replicate_a_prior_draw, problem),
        **{name: partial(misfit_address, kind, physics) for name, kind in kinds.items()},
        **{move.name: partial(getattr, move, "address") for move in MOVES if move.applies(prior)},
    }


def _warm_up_without_data(problem: Problem) -> None:
    schedule = problem.schedule._replace(warmup=_TRIAL)
    Chain(problem.prior, [], schedule, 0, moves=["change_vs", "jump"]).advance(_TRIAL)


def _replicate_a_prior_draw(problem: Problem) -> None:
    replicate(problem, 0, 0, prior_draws(problem.prior, 1, np.random.default_rng(0)))


@contextmanager
def _locked(name: str, *, wait: bool = True) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(SAMPLER_CACHE / f"{name}.lock", blocking=wait))
        except Timeout:
            raise
        except (NotImplementedError, OSError):
            pass  # Without file locks, each compiles for itself.
        yield


def _marker(problem: Problem) -> Path:
    """Numba keeps code apart by installation, Python and processor. Data types and moves add their own."""
    source = Path(tempering.__file__)
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    kinds = sorted({type(dataset).__name__ for dataset in problem.datasets})
    used = kinds, physics_under(problem.prior[0]), [m.name for m in MOVES if m.applies(problem.prior[0])]
    key = repr((source, source.stat().st_mtime, sys.version_info[:2], processor, MISFIT_CACHE, used))
    return SAMPLER_CACHE / f"compiled-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
