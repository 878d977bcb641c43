"""The public functions of the classical methods. Each takes a run file, and returns and stores a result."""

import json
import logging
from collections.abc import Callable
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from transd import inputs
from transd.classical import comparison, cover, pooling
from transd.classical.harmonics.result import harmonics as decompose
from transd.classical.inversion import absolute_vp as moveout
from transd.classical.inversion import linear as linearised
from transd.classical.results import Parts, warnings_of
from transd.classical.rf import sac
from transd.classical.rf.result import stack_and_migrate
from transd.classical.rf.selection import receiver_functions, reference_model, require
from transd.classical.stacking import hv_posterior
from transd.classical.stacking.hk import hk as hk_result
from transd.classical.stacking.hv import sp_for_hv
from transd.errors import InputError, redirecting_warnings
from transd.figures.classical import pages
from transd.inputs.site import site_of
from transd.posterior.diagnostics import verdict_of
from transd.problem.hashes import file_hash
from transd.records import ReceiverFunction, Selection, Station
from transd.runfile import RunSource, Settings, load_settings
from transd.runfile.template import Template, is_template
from transd.settings.methods import HV
from transd.storage.atomic import make_folder
from transd.storage.formats import CLASSICAL
from transd.storage.netcdf import write_netcdf
from transd.surveys.methods import at_every_station
from transd.version import __version__

logger = logging.getLogger(__name__)

Folder = str | PathLike[str]
Method = TypeVar("Method", bound=Callable[..., xr.DataTree])


def _also_for_templates(method: Method) -> Method:
    """Let a method take a template, and run it at every station."""

    @wraps(method)
    def either(run: RunSource, out: Folder | None = None) -> xr.DataTree:
        if not is_template(settings := load_settings(run)):
            return method(settings, out)
        template, name = Template(settings), method.__name__.replace("_", "-")
        return at_every_station(method, name, template, None if out is None else Path(out))

    return cast(Method, either)


@_also_for_templates
def rf(run: RunSource, out: Folder | None = None) -> xr.DataTree:
    """Make receiver functions, stack them, and convert them to depth.

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys. A survey's template gives a table of its stations.
    out
        A folder for rf.nc and rf.png, and for each trace as SAC in its subfolder rf.

    Returns
    -------
    xarray.DataTree
        With the groups "Ps", "Sp" and "left_out".
    """
    settings = _prepare(run, out)
    ps, sp = receiver_functions(settings, "P"), receiver_functions(settings, "S")
    require(ps, sp, what="receiver function")
    parts = stack_and_migrate([ps, sp], settings.rf, reference_model(settings), settings.prior.max_depth)
    if out is not None:
        sac.write_folder(Path(out) / "rf", ps, sp)
    return _finish("rf", parts, settings, out, ps, sp)


@_also_for_templates
def harmonics(run: RunSource, out: Folder | None = None) -> xr.DataTree:
    """Split Ps receiver functions into constant, one-lobed and two-lobed terms in back azimuth.

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys. A survey's template gives a table of its stations.
    out
        A folder for harmonics.nc and harmonics.png.

    Returns
    -------
    xarray.DataTree
        The attribute `verdict` says what the terms show. `kind` is "none", "dip or plunging axis" (with a
        `strike`), "horizontal axis" (with a `trend`), "scattering", or "unknown" where the back azimuths
        cannot separate the terms.
    """
    settings = _prepare(run, out)
    require(ps := receiver_functions(settings))
    root = decompose(ps.used, reference_model(settings), settings.rf.reference_slowness)
    return _finish("harmonics", (root, {}), settings, out, ps)


@_also_for_templates
def hk(run: RunSource, out: Folder | None = None) -> xr.DataTree:
    """Find thickness and Vp/Vs by the H-κ stack of Zhu and Kanamori (2000).

    With `hk.harmonic_correction` it is the stack of Li et al. (2019).

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys. A survey's template gives a table of its stations.
    out
        A folder for hk.nc and hk.png.

    Returns
    -------
    xarray.DataTree
        The root holds `thickness`, `vp`, `vs` and `vpvs`, each with an `_error` (one standard deviation), an
        `_interval` of 95 % and an `_interval_90`. Its attribute `reliable` is 0 where the numbers must not be
        quoted, and `warnings` says why, one reason to a line. The groups are "grid", "bootstrap" and, where
        it is made, "correction".
    """
    settings = _prepare(run, out)
    require(ps := receiver_functions(settings))
    return _finish("hk", hk_result(ps.used, settings.hk), settings, out, ps)


@_also_for_templates
def hv(run: RunSource, out: Folder | None = None) -> xr.DataTree:
    """Find thickness, Vp and Vs by the H-V stack of Ps and Sp (Rychert and Harmon 2016).

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys. A survey's template gives a table of its stations.
    out
        A folder for hv.nc and hv.png.

    Returns
    -------
    xarray.DataTree
        The crust, as for `transd.hk`. The groups are "grid", "ridges", "region", "bootstrap", and ArviZ's
        "posterior" and "sample_stats". With `[neighbours]` they are "neighbours" and "bootstrap".
    """
    settings = _prepare(run, out)
    ps, sp = receiver_functions(settings, "P"), sp_for_hv(settings)
    require(ps, sp, what="receiver function")
    if settings.neighbours.radius:
        require(ps)
        traces = {ps.station.name: ps.used + sp.used} | _neighbours(settings, ps.station, with_sp=True)
        parts = pooling.pooled_hv(traces, settings.hv or HV(), settings.hk)
    else:
        parts = hv_posterior.hv(ps.used + sp.used, settings.hv or HV())
    return _finish("hv", parts, settings, out, ps, sp)


@_also_for_templates
def absolute_vp(run: RunSource, out: Folder | None = None) -> xr.DataTree:
    """Find thickness, Vp and Vs from the moveout of multiples (Kumar and Bostock 2008).

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys. A survey's template gives a table of its stations.
    out
        A folder for absolute-vp.nc and absolute-vp.png.

    Returns
    -------
    xarray.DataTree
        The crust, as for `transd.hk`. The groups are "bootstrap", and "picks" or "neighbours".
    """
    settings = _prepare(run, out)
    if settings.neighbours.radius:
        require(ps := receiver_functions(settings))
        station, pooled = ps.station.name, _neighbours(settings, ps.station, with_sp=False)
        parts = pooling.pooled_moveout({station: ps.used} | pooled, settings.absolute_vp, settings.hk)
    elif settings.absolute_vp.picks:
        picks, ps = (
            inputs.read_picks(settings.absolute_vp.picks),
            Selection([], station=Station(settings.station or "")),
        )
        parts = moveout.invert_picks(picks, np.ones(picks.slowness.size), settings.absolute_vp)
    else:
        require(ps := receiver_functions(settings))
        parts = moveout.invert_traces(ps.used, settings.absolute_vp, settings.hk)
    return _finish("absolute-vp", parts, settings, out, ps)


@_also_for_templates
def linear(run: RunSource, out: Folder | None = None) -> xr.DataTree:
    """Fit a smooth Vs profile by the linearised inversion of Gaur and Priestley (1997).

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys. A survey's template gives a table of its stations.
    out
        A folder for linear.nc and linear.png.

    Returns
    -------
    xarray.DataTree
        The crust, as for `transd.hk`, but its errors are the spread of a family of solutions, and no
        confidence interval. The groups are "models" and "fits".
    """
    settings = _prepare(run, out)
    require(ps := receiver_functions(settings))
    parts = linearised.invert_traces(ps.used, settings.linear, settings.hk)
    return _finish("linear", parts, settings, out, ps)


def compare(folder: Folder, *, published: RunSource | None = None, out: Folder | None = None) -> xr.Dataset:
    """Compare the stored estimates of the crust with each other and with published values.

    Parameters
    ----------
    folder
        Where `transd.run` and the classical methods have written their results.
    published
        A run file or mapping whose `[[published]]` tables replace those stored with the results.
    out
        A folder for compare.nc and compare.png.

    Returns
    -------
    xarray.Dataset
        A table on (source, parameter).
    """
    entries = None if published is None else load_settings(published).published
    if entries == []:
        raise InputError("the file of published values has no [[published]] table; add one")
    table = comparison.compare(Path(folder), verdict_of, entries)
    if out is not None:
        make_folder(Path(out))
        write_netcdf(table, Path(out) / "compare.nc")
        pages.save_comparison(table, Path(out) / "compare.png")
    return table


def _prepare(run: RunSource, out: Folder | None) -> Settings:
    """Read the run file and make the output folder, so that a fault in either shows before any work."""
    settings = load_settings(run)
    if out is not None:
        make_folder(Path(out))
    return settings


def _neighbours(settings: Settings, station: Station, with_sp: bool) -> dict[str, list[ReceiverFunction]]:
    """The receiver functions of the other stations in the run file's files that lie within the radius."""
    if np.isnan(station.latitude + station.longitude):
        raise InputError(f"[neighbours]: the files give no position of {station.name}; name its `stations`")
    heaps = {
        key: [inputs.sections_by_station(source) for source in getattr(settings, key)]
        for key in ("waveforms", "receiver_functions")
    }
    found = {}
    for name in sorted({name for own in heaps.values() for heap in own for name in heap}):
        sections = {key: [heap[name] for heap in own if name in heap] for key, own in heaps.items()}
        other = settings.model_copy(update=sections | {"station": None})
        try:
            with redirecting_warnings(lambda _: None, propagate=False):
                ps = receiver_functions(other)
                if 0 < ps.station.distance_to(station) <= (settings.neighbours.radius or 0):
                    found[name] = ps.used + (sp_for_hv(other).used if with_sp else [])
        except InputError as error:
            logger.info(f"{name} is not pooled: {error}")
    return found


def _finish(
    method: str, parts: Parts, settings: Settings, out: Folder | None, *data: Selection
) -> xr.DataTree:
    """Join a method's result with the record of its origin, log its warnings, and write its files."""
    root, groups = parts
    station = next((some.station for some in data if some.station.name), data[0].station)
    if "thickness" in root and (reason := cover.why_covered(data[0].used, site_of(settings.site, station))):
        cover.withdraw(root, reason)
    hashes = {str(path): file_hash(path) for some in data for path in some.files}
    root.attrs.update(
        method=method, station=station.name, settings=settings.as_json(), input_hashes=json.dumps(hashes)
    )
    root.attrs.update(format_version=CLASSICAL.version, transd_version=__version__)
    result = xr.DataTree.from_dict({"/": root, **groups})
    for warning in warnings_of(result):
        logging.getLogger("transd.classical").warning("%s", warning)  # A template gathers these by station.
    if out is not None:
        write_netcdf(result, Path(out) / f"{method}.nc")
        pages.save_result(result, Path(out) / f"{method}.png")
    return result
