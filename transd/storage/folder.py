"""The files of a run's folder."""

from dataclasses import dataclass
from pathlib import Path

from transd.storage.atomic import PARTIAL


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

    def remove_partial_files(self) -> None:
        """Those that a killed job was writing."""
        for path in [*self.path.glob(f".*{PARTIAL}"), *self.checkpoints.rglob(f".*{PARTIAL}")]:
            path.unlink(missing_ok=True)
