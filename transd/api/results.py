"""Looking at a result, as users call it.

`result` is what `transd.run` returns, a run's folder, or a `posterior.nc`. `model` is a true or published
model to set beside the posterior, as a `forward.Model` or a file.
"""

import warnings
from collections.abc import Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from transd.posterior import open_result
from transd.posterior.summary import Summary, summarise

if TYPE_CHECKING:
    from forward import Model
    from transd.figures.pages import Pages

FilePath = str | PathLike[str]
Result = xr.DataTree | FilePath

# Each function imports what only it needs, so that a summary waits neither for ObsPy nor for the figures.


def summary(result: Result, *, model: "Model | FilePath | None" = None) -> Summary:
    """The crust with its intervals, the verdict on convergence, and warnings. `print` it to read it."""
    return summarise(_opened(result), _read(model))


def plot(result: Result, out: FilePath, *, model: "Model | FilePath | None" = None) -> Path:
    """Draw the profile, the interfaces, the crust and the data fits into one PNG or PDF file."""
    return _pages(result, model).save_overview(Path(out))


def write_report(
    result: Result,
    out: FilePath,
    *,
    model: "Model | FilePath | None" = None,
    figures: Literal["png", "pdf"] | None = None,
) -> Path:
    """Write one self-contained HTML page. Given a folder, it also compares the classical results there.

    With `figures`, each figure is also saved in that format, in a folder named after the page.
    """
    from transd.report import write_page

    folder = Path(result) if not isinstance(result, xr.DataTree) and Path(result).is_dir() else None
    return write_page(_pages(result, model), Path(out), folder, figures)


def export(result: Result, out: FilePath, *, draws: int = 0) -> list[Path]:
    """Write `profile.csv` and model96 files into the folder `out`.

    The models are the posterior's `mean`, the `typical` draw, which is nearest the median profile, the `best`
    fitting draw, and as many evenly spaced `draws` as are asked for.
    """
    from transd.posterior.export import export_to

    return export_to(_opened(result), Path(out), draws)


def models(result: Result) -> "Sequence[Model]":
    """The layered model of every draw, chain after chain."""
    from transd.posterior.models import Models

    return Models(_opened(result))


def to_arviz(result: Result) -> Any:
    """The result as the installed ArviZ wants it: an `InferenceData` for 0.x, and the tree itself for 1.x."""
    tree = _opened(result)
    if not version("arviz").startswith("0."):
        return tree
    with warnings.catch_warnings(action="ignore"):  # It announces its successor, and our own groups.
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
