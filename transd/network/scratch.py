"""The pieces of work that are done, kept as files, so that ranks can share a stage and a job can resume."""

import io
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from transd.parallel.pool import Coordinator, Worker
from transd.parallel.sharing import share_out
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
        share_out(coordinator, stage, partial(self._keep, stage, job), missing)

    def _keep(self, stage: str, job: Job, number: int, worker: Worker) -> None:
        np.savez_compressed(image := io.BytesIO(), **job(number, worker))
        write_whole(self.file(stage, number), image.getbuffer())
