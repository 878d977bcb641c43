"""`transd.survey`: many stations from one template."""

import logging
from collections.abc import Iterable, Sequence
from functools import cache
from os import PathLike
from pathlib import Path

import xarray as xr

from transd.errors import InputError
from transd.inputs.files import listed
from transd.parallel.pool import Coordinator
from transd.parallel.progress import progress
from transd.parallel.starting import job_of, with_workers
from transd.runfile import RunSource, load_settings
from transd.runfile.template import Template
from transd.storage.atomic import make_folder
from transd.storage.formats import SURVEY
from transd.storage.lock import locked
from transd.storage.netcdf import open_netcdf, write_netcdf
from transd.surveys.digest import table_of, without_result, write_csv
from transd.surveys.section import section_of
from transd.surveys.sphere import GreatCircle
from transd.surveys.stations import InvertStations, StationReport, outcomes

logger = logging.getLogger(__name__)


def survey(
    template: RunSource,
    out: str | PathLike[str],
    stations: Iterable[str | PathLike[str]] | None = None,
    *,
    part: tuple[int, int] = (1, 1),
    profile: Sequence[float] | None = None,
    width: float | None = None,
    processes: int | None = None,
    wall_time: float | None = None,
    overwrite: bool = False,
) -> xr.DataTree:
    """Invert many stations, and gather their results.

    Parameters
    ----------
    template
        A run file in which `{station}` stands for each station.
    out
        A folder for the table and the figures. Each station gets a folder within it.
    stations
        The stations, by name or by folder. By default all that fit the template's paths are taken.
    part
        (i, n) inverts the i-th of n shares, and gathers what all parts have finished.
    profile
        The latitude and longitude of the section's start, and then of its end, in degrees.
    width
        The width of the strip about the profile that is projected on the section, km.
    processes, wall_time, overwrite
        As for `transd.run`.

    Returns
    -------
    xarray.DataTree
        A table of the stations, with the group "section". A station that fails does not stop the others: see
        its `status` and `note`. Stations that an earlier call left in `out` stay in the table.
    """
    folder, line = Path(out).absolute(), None if profile is None else GreatCircle(profile)
    if not 1 <= part[0] <= part[1]:
        raise InputError(f"there is no part {part[0]} of {part[1]}; parts are counted from 1")
    if width is not None and not width > 0:
        raise InputError(f"width = {width}; give a positive number of km")

    @cache
    def plan() -> tuple[list[str], InvertStations]:
        found = Template(load_settings(template))
        # The output may lie among the stations' folders.
        names = [name for name in found.stations(stations) if stations or name != folder.name]
        return names, InvertStations(found, names[part[0] - 1 :: part[1]], folder, overwrite)

    def coordinate(coordinator: Coordinator) -> None:
        names, task = plan()
        make_folder(folder)
        ended = _invert(coordinator, task)
        coordinator.alarm.heed_signal()
        with locked(folder / ".lock", wait=True):
            # A failure may be missing from the station's folder, as on a full disk.
            failed = {name: without_result("failed", cause) for name, cause in ended.items() if cause}
            digests = outcomes(task.template, folder, names) | failed
            if stale := [name for name, digest in digests.items() if digest["status"] == "stale"]:
                logger.warning(
                    f"{listed(stale)}: run with other settings, and so given no numbers in the table"
                )
            _gather(digests, folder, line, width)
        if len(ended) < len(task.stations):
            raise coordinator.alarm.stopped(f" after {len(ended)} of {len(task.stations)} stations")

    with_workers(
        coordinate,
        most_processes=lambda: len(plan()[1].stations),
        preload=InvertStations.__module__,
        job=job_of(template, out, part),
        processes=processes,
        wall_time=wall_time,
    )
    table = open_netcdf(folder / "survey.nc", SURVEY)
    table.encoding["inverted"] = plan()[1].stations
    return table


def _invert(coordinator: Coordinator, task: InvertStations) -> dict[str, str]:
    """Run the task. Return the stations that ended, each with the cause of its failure or an empty string."""
    done, ended = dict.fromkeys(task.stations, 0.0), {}
    logger.info(f"{len(done)} stations, {min(coordinator.link.size, len(done))} at a time")

    def hear(report: StationReport) -> None:
        if report.warning or report.failure:
            logger.warning(f"{report.station}: {report.warning or 'FAILED: ' + report.failure}")
        if report.ended:
            ended[report.station] = report.failure
            logger.info(f"{report.station} has ended ({len(ended)} of {len(done)})")
        if report.done is not None:
            done[report.station] = report.done
            show(sum(done.values()) / len(done))

    with progress("survey") as show:
        coordinator.carry_out(task, hear)
    return ended


def _gather(
    digests: dict[str, xr.Dataset], folder: Path, line: GreatCircle | None, width: float | None
) -> None:
    """Write the table, the section and the figures of the survey."""
    from transd.figures.survey import save_figures

    table, section = table_of(digests), section_of(digests, line, width)
    if section is None and "vs" in table:
        logger.warning("no section is drawn: no finished station has a position that lies along the profile")
    tree = xr.DataTree.from_dict({"/": table} | ({} if section is None else {"section": section}))
    write_netcdf(tree, folder / "survey.nc")
    write_csv(table, folder / "survey.csv")
    save_figures(tree, folder)
