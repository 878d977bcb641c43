"""The pieces of work that are done, kept as files, so that ranks can share a stage and a job can resume."""

import io
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from transd.parallel.pool import Coordinator, Worker
from transd.parallel.progress import progress
from transd.parallel.stopping import Stopped
from transd.storage.atomic import make_folder, write_whole

Arrays = dict[str, Any]
Job = Callable[[int, Worker], Arrays]
"""Does one numbered piece of a stage."""


@dataclass(frozen=True)
class Scratch:
    """A folder that is named by a digest of the inputs, so that no piece outlives them."""

    path: Path

    def prepare(self) -> None:
        """Make the folder, and remove those of other inputs."""
        for other in set(self.path.parent.glob("*")) - {self.path}:
            shutil.rmtree(other, ignore_errors=True)
        make_folder(self.path)

    def remove(self) -> None:
        shutil.rmtree(self.path.parent, ignore_errors=True)

    def file(self, stage: str, number: int) -> Path:
        return self.path / f"{stage}-{number}.npz"

    def load(self, stage: str, number: int, *names: str) -> Arrays:
        """The arrays of a piece, or only those in `names` that it has."""
        with np.load(self.file(stage, number)) as stored:
            return {name: stored[name] for name in names or stored if name in stored}

    def carry_out(self, coordinator: Coordinator, stage: str, job: Job, count: int) -> None:
        """Have the ranks do those of `count` pieces that are missing, or raise `Stopped`."""
        missing = [number for number in range(count) if not self.file(stage, number).exists()]
        done: list[int] = []

        def hear(number: int) -> None:
            done.append(number)
            show(len(done) / len(missing))

        with progress(stage) as show:
            coordinator.carry_out(_Pieces(self, stage, job, missing), hear)
        if len(done) < len(missing):
            raise coordinator.alarm.stopped(f" in the stage {stage!r}")


@dataclass(frozen=True)
class _Pieces:
    scratch: Scratch
    stage: str
    job: Job
    numbers: list[int]

    def __call__(self, worker: Worker) -> None:
        for number in until_stopped(self.numbers[worker.rank :: worker.size], worker):
            np.savez_compressed(image := io.BytesIO(), **self.job(number, worker))
            write_whole(self.scratch.file(self.stage, number), image.getbuffer())
            worker.tell(number)


def until_stopped(items: Iterable[Any], worker: Worker) -> Iterator[Any]:
    for item in items:
        if worker.should_stop():
            raise Stopped
        yield item
