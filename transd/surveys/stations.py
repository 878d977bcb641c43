"""One process's share of a survey: whole stations, one after another, each a run in a folder of its own."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from transd.errors import TransdError
from transd.execution.inversion import invert
from transd.parallel.pool import Coordinator, Link, Worker, explained
from transd.parallel.progress import Show
from transd.parallel.stopping import Stopped
from transd.posterior.opening import open_file
from transd.runfile import Settings
from transd.runfile.template import for_station
from transd.storage.atomic import write_whole
from transd.storage.folder import RunFolder
from transd.storage.formats import DIGEST
from transd.storage.lock import BusyError
from transd.storage.netcdf import open_netcdf, write_netcdf
from transd.surveys.digest import digest_of, without_result

# What these say about a station would be lost among that of all others, but for the warnings.
_TALKATIVE = (
    "inputs",
    "problem",
    "likelihood",
    "datatypes",
    "classical",
    "execution.inversion",
    "execution.resuming",
)


class News(NamedTuple):
    station: str
    done: float | None = None
    """The fraction of its sampling."""
    warning: str = ""
    ended: bool = False
    failure: str = ""


class StationFolder(RunFolder):
    @property
    def digest(self) -> Path:
        return self.path / "digest.nc"

    @property
    def failure(self) -> Path:
        return self.path / "failure.txt"

    @property
    def is_digested(self) -> bool:
        try:
            return not self.frame.exists() and self.digest.stat().st_mtime >= self.result.stat().st_mtime
        except OSError:
            return False

    def outcome(self) -> xr.Dataset:
        """The digest of whichever job last worked on the station."""
        with suppress(OSError):
            return without_result(
                "failed", self.failure.read_text(encoding="utf-8", errors="replace").strip()
            )
        try:
            return (
                open_netcdf(self.digest, DIGEST).to_dataset()
                if self.is_digested
                else without_result("unfinished")
            )
        except TransdError as error:
            return without_result("failed", str(error))


@dataclass(frozen=True)
class Invert:
    """The task. Stations are dealt out to the ranks like cards."""

    template: Settings
    stations: list[str]
    out: Path
    overwrite: bool

    def __call__(self, worker: Worker) -> None:
        for name in self.stations[worker.rank :: worker.size]:
            if worker.should_stop():
                return
            folder, failure = StationFolder(self.out / name), ""
            try:
                with _warnings_as_news(name, worker):
                    self._invert(name, folder, worker)
            except BusyError as error:
                worker.tell(News(name, warning=str(error)))
            except Stopped:
                raise
            except Exception as error:
                failure = re.sub(
                    r"(:?)\s*\n\s*", lambda m: ": " if m[1] else "; ", str(explained(error, worker.rank))
                )
                with suppress(TransdError):  # On a full disk the news must do.
                    write_whole(folder.failure, f"{failure}\n".encode(errors="replace"))
            worker.tell(News(name, 1.0, ended=True, failure=failure))

    def _invert(self, name: str, folder: StationFolder, worker: Worker) -> None:
        @contextmanager
        def progress(_label: str) -> Iterator[Show]:
            yield lambda done: worker.tell(News(name, done))

        settings = for_station(self.template, name)
        folder.failure.unlink(missing_ok=True)
        invert(Coordinator(_Alone(worker), worker.alarm), settings, folder, self.overwrite, progress)
        if not folder.is_digested:
            worker.alarm.heed_signal()
            write_netcdf(digest_of(open_file(folder.result), settings), folder.digest)


class _Alone(Link):
    """A station's pool of one. Looking for its messages keeps it in touch with the survey's pool."""

    rank, size = 0, 1

    def __init__(self, worker: Worker) -> None:
        self._worker = worker

    def send(self, ranks: Iterable[int], message: Any) -> None:
        pass

    def receive(self) -> list[tuple[int, Any]]:
        self._worker.alarm.ring(self._worker.should_stop())
        return []

    def close(self, *, orderly: bool) -> None:
        pass


@contextmanager
def _warnings_as_news(station: str, worker: Worker) -> Iterator[None]:
    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            worker.tell(News(station, warning=record.getMessage()))

    handler = Forward(logging.WARNING)
    loggers = [logging.getLogger(f"transd.{name}") for name in _TALKATIVE]
    for logger in loggers:
        logger.addHandler(handler)
        logger.propagate = False
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
            logger.propagate = True
