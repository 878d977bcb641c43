"""`transd.combine`, and the functions that draw its model."""

import logging
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from transd.errors import InputError
from transd.parallel.cores import local_cores
from transd.parallel.starting import job_of, with_workers
from transd.storage.formats import COMBINED
from transd.storage.netcdf import open_netcdf, write_netcdf
from transd.surveys.sphere import GreatCircle

if TYPE_CHECKING:
    from transd.network.opening import Combination

logger = logging.getLogger(__name__)

FilePath = str | PathLike[str]


def combine(
    survey: FilePath,
    *,
    step: float | None = None,
    processes: int | None = None,
    wall_time: float | None = None,
) -> xr.DataTree:
    """Let the stations of a finished survey inform each other, and make a model of the region.

    Parameters
    ----------
    survey
        The folder that `transd.survey` has filled. It gains combined.nc and model.nc, and the results of the
        single stations stay as they are.
    step
        The distance between the model's nodes, km. By default it is about half of that between stations.
    processes, wall_time
        As for `transd.run`.

    Returns
    -------
    xarray.DataTree
        The content of combined.nc. Its `posterior` has the draws of every station, and `stations` is a table.
    """
    from transd.network import combination
    from transd.network.members import open_survey

    folder = Path(survey).absolute()
    if step is not None and not 0 < step < 1e4:
        raise InputError(f"step = {step}; give a positive number of km")
    with_workers(
        partial(combination.combine, folder=folder, step=step),
        most_processes=lambda: max(open_survey(folder).sizes["station"], combination.CHAINS),
        preload=combination.__name__,
        job=job_of(survey, step),
        processes=processes,
        wall_time=wall_time,
    )
    return open_netcdf(folder / "combined.nc", COMBINED)


def maps(survey: FilePath, out: FilePath, *, depths: Sequence[float] = (), anomaly: bool = False) -> Path:
    """Draw maps of a combined survey's model, faded where it is uncertain.

    Parameters
    ----------
    survey
        The folder that `transd.combine` has worked on.
    out
        A PNG, PDF or SVG file.
    depths
        The depths below sea level at which to draw Vs, km. With none, the maps show the basement, the Moho
        and the LAB, and the widths of their intervals.
    anomaly
        Whether to draw Vs in percent from its mean under the stations.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    from transd.network import report

    if anomaly and not len(depths):
        raise InputError("an anomaly is drawn at some depth; give one")
    combination = opened(survey)
    return report.save_parts(combination, report.maps(combination, list(depths), anomaly), Path(out))


def section(
    survey: FilePath,
    out: FilePath | None = None,
    *,
    profile: Sequence[float] | None = None,
    width: float | None = None,
    depths: tuple[float, float] | None = None,
    anomaly: bool = False,
) -> xr.Dataset:
    """Cut a section through a combined survey's model, with CCP images of Ps and Sp.

    Parameters
    ----------
    survey
        The folder that `transd.combine` has worked on.
    out
        A PNG, PDF or SVG file in which to draw the section, or a .nc file in which to store it.
    profile
        The latitude and longitude of its start, and then of its end, in degrees. By default it is the
        network's long axis.
    width
        The width of the strip whose stations and conversions are projected, km. By default it is twice the
        spacing of the stations, or a fifth of the length if that is more.
    depths
        The top and the bottom of the figure, km below sea level.
    anomaly
        Whether to draw Vs in percent from its mean under the stations.

    Returns
    -------
    xarray.Dataset
        The model's variables on `distance` and `depth`, with the `anomaly` and the images `ps` and `sp`.
    """
    from transd.figures.network import section_part
    from transd.network.report import save_parts
    from transd.network.section import section_through

    line = None if profile is None else GreatCircle(profile)
    if width is not None and not width > 0:
        raise InputError(f"width = {width}; give a positive number of km")
    combination = opened(survey)
    found = section_through(combination, line, width)
    if depths and found["depth"].sel(depth=slice(*depths)).size < 2:
        raise InputError(
            f"depths = {depths}; give a top and then a bottom, above {found['depth'].values[-1]:g} km"
        )
    if out is not None and Path(out).suffix.lower() == ".nc":
        if Path(out).name in ("model.nc", "combined.nc", "survey.nc", "posterior.nc", "digest.nc"):
            raise InputError(f"{out} is the name of another result; choose one such as section.nc")
        write_netcdf(found, Path(out))
    elif out is not None:
        save_parts(combination, [section_part(found, anomaly, depths)], Path(out))
    return found


def opened(survey: FilePath) -> "Combination":
    from transd.network.opening import Combination

    combination = Combination.at(Path(survey))
    if combination.is_outdated:
        logger.warning(combination.warnings[0])
    return combination


def is_network(path: FilePath) -> bool:
    """Whether a path is a survey's folder, or one of the files that `combine` writes there."""
    return Path(path).name in ("model.nc", "combined.nc") or (Path(path) / "survey.nc").is_file()


def write_network_report(survey: FilePath, out: Path, figures: str | None, stations: bool) -> Path:
    """The page of a combined survey. With `stations`, their own reports are first brought up to date."""
    from transd.network.report import write_page
    from transd.network.station_reports import lacking_reports, write_reports
    from transd.report.html import folder_for_figures

    combination = opened(survey)
    folder_for_figures(out, figures)
    names = list(map(str, combination.survey["station"].values))
    if stations and (folders := lacking_reports(combination.folder.absolute(), names)):
        logger.info(f"writing the reports of {len(folders)} stations")
        with_workers(
            partial(write_reports, folders),
            most_processes=lambda: len(folders),
            preload=write_reports.__module__,
            job=job_of(survey),
            processes=local_cores(),
            wall_time=None,
        )
    return write_page(combination, out, figures)
