"""`transd.influence`: what each data set adds to a posterior."""

import time
from os import PathLike
from pathlib import Path

import xarray as xr

from transd.api.run import run
from transd.datatypes.user import OwnData
from transd.figures.influence import save_influence
from transd.parallel.launcher import launch
from transd.posterior.influence import influence_of
from transd.posterior.quantities import datasets_of
from transd.runfile import RunSource, load_settings
from transd.storage.netcdf import write_netcdf


def influence(
    source: RunSource,
    out: str | PathLike[str],
    *,
    data: OwnData = (),
    processes: int | None = None,
    wall_time: float | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Invert a station with all of its data, and again without each data set.

    Parameters
    ----------
    source
        A run file, or a mapping with the same keys.
    out
        The folder of the whole run, which is used if it is there. The others go into its subfolder `without`,
        and the comparison into influence.nc and influence.png.
    data, processes, wall_time, overwrite
        As for `transd.run`. The wall time is that of all runs together.

    Returns
    -------
    xarray.Dataset
        For the whole run and then for each data set that is left out, along `without`: the quantiles of `vs`
        and of the `crust`, the `probability` of each of the whole run's discontinuities, the `narrowing` of
        Vs by that data set, and whether it `conflicts` with the others.
    """
    settings, folder, start = load_settings(source), Path(out), time.monotonic()

    def inverted(left_out: list[str], place: Path) -> xr.DataTree:
        sampler = settings.sampler.model_copy(update={"leave_out": settings.sampler.leave_out + left_out})
        own = settings.model_copy(update={"sampler": sampler}) if left_out else settings
        left = wall_time and max(wall_time - (time.monotonic() - start), 1e-3)
        return run(own, place, data=data, processes=processes, wall_time=left, overwrite=overwrite)

    full = inverted([], folder)
    without: dict[str, xr.DataTree | None] = dict.fromkeys(datasets_of(full))
    if len(without) > 1:
        without = {name: inverted([name], folder / "without" / name) for name in without}
    table = influence_of(full, without)
    if processes is not None or (started := launch()) is None or started.rank == 0:
        write_netcdf(table, folder / "influence.nc")
        save_influence(table, folder / "influence.png")
    return table
