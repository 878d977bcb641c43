"""The figures and the report of a combined survey."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np
import xarray as xr

from transd.errors import InputError
from transd.figures import style
from transd.figures.network import interface_parts, section_part, slice_parts
from transd.figures.style import Part
from transd.network.opening import Combination
from transd.network.section import section_through, with_anomaly
from transd.report.html import embedded, folder_for_figures, write_html


class Row(NamedTuple):
    """A station's line in the report."""

    name: str
    link: str
    status: str
    alone: str
    combined: str
    note: str


def save_parts(combination: Combination, parts: Sequence[Part], path: Path) -> Path:
    """Save a figure. It is headed by the verdict if the data cannot give a Moho."""
    heading = [] if combination.is_usable else [combination.combined.attrs["verdict"]]
    with style.page(parts, *heading, alarming=True) as figure:
        return style.save(figure, path)


def overview(combination: Combination) -> list[Part]:
    """The map of the Moho above the section along the long axis."""
    section = section_through(combination, None, None)
    return [
        interface_parts(combination.model, combination.stations, section)["moho_depth"],
        section_part(section, False),
    ]


def maps(combination: Combination, depths: Sequence[float], anomaly: bool) -> list[Part]:
    """Maps of Vs at these depths or, with none, of the interfaces."""
    model, stations = with_anomaly(combination.model, combination.stations), combination.stations
    if not depths:
        return list(interface_parts(model, stations, section_through(combination, None, None)).values())
    top, bottom = model["depth"].values[[0, -1]]
    if outside := [depth for depth in depths if not top <= depth <= bottom]:
        raise InputError(f"the model has no depth of {outside[0]:g} km; choose from {top:g} to {bottom:g} km")
    return slice_parts(model, stations, depths, anomaly)


def write_page(combination: Combination, path: Path, suffix: str | None) -> Path:
    folder, section = folder_for_figures(path, suffix), section_through(combination, None, None)
    moho, bottom = float(section["moho_depth"].median()), float(section["depth"][-1])
    # The upper and the lower crust, the lid, and the mantle below it.
    depths = [min(round(depth), bottom) for depth in (moho / 6, 3 * moho / 4, moho + 20, (moho + bottom) / 2)]
    drawn = {
        "interfaces": list(interface_parts(combination.model, combination.stations, section).values()),
        "slices": maps(combination, [max(depth, float(section["depth"][0])) for depth in depths], True),
        "section": [section_part(section, False)],
    }
    figures = {}
    for name, parts in drawn.items():
        with style.page(parts) as figure:
            figures[name] = embedded(figure, folder and folder / f"{name}.{suffix}")
    write_html(
        "network.html",
        path,
        name=combination.folder.absolute().name,
        verdict=combination.combined.attrs["verdict"],
        is_usable=combination.is_usable,
        warnings=combination.warnings,
        figures=figures,
        width=section.attrs["width"],
        sharing=_sharing(combination.combined["patches"].to_dataset()),
        combined=combination.stations.sizes["station"],
        rows=list(_rows(combination, path)),
    )
    return path


def _sharing(patches: xr.Dataset) -> str:
    moho = patches.sel(field="moho")
    low, middle, high = np.quantile(moho["length"], [0.025, 0.5, 0.975])
    step = float(moho["step"].mean(["chain", "draw"]).max())
    share, length = (float(patches[name].median()) for name in ("share", "share_length"))
    return (
        f"The Moho's relief has a correlation length of {middle:.0f} km ({low:.0f} to {high:.0f} km at "
        f"95 %). A step runs between stations with a probability of {step:.2f}. Stations side by side share "
        f"{share:.0%} of the errors of their body waves, and that falls by a factor e in {length:.0f} km. "
        "The errors of dispersion curves, and all that the data leave to the prior, are taken as common to "
        "the region."
    )


def _rows(combination: Combination, page: Path) -> Iterator[Row]:
    combined = combination.stations.to_dataframe()
    for name, single in combination.survey.drop_dims("depth").to_dataframe().iterrows():
        report, notes = combination.folder / str(name) / "report.html", [single["note"]]
        link = (
            quote(os.fsencode(Path(os.path.relpath(report, page.parent)).as_posix()))
            if report.is_file()
            else ""
        )
        alone, together = _in_words(*(single[f"moho_depth{end}"] for end in ("", "_lower", "_upper"))), ""
        if name in combined.index:
            row = combined.loc[name]
            together = _in_words(*(row[f"moho_depth{end}"] for end in ("", "_low", "_high")))
            notes.insert(0, "It disagrees with its neighbours." if row["stands_apart"] else "")
        yield Row(str(name), link, single["status"], alone, together, " ".join(notes).strip())


def _in_words(median: float, low: float, high: float) -> str:
    return f"{median:.1f} ({low:.1f} to {high:.1f})" if np.isfinite(median) else ""
