"""One process's share of a run: it advances its chains in turn, and saves them."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transd.errors import InputError
from transd.execution.compilation import compile_for
from transd.parallel.pool import Worker
from transd.posterior.predictive import replicate
from transd.problem import Problem
from transd.storage.checkpoints import PART_BYTES, History
from transd.storage.folder import RunFolder

_BLOCK_SECONDS = 0.1
_REPORT_SECONDS = 0.5
_UNSAVED_BYTES = 2**23


class Reached(NamedTuple):
    """News of how far some chains are, by chain number."""

    iterations: dict[int, int]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sample:
    """The task of bringing every chain to `iterations`. Chains are dealt out to the ranks like cards."""

    problem: Problem
    folder: RunFolder
    iterations: int

    def __call__(self, worker: Worker) -> None:
        numbers = range(worker.rank, self.problem.settings.sampler.chains, worker.size)
        if not numbers:
            return
        if not self.folder.manifest.exists():
            raise InputError(
                f"rank {worker.rank} cannot see {self.folder.path}; give a folder that all share"
            )
        with worker.alarm.interruptible():
            compile_for(self.problem)
        runners = [_Runner(self.problem, self.folder, number) for number in numbers]
        worker.tell(_news(runners, tuple(warning for runner in runners for warning in runner.warnings)))
        self._advance(runners, worker)
        for runner in runners:
            runner.save()
        worker.tell(_news(runners))

    def _advance(self, runners: list["_Runner"], worker: Worker) -> None:
        interval = self.problem.settings.execution.checkpoint_interval
        most_bytes = min(PART_BYTES, _UNSAVED_BYTES // len(runners))
        reported = time.monotonic()
        while not worker.should_stop():
            # The chains keep abreast, so that an unfinished run has draws of them all.
            runner = min(runners, key=lambda runner: runner.chain.iteration)
            if runner.chain.iteration >= self.iterations:
                return
            runner.advance(self.iterations, min(_BLOCK_SECONDS, interval))
            if time.monotonic() - runner.saved_at > interval or runner.unsaved_bytes > most_bytes:
                runner.save()
            if time.monotonic() - reported > _REPORT_SECONDS:
                reported = time.monotonic()
                worker.tell(_news(runners))


class _Runner:
    """A chain, its checkpoints, and the draws that are not yet in them."""

    def __init__(self, problem: Problem, folder: RunFolder, number: int) -> None:
        self.problem, self.number = problem, number
        self.chain, self.history = problem.chain(number), History(folder.chain(number))
        self.warnings = self.history.set_damage_aside()
        self.saved_at, self._cpu_seconds = time.monotonic(), 0.0
        self._unsaved = [np.zeros(0, self.chain.draw_type)]
        self._block = 16
        if self.history.parts:
            checkpoint = self.history.latest()
            self.chain.restore(checkpoint.state)
            self._cpu_seconds = checkpoint.cpu_seconds

    @property
    def unsaved_bytes(self) -> int:
        return sum(draws.nbytes for draws in self._unsaved)

    def advance(self, goal: int, seconds: float) -> None:
        """By a block that should take about `seconds`."""
        started, cpu_started = time.perf_counter(), time.process_time()
        block = min(self._block, goal - self.chain.iteration)
        if (draws := self.chain.advance(block)).size:
            self._unsaved.append(draws)
        self._cpu_seconds += time.process_time() - cpu_started
        fitting = block * seconds / (time.perf_counter() - started)
        most_draws = max(1, PART_BYTES // draws.itemsize)
        self._block = max(1, int(min(fitting, 8 * block, most_draws * self.chain.schedule.thin)))

    def save(self) -> None:
        if self.chain.iteration > self.history.iteration:
            draws = np.concatenate(self._unsaved)
            replicates = replicate(self.problem, self.number, self.history.draws, draws)
            self.history.save(self.chain.state(), self._cpu_seconds, draws, replicates)
            del self._unsaved[1:]
        self.saved_at = time.monotonic()


def _news(runners: list[_Runner], warnings: tuple[str, ...] = ()) -> Reached:
    return Reached({runner.number: runner.chain.iteration for runner in runners}, warnings)
