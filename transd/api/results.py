"""The public functions that summarise, draw and export a result."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from transd.api import network
from transd.errors import InputError
from transd.posterior import open_result
from transd.posterior.summary import Summary, summarise
from transd.storage.formats import CLASSICAL, COMPARISON, INFLUENCE, RESULT, SURVEY
from transd.storage.netcdf import open_netcdf

if TYPE_CHECKING:
    from forward import Model
    from transd.figures.pages import Pages

FilePath = str | PathLike[str]
Result = xr.DataTree | FilePath
_METHODS = ("rf", "harmonics", "hk", "hv", "absolute-vp", "linear")

# Each function imports what only it needs, so that a summary waits neither for ObsPy nor for the figures.


def summary(result: Result, *, model: "Model | FilePath | None" = None) -> Summary:
    """Summarise a result: the crust with its intervals, the verdict on convergence, and any warnings.

    Parameters
    ----------
    result
        What `transd.run` returns, a run's folder, or a `posterior.nc`.
    model
        A true or published model to set beside the posterior, or what `transd.read_model` takes.

    Returns
    -------
    Summary
        `print` shows it as a table with notes, and its `to_dict` gives the same as plain values.
    """
    return summarise(_opened(result), _read(model))


def plot(
    result: Result | xr.Dataset,
    out: FilePath,
    *,
    model: "Model | FilePath | None" = None,
    columns: int = 2,
    mantle: bool = False,
    depths: tuple[float, float] | None = None,
    vs: tuple[float, float] | None = None,
    against: Result | None = None,
) -> Path:
    """Draw the profile, the interfaces, the crust and the data fits as one figure.

    Parameters
    ----------
    result
        What `transd.run` returns, a run's folder, or a `posterior.nc`. It may also be the result of a
        classical method, of `transd.compare`, `transd.influence` or `transd.survey`, or its file. For a
        combined survey's folder or its model.nc, the figure has the map of the Moho and a section.
    out
        A PNG, PDF or SVG file.
    model
        A true or published model to set beside the posterior, or what `transd.read_model` takes.
    columns
        The width in journal columns: 2 for 180 mm, or 1 for 85 mm with only the profile and the interfaces.
    mantle
        Whether to draw the mantle and its discontinuities instead.
    depths, vs
        The ranges of the profile's axes, in km and km/s.
    against
        Another run, whose median and 95 % interval of Vs are drawn over the profile.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    if columns not in (1, 2):
        raise InputError(f"columns = {columns}; give 1 or 2")
    for name, ends in (("depths", depths), ("vs", vs)):
        if ends is not None and not (len(ends) == 2 and 0 <= ends[0] < ends[1] < math.inf):
            raise InputError(f"{name} = {ends}; give the least value and then the greatest")
    has_options = any(option is not None for option in (model, depths, vs, against)) or columns != 2 or mantle
    if isinstance(result, str | PathLike) and network.is_network(result):
        from transd.network.report import overview, save_parts

        if has_options:
            raise InputError("these options are for one station; for a network, use `maps` and `section`")
        return save_parts(combination := network.opened(result), overview(combination), Path(out))
    if not isinstance(result, xr.DataTree | xr.Dataset) and Path(result).is_file():
        formats = {"compare": COMPARISON, "survey": SURVEY, "influence": INFLUENCE}
        formats |= dict.fromkeys(_METHODS, CLASSICAL)
        result = open_netcdf(Path(result), formats.get(Path(result).stem, RESULT))
    tree = xr.DataTree(result) if isinstance(result, xr.Dataset) else _opened(result)
    if "posterior" in tree.children and "method" not in tree.attrs:
        from transd.figures.pages import View

        view = View(depths, vs, None if against is None else _opened(against))
        if isinstance(against, str | PathLike):
            view = view._replace(other_label=Path(against).absolute().name)
        return replace(_pages(tree, model), view=view).save_overview(Path(out), columns, mantle)
    if has_options:
        raise InputError("`model`, `columns` and the other options are for the result of `transd run`")

    from transd.figures import influence, survey
    from transd.figures.classical import pages

    if "method" in tree.attrs:
        return pages.save_result(tree, Path(out))
    if "verdict" in tree.data_vars:
        return pages.save_comparison(tree.to_dataset(), Path(out))
    if "narrowing" in tree.data_vars:
        return influence.save_influence(tree.to_dataset(), Path(out))
    if "station" in tree.dims and "status" in tree.data_vars:
        return survey.save_survey(tree, Path(out))
    raise InputError("this is not a result of transd; give a run's folder, or a .nc file that transd wrote")


def write_report(
    result: Result,
    out: FilePath,
    *,
    model: "Model | FilePath | None" = None,
    figures: Literal["png", "pdf", "svg"] | None = None,
    stations: bool = True,
) -> Path:
    """Write one self-contained HTML page.

    Parameters
    ----------
    result
        What `transd.run` returns, a run's folder, or a `posterior.nc`.
        Given a folder, the page also compares the classical results there.
        Given a combined survey's folder, it is a page on the network.
    out
        The HTML file to write.
    model
        A true or published model to set beside the posterior, or what `transd.read_model` takes.
    figures : {"png", "pdf", "svg"}
        Also save each figure in this format, with the methods paragraph and its BibTeX, in a folder named
        after the page.
    stations
        For a network, whether to write its stations' reports too, to which the page links.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    from transd.report import write_page

    if isinstance(result, str | PathLike) and network.is_network(result):
        if model is not None:
            raise InputError("`model` is for the report on one station")
        return network.write_network_report(result, Path(out), figures, stations)
    folder = Path(result) if not isinstance(result, xr.DataTree) and Path(result).is_dir() else None
    return write_page(_pages(result, model), Path(out), folder, figures)


def export(result: Result, out: FilePath, *, draws: int = 0) -> list[Path]:
    """Write the profile as CSV, and layered models as model96.

    The models are the posterior's `mean`, the `typical` draw, which is nearest the median profile, and the
    `best` fitting draw.

    Parameters
    ----------
    result
        What `transd.run` returns, a run's folder, or a `posterior.nc`.
    out
        The folder to write to.
    draws
        The number of evenly spaced draws to write in addition.

    Returns
    -------
    list of pathlib.Path
        The files that were written.
    """
    from transd.posterior.export import export_to

    return export_to(_opened(result), Path(out), draws)


def models(result: Result) -> "Sequence[Model]":
    """Give the layered model of every draw.

    Parameters
    ----------
    result
        What `transd.run` returns, a run's folder, or a `posterior.nc`.

    Returns
    -------
    sequence of forward.Model
        The draws of the first chain, then those of the second, and so on.
    """
    from transd.posterior.models import Models

    return Models(_opened(result))


def to_arviz(result: Result) -> Any:
    """Convert a result to the type that the installed version of ArviZ takes.

    Parameters
    ----------
    result
        What `transd.run` returns, a run's folder, or a `posterior.nc`.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        An `InferenceData` for ArviZ 0.x, and a `DataTree` for 1.x.
    """
    tree = _opened(result)
    if not version("arviz").startswith("0."):
        return tree
    with warnings.catch_warnings(action="ignore"):  # ArviZ 0.x warns about 1.x, and about unknown groups.
        import arviz

        groups: dict[str, Any] = {name: group.to_dataset() for name, group in tree.children.items()}
        return arviz.InferenceData(attrs=dict(tree.attrs), **groups)


def _opened(result: Result) -> xr.DataTree:
    return result if isinstance(result, xr.DataTree) else open_result(result)


def _read(model: "Model | FilePath | None") -> "Model | None":
    if not isinstance(model, str | PathLike):
        return model
    from transd.inputs import read_model

    return read_model(model)


def _pages(result: Result, model: "Model | FilePath | None") -> "Pages":
    from transd.figures.pages import Pages

    tree, known = _opened(result), _read(model)
    label = Path(model).name if isinstance(model, str | PathLike) else "model"
    return Pages(tree, summarise(tree, known), known, label)
