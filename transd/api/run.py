"""`transd.run`."""

import logging
import os
import tempfile
import tomllib
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from transd.errors import InputError
from transd.parallel.imports import importing
from transd.parallel.launcher import launch
from transd.parallel.pool import Coordinator
from transd.parallel.progress import progress
from transd.parallel.starting import job_of, with_workers
from transd.parallel.stopping import WALL_TIME, Stopped
from transd.settings.inversion import DEFAULT_CHAINS

if TYPE_CHECKING:
    import xarray as xr

    from transd.datatypes.user import OwnData
    from transd.runfile import RunSource

logger = logging.getLogger(__name__)


def run(
    source: "RunSource",
    out: str | PathLike[str] | None = None,
    *,
    data: "OwnData" = (),
    processes: int | None = None,
    wall_time: float | None = None,
    overwrite: bool = False,
) -> "xr.DataTree":
    """Invert a station.

    The chains are spread over the MPI ranks, which must all make this call, or else over the local cores. The
    draws are the same in every case.

    Parameters
    ----------
    source
        A run file, or a mapping with the same keys.
    out
        A folder for the checkpoints and `posterior.nc`. The same call then resumes or extends the run.
    data
        Observations of your own, each a `transd.Data`.
    processes
        So many local processes, and no MPI.
    wall_time
        Seconds after which the run is saved and stopped.
    overwrite
        Discard the run that `out` holds.

    Returns
    -------
    xarray.DataTree
        The result, in ArviZ's schema.

    Raises
    ------
    Stopped
        After `wall_time`, or on SIGTERM or SIGUSR1.
    """
    if out is not None:
        run_into(source, Path(out), data, processes=processes, wall_time=wall_time, overwrite=overwrite)
        return _opened(out)
    if processes is None and (started := launch()) and started.size != 1:
        raise InputError("MPI ranks need a folder that they all see; give `out`")
    with tempfile.TemporaryDirectory(prefix="transd-") as scratch:
        try:
            run_into(source, Path(scratch), data, processes=processes, wall_time=wall_time, overwrite=False)
        except Stopped as stop:
            if WALL_TIME not in str(stop):
                raise
            logger.warning("the wall time is over, and without `out` the run cannot go on: it is unfinished")
        return _opened(scratch).load()


def run_into(
    source: "RunSource",
    out: Path,
    data: "OwnData" = (),
    *,
    processes: int | None,
    wall_time: float | None,
    overwrite: bool,
) -> None:
    def coordinate(coordinator: Coordinator) -> None:
        with importing():  # Only now, while the other processes start and do the same.
            from transd.execution.inversion import invert
            from transd.runfile import load_settings
            from transd.storage.folder import RunFolder

        invert(coordinator, load_settings(source), RunFolder(out.absolute()), overwrite, progress, data)

    job = job_of(source, out)
    with_workers(
        coordinate, shares=lambda: _chains_in(source), job=job, processes=processes, wall_time=wall_time
    )


def _opened(folder: str | PathLike[str]) -> "xr.DataTree":
    from transd.posterior import open_result

    return open_result(folder)


def _chains_in(source: "RunSource") -> int:
    """A plain run file is not validated for this, as that would keep the workers waiting for its imports."""
    if isinstance(source, str | PathLike) and os.path.isfile(source):  # noqa: PTH113 (never raises)
        with suppress(OSError, ValueError, RecursionError):
            sampler = tomllib.loads(Path(source).read_text("utf-8")).get("sampler", {})
            if isinstance(sampler, dict) and isinstance(chains := sampler.get("chains", DEFAULT_CHAINS), int):
                return chains
    from transd.runfile import load_settings

    return load_settings(source).sampler.chains
