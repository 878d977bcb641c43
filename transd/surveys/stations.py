"""Inverts the stations of a survey. Each is an ordinary run, in one process and in a folder of its own."""

import re
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from transd.errors import InputError, TransdError, redirecting_warnings
from transd.execution.inversion import invert
from transd.execution.resuming import edits_since
from transd.parallel.local import LocalLink
from transd.parallel.pool import Coordinator, Worker, as_transd_error
from transd.parallel.stopping import Stopped
from transd.posterior.opening import open_file
from transd.runfile.template import Template
from transd.storage.atomic import write_whole
from transd.storage.folder import RunFolder
from transd.storage.formats import DIGEST
from transd.storage.lock import BusyError
from transd.storage.manifest import read_manifest
from transd.storage.netcdf import open_netcdf, write_netcdf
from transd.surveys.digest import digest_of, without_result


class StationReport(NamedTuple):
    """A worker's message to the coordinator about one station."""

    station: str
    done: float | None = None
    """The fraction of the sampling that is done."""
    warning: str = ""
    ended: bool = False
    failure: str = ""


class StationFolder(RunFolder):
    """A run's folder, with the two files that a survey adds."""

    @property
    def digest(self) -> Path:
        return self.path / "digest.nc"

    @property
    def failure(self) -> Path:
        return self.path / "failure.txt"

    @property
    def is_digested(self) -> bool:
        """Whether the run is finished, and the digest is that of its present result."""
        try:
            return not self.frame.exists() and self.digest.stat().st_mtime >= self.result.stat().st_mtime
        except OSError:
            return False

    def stored_digest(self) -> xr.Dataset:
        """The digest whatever its age, for the parts that do not depend on the draws. It may be empty."""
        return open_netcdf(self.digest, DIGEST).to_dataset() if self.digest.is_file() else xr.Dataset()

    def outcome(self) -> xr.Dataset:
        """The station's digest, or its status if it has no result, as the last job left it."""
        with suppress(OSError):
            cause = self.failure.read_text(encoding="utf-8", errors="replace")
            return without_result("failed", cause.strip())
        if not self.is_digested:
            return without_result("unfinished")
        try:
            return open_netcdf(self.digest, DIGEST).to_dataset()
        except TransdError as error:
            return without_result("failed", str(error))


def outcomes(template: Template, out: Path, names: list[str]) -> dict[str, xr.Dataset]:
    """The digests of these stations and of all others in the folder. Those of other settings are stale."""
    stored = {path.parent.name for file in ("digest.nc", "failure.txt") for path in out.glob(f"*/{file}")}
    folders = {
        name: StationFolder(out / name)
        for name in (sorted({*names, *stored}) if stored - set(names) else names)
    }
    digests, manifests = {name: folder.outcome() for name, folder in folders.items()}, {}
    for name in (name for name, digest in digests.items() if "vs" in digest):
        with suppress(InputError):  # The checkpoints of a finished station may have been deleted.
            manifests[name] = read_manifest(folders[name].manifest)
    latest = max((manifest.revision for manifest in manifests.values()), default=0)
    for name, manifest in manifests.items():
        edits = edits_since(manifest, template.for_station(name))
        if manifest.revision < latest:
            edits.append("an earlier release made it")
        if edits:
            digests[name] = without_result("stale", f"{'; '.join(edits[:3])}. Redo it with --overwrite.")
    return digests


@dataclass(frozen=True)
class InvertStations:
    """The task of a survey. Of n ranks, each inverts every n-th station."""

    template: Template
    stations: list[str]
    out: Path
    overwrite: bool

    def __call__(self, worker: Worker) -> None:
        for name in self.stations[worker.rank :: worker.size]:
            if worker.should_stop():
                return
            folder, failure = StationFolder(self.out / name), ""
            try:
                self._invert(name, folder, worker)
            except BusyError as error:
                worker.tell(StationReport(name, warning=str(error)))
            except Stopped:
                raise
            except Exception as error:
                failure = _in_one_line(str(as_transd_error(error, worker.rank)))
                with suppress(TransdError):  # On a full disk, only the coordinator learns the cause.
                    write_whole(folder.failure, f"{failure}\n".encode(errors="replace"))
            worker.tell(StationReport(name, 1.0, ended=True, failure=failure))

    def _invert(self, name: str, folder: StationFolder, worker: Worker) -> None:
        def warn(text: str) -> None:
            worker.tell(StationReport(name, warning=text))

        settings = self.template.for_station(name)
        alone = Coordinator(LocalLink(1), worker.alarm, worker.should_stop)
        progress = nullcontext(lambda done: worker.tell(StationReport(name, done)))
        folder.failure.unlink(missing_ok=True)
        # The full logs of many stations would be unreadable, so only warnings are shown, by station.
        with redirecting_warnings(warn, propagate=False):
            invert(alone, settings, folder, self.overwrite, lambda _label: progress)
            if not folder.outcome().attrs.get("run"):  # An earlier release's digest is made again too.
                worker.alarm.heed_signal()
                write_netcdf(digest_of(open_file(folder.result), settings), folder.digest)


def _in_one_line(message: str) -> str:
    return re.sub(r"(:?)\s*\n\s*", lambda match: ": " if match[1] else "; ", message)
