"""The files of a run's folder."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from transd.storage.atomic import PARTIAL, write_error


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def result(self) -> Path:
        return self.path / "posterior.nc"

    @property
    def checkpoints(self) -> Path:
        return self.path / "checkpoints"

    @property
    def manifest(self) -> Path:
        """What the checkpoints are draws of."""
        return self.checkpoints / "run.json"

    @property
    def frame(self) -> Path:
        """The groups of the result that do not depend on the draws. It exists while a run is unfinished."""
        return self.checkpoints / "unfinished.nc"

    @property
    def lock(self) -> Path:
        return self.path / ".lock"

    def chain(self, number: int) -> Path:
        return self.checkpoints / f"chain-{number:04d}"

    @property
    def _successor(self) -> "RunFolder":
        return RunFolder(self.path / ".successor")

    @contextmanager
    def replacing_checkpoints(self) -> Iterator["RunFolder"]:
        """A folder to write to, whose checkpoints then take the place of these, and of their result."""
        successor = self._successor
        try:
            yield successor
            self.result.unlink(missing_ok=True)
            # A job that is killed between the two starts afresh, and comes to the same draws.
            self.checkpoints.replace(successor.path / "superseded")
            successor.checkpoints.replace(self.checkpoints)
        except OSError as error:
            raise write_error(self.checkpoints, error) from None
        shutil.rmtree(successor.path, ignore_errors=True)

    def remove_partial_files(self) -> None:
        """Those that a killed job was writing."""
        shutil.rmtree(self._successor.path, ignore_errors=True)
        for path in [*self.path.glob(f".*{PARTIAL}"), *self.checkpoints.rglob(f".*{PARTIAL}")]:
            path.unlink(missing_ok=True)
