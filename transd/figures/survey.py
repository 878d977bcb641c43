"""The Moho map and the section of a survey. Each function takes the tree that `transd.survey` returns."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from transd.earth import longitudes_about
from transd.errors import InputError
from transd.figures import style
from transd.figures.style import Part

_MOST_LABELS = 40
"""A map of more stations than this has no room for their names."""
_MARKERS = {"converged": "o", "not converged": "X"}
_SIDES = (
    ((7, 0), "left", "center"),
    ((-7, 0), "right", "center"),
    ((0, 7), "center", "bottom"),
    ((0, -7), "center", "top"),
)
"""The places to try for a label: its offset in points, and its horizontal and vertical alignment."""
DIRECT_PULSE = 10.0
"""The colour scale ignores depths above this, km. They lie within about 1 s of the direct P, which swamps
them."""


def plot_moho_map(ax: Axes, survey: xr.DataTree) -> None:
    """Draw the median Moho depth at each station, and the path of the section from A to B."""
    table = survey.to_dataset()
    shown = table.isel(station=np.isfinite(table["latitude"].values + table["longitude"].values))
    centre = np.angle(np.exp(1j * np.radians(shown["longitude"].values)).mean(), deg=True)
    x, y, depth = (
        longitudes_about(centre, shown["longitude"].values),
        shown["latitude"].values,
        shown["moho_depth"].values,
    )
    norm = Normalize(np.floor(depth.min() - 0.01), np.ceil(depth.max() + 0.01))
    is_labelled = x.size <= _MOST_LABELS
    scatter = partial(ax.scatter, s=90 if is_labelled else 30, edgecolors=style.BLACK, lw=0.5, zorder=3)
    for status, marker in _MARKERS.items():
        rows = shown["status"].values == status
        dots = scatter(x[rows], y[rows], c=depth[rows], cmap="viridis_r", norm=norm, marker=marker)
    ax.figure.colorbar(dots, ax=ax, label="Moho depth (km)", shrink=0.8).ax.invert_yaxis()
    if (shown["status"] != "converged").any():
        keys = [Line2D([], [], marker=m, ls="", ms=7, color=style.GREY, label=s) for s, m in _MARKERS.items()]
        ax.legend(handles=keys)
    notes = zip(shown["station"].values, depth, x, y, strict=True) if is_labelled else ()
    labels = [(f"{style.literal(name)}\n{value:.1f} km", e, n) for name, value, e, n in notes]
    if "section" in survey.children:
        path = survey["section"].to_dataset()[["path_longitude", "path_latitude"]]
        path = path.interp(distance=np.linspace(0, path.attrs["length"], 50), method="nearest")
        east, north = longitudes_about(centre, path["path_longitude"].values), path["path_latitude"].values
        ax.plot(east, north, ".--", markevery=[0, -1], color=style.GREY, linewidth=0.8)
        labels += [("A", east[0], north[0]), ("B", east[-1], north[-1])]
    # A square map, on equal scales in km to the east and to the north.
    ax.set(aspect=1 / max(np.cos(np.radians(y.mean())), 0.1), adjustable="datalim", box_aspect=1)
    ax.margins(0.12)
    ax.xaxis.set_major_formatter(lambda value, _: f"{(value + 180) % 360 - 180:g}".replace("-", "−"))
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    ax.set_title(f"Moho depth at {x.size} of {table.sizes['station']} stations")
    _label(ax, labels)


def _label(ax: Axes, labels: list[tuple[str, float, float]]) -> None:
    """Write each (text, longitude, latitude) on the side of its point where it overlaps the fewest others."""
    ax.figure.canvas.figure.draw_without_rendering()  # The layout decides how close the points are.
    radius = 5 * ax.figure.dpi / 72
    points = [ax.transData.transform(place) for _, *place in labels]
    taken = [Bbox([point - radius, point + radius]) for point in points]
    for text, east, north in labels:
        options: dict[str, Any] = {"textcoords": "offset points", "fontsize": 6.5, "in_layout": False}
        tries = [ax.annotate(text, (east, north), by, ha=ha, va=va, **options) for by, ha, va in _SIDES]
        best = min(tries, key=lambda label: label.get_window_extent().count_overlaps(taken))
        taken.append(best.get_window_extent())
        for label in set(tries) - {best}:
            label.remove()


def plot_vs_section(ax: Axes, survey: xr.DataTree) -> None:
    """Draw the median Vs of the nearest station along the section, and each Moho with its 95 % interval."""
    vs = survey["section"].dataset["vs"]
    low, high = np.nanquantile(vs, [0.01, 0.99])
    _draw_section(ax, survey, vs, "Median Vs (km/s)", cmap="cividis_r", vmin=low, vmax=high)


def plot_ccp_section(ax: Axes, survey: xr.DataTree) -> None:
    """Draw the common-conversion-point stack of Ps. Red marks an increase of velocity with depth."""
    stack = survey["section"].dataset["ccp"]
    model = style.literal(survey["section"].attrs["migration_model"])
    deep = stack.where(stack["depth"] >= min(DIRECT_PULSE, stack["depth"].values[-1] / 2)).values
    limit = np.nanquantile(abs(deep), 0.995) if np.isfinite(deep).any() else 1
    label = f"Ps by conversion point,\nthrough {model}"
    _draw_section(ax, survey, stack, label, cmap=style.DIVERGING, vmin=-limit, vmax=limit)


def _draw_section(ax: Axes, survey: xr.DataTree, values: xr.DataArray, label: str, **colours: Any) -> None:
    section = survey["section"].to_dataset()
    stations, along = survey.to_dataset().sel(station=section["shown"].values), section["along"].values
    mesh = ax.pcolormesh(values["distance"], values["depth"], values.T, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both", pad=0.02)
    moho, lower, upper = (stations["moho_depth" + end].values for end in ("", "_lower", "_upper"))
    ax.vlines(along, lower, upper, color=style.BLACK, linewidth=0.9)
    for status, marker in _MARKERS.items():
        rows = stations["status"].values == status
        if rows.any():
            name = "Moho, median and 95 %" if status == "converged" else f"Moho, {status}"
            ax.plot(along[rows], moho[rows], marker, color=style.BLACK, mfc="w", mew=0.7, ms=4.5, label=name)
    ax.set(xlabel="Distance from A towards B (km)", ylabel="Depth (km)", ylim=(values["depth"].values[-1], 0))
    ax.legend(loc="lower right", frameon=True, framealpha=0.9, edgecolor="none")
    above = np.full(along.size, 1.015)
    ax.plot(along, above, "v", ms=4, color=style.BLACK, transform=ax.get_xaxis_transform(), clip_on=False)


def name_stations(ax: Axes, distances: np.ndarray, names: np.ndarray) -> None:
    """Write the stations' names above the section. A name that would overlap is shifted or left out."""
    room, last, places, labels = np.ptp(ax.get_xlim()) / 55, -np.inf, [], []
    for along, name in sorted(zip(distances, names, strict=True)):
        if along > last + room / 100:
            places.append(last := max(along, last + room))
            labels.append(style.literal(name))
    top = ax.secondary_xaxis("top")
    top.set_xticks(np.clip(places, *ax.get_xlim()), labels, rotation=90, fontsize=6.5)
    top.tick_params(length=0, pad=8)
    top.spines["top"].set_visible(False)


def save_figures(survey: xr.DataTree, folder: Path) -> None:
    """Replace moho.png and section.png in `folder`. One that has nothing to show is only removed."""
    for name in ("moho", "section"):
        (path := folder / f"{name}.png").unlink(missing_ok=True)
        if name in _parts(survey):
            save_survey(survey, path, name)


def save_survey(survey: xr.DataTree, path: Path, *names: str) -> Path:
    """Save the map above the section, or only the parts in `names`, which are "moho" and "section"."""
    parts = [part for name, part in _parts(survey).items() if name in names or not names]
    if not parts:
        raise InputError("no finished station of the survey has a position, so there is nothing to draw")
    with style.page(parts, width=style.PAGE_WIDTH * (0.7 if names == ("moho",) else 1)) as figure:
        return style.save(figure, path)


def _parts(survey: xr.DataTree) -> dict[str, Part]:
    """The map and the sections, as far as the survey has data for them."""
    parts = {}
    if np.isfinite(survey.dataset["latitude"] + survey.dataset["longitude"]).any():
        parts["moho"] = Part(lambda figure: plot_moho_map(figure.subplots(), survey), "", 3.7)
    if "section" in survey.children:
        has_ccp = survey["section"].dataset["ccp_weight"].any()
        plots = [plot_vs_section, plot_ccp_section] if has_ccp else [plot_vs_section]

        def draw_sections(figure: FigureBase) -> None:
            axes = figure.subplots(len(plots), sharex=True, squeeze=False)[:, 0]
            for ax, plot in zip(axes, plots, strict=True):
                plot(ax, survey)
                ax.label_outer()
            name_stations(axes[0], *(survey["section"].dataset[name].values for name in ("along", "shown")))

        parts["section"] = Part(draw_sections, "", 0.5 + 2.2 * len(plots))
    return parts
