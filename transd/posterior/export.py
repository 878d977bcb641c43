"""Exports a result for other programs: the profile as CSV, and layered models as model96."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import forward
from forward.model import model_of, table_of
from forward.tilted_axes import averaged
from transd.errors import InputError
from transd.inputs.tables.models import write_model
from transd.posterior.models import Models
from transd.posterior.profile import profile_of
from transd.posterior.quantities import datasets_of
from transd.storage.atomic import make_folder, replacing
from transd.storage.formats import PROFILE
from transd.text import spreadsheet_text

MAX_EXPORTED_DRAWS = 10_000
"""A limit on the number of files that one command writes."""
_MOST_AVERAGED = 50_000
"""The most draws that enter the mean model. More would take longer, and hardly change it."""
_MEAN_LAYERS = 150
"""The layers of the mean model. Computer Programs in Seismology reads at most 200."""


def export_to(result: xr.DataTree, folder: Path, draws: int) -> list[Path]:
    sizes = result["posterior"].sizes
    if not 0 <= draws <= (most := min(sizes["chain"] * sizes["draw"], MAX_EXPORTED_DRAWS)):
        raise InputError(f"`draws` must lie between 0 and {most:,} for this result")
    profile, station = profile_of(result), result.attrs["station"]
    paths = [folder / "profile.csv"]
    make_folder(folder)
    _write_profile(profile, station, paths[0])
    for name, model, title in _models(result, profile, draws):
        paths.append(folder / f"{name}.mod")
        write_model(model, paths[-1], title=f"transd: {title}, {station}".rstrip(", "))
    return paths


def _write_profile(profile: xr.Dataset, station: str, path: Path) -> None:
    columns = {
        "depth_km": profile["depth"],
        **{f"vs_{name}_km_s": profile[name] for name in ("mean", "sd", "mode")},
        **{f"vs_q{100 * row['level'].item():g}_km_s": row for row in profile["quantiles"]},
        "interface_probability": profile["rise"] + profile["drop"],
    }
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["station", *columns, "format_version"])
        for row in np.array(list(columns.values())).T:
            writer.writerow([spreadsheet_text(station), *(f"{value:.6g}" for value in row), PROFILE.version])


def _models(result: xr.DataTree, profile: xr.Dataset, draws: int) -> Iterator[tuple[str, forward.Model, str]]:
    """The models to export, each with the name of its file and its title."""
    models, vs = Models(result), result["posterior"].dataset["vs"]

    def drawn(index: int) -> tuple[forward.Model, str]:
        chain, draw = divmod(index, vs.sizes["draw"])
        return models[index], f"chain {vs['chain'].values[chain]} draw {draw}"

    yield "mean", _mean_model(models, float(profile["depth"][-1])), "posterior mean"
    median = profile["quantiles"].sel(level=0.5).values
    distance = [abs(chain.values - median).mean(axis=1) for chain in vs]
    yield "typical", *drawn(int(np.argmin(distance)))
    if datasets_of(result):
        yield "best", *drawn(int(result["sample_stats"].dataset["total_log_likelihood"].values.argmax()))
    for number in range(draws):
        yield f"draw-{number + 1:04d}", *drawn(int((number + 0.5) / draws * np.size(distance)))


def _mean_model(models: Models, max_depth: float) -> forward.Model:
    """Layers of equal thickness, with the mean of each property at their middles, under any water."""
    step = max_depth / _MEAN_LAYERS
    middles = step * (np.arange(_MEAN_LAYERS + 1) + 0.5)
    some = [*map(averaged, models[:: 1 + len(models) // _MOST_AVERAGED])]
    water = [0] if some[0].vs[0] == 0 else []
    table = np.zeros((len(table_of(some[0])), len(water) + middles.size))
    for model in some:
        table += table_of(model)[:, [*water, *np.searchsorted(model.interfaces, middles)]]
    table /= len(some)
    table[0, len(water) :] = np.r_[np.full(_MEAN_LAYERS, step), 0]
    mean = model_of(table)
    mean.spherical = models.spherical
    return mean
