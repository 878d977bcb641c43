"""Maps and sections of a network's model. Colours fade where the model is uncertain."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage

from transd.earth import longitudes_about
from transd.figures import style
from transd.figures.style import Part
from transd.figures.survey import DIRECT_PULSE, name_stations

INTERFACES = {"basement_depth": "Basement", "moho_depth": "Moho", "lab_depth": "LAB"}
_FADING = {"vs": (0.07, 0.22), "basement_depth": (2, 8), "moho_depth": (6, 30), "lab_depth": (0.2, 0.7)}
"""The widths of the 95 % interval at which a colour begins to fade, and at which it is faintest: km, or for
Vs and the LAB a share of the median. They are design choices, from a usual single station's to about the
prior's."""
_FAINTEST = 0.15
_DEEPEST_PS = 120.0
"""The default end of a section without Sp, km. The crust's multiples hide Ps from about there down."""


def _opacity(model: xr.Dataset, name: str) -> np.ndarray:
    width = (model[f"{name}_high"] - model[f"{name}_low"]) / (
        model[name] if name in ("vs", "lab_depth") else 1
    )
    return np.asarray(np.interp(width.fillna(np.inf), _FADING[name], (1, _FAINTEST)))


def _range(values: xr.DataArray, opacity: np.ndarray, is_signed: bool, least: float) -> dict[str, float]:
    """The ends of a colour scale that spans `least` or more. Values count less as they fade."""
    known = np.isfinite(values.values)
    weights = np.r_[opacity[known] - 0.99 * _FAINTEST, 1e-12]
    sizes = np.r_[abs(values.values[known]) if is_signed else values.values[known], 0]
    low, high = np.quantile(sizes, [0.01, 0.99], weights=weights, method="inverted_cdf")
    low = -high if is_signed else low
    lack = max(least - (high - low), 1e-6)
    below = lack / 2 if is_signed or not 0 <= low < lack / 2 else low
    return {"vmin": low - below, "vmax": high + lack - below}


def _usual_width(model: xr.Dataset, name: str) -> float:
    """The width of the interval near the stations. A colour scale spans as much, so that noise stays pale."""
    width = (model[f"{name}_high"] - model[f"{name}_low"]).values
    return float(np.nanquantile(width, 0.1)) if np.isfinite(width).any() else 0.0


def _velocity(model: xr.Dataset, anomaly: bool) -> tuple[xr.DataArray, str, dict[str, Any]]:
    """The values to draw, their label and their colours. A slow anomaly is red."""
    values, opacity = model["anomaly" if anomaly else "vs"], _opacity(model, "vs")
    least = _usual_width(model, "vs") * (100 / float(model["reference"].median().fillna(1)) if anomaly else 1)
    # The scale of a section of Vs must span the crust, however faded that is.
    weights = np.ones_like(opacity) if "depth" in values.dims and not anomaly else opacity
    colours = {
        "cmap": "RdBu" if anomaly else "Spectral",
        "alpha": opacity,
        **_range(values, weights, anomaly, least),
    }
    return values, "Anomaly of Vs (%)" if anomaly else "Vs (km/s)", colours


def _colour_bar(ax: Axes, image: AxesImage, label: str, **layout: Any) -> None:
    """The bar shows the colours unfaded."""
    extend = "max" if image.norm.vmin == 0 else "both"
    ax.figure.colorbar(ScalarMappable(image.norm, image.cmap), ax=ax, label=label, extend=extend, **layout)


def _draw_map(ax: Axes, values: xr.DataArray, stations: xr.Dataset, label: str, **colours: Any) -> None:
    east, north = values["longitude"].values, values["latitude"].values
    edges = [east[0] - (east[1] - east[0]) / 2, east[-1] + (east[1] - east[0]) / 2]
    edges += [north[0] - (north[1] - north[0]) / 2, north[-1] + (north[1] - north[0]) / 2]
    aspect = 1 / max(np.cos(np.radians(north.mean())), 0.1)
    image = ax.imshow(
        values, origin="lower", extent=tuple(edges), aspect=aspect, interpolation="nearest", **colours
    )
    _colour_bar(ax, image, label, shrink=0.8)
    x, y = longitudes_about(east.mean(), stations["longitude"].values), stations["latitude"].values
    is_apart = stations["stands_apart"].values == 1
    ax.plot(
        x[~is_apart], y[~is_apart], "^", ms=np.clip(25 / np.sqrt(x.size), 0.7, 4), color="k", mec="w", mew=0.3
    )
    ax.plot(x[is_apart], y[is_apart], "X", ms=5, color=style.VERMILION, mec="w", mew=0.4)
    ax.xaxis.set_major_formatter(
        lambda value, _: f"{round((value + 180) % 360 - 180, 6):g}".replace("-", "−")
    )
    ax.locator_params(nbins=5)
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")


def plot_depth_slice(
    ax: Axes, model: xr.Dataset, stations: xr.Dataset, depth: float, anomaly: bool = False
) -> None:
    """Draw Vs, or its anomaly, at the model's depth that is nearest to `depth`."""
    level = model.sel(depth=depth, method="nearest")
    values, label, colours = _velocity(level, anomaly)
    _draw_map(ax, values, stations, label, **colours)
    mean = f", about {level['reference']:.2f} km/s" if anomaly else ""
    ax.set_title(f"Vs at {level['depth']:g} km{mean}")


def plot_interface(ax: Axes, model: xr.Dataset, stations: xr.Dataset, name: str = "moho_depth") -> None:
    """Draw the median depth of an interface below sea level."""
    opacity = _opacity(model, name)
    _draw_map(
        ax,
        model[name],
        stations,
        "Depth (km)",
        cmap="viridis_r",
        alpha=opacity,
        **_range(model[name], opacity, False, _usual_width(model, name)),
    )
    ax.set_title(f"{INTERFACES[name]}, below sea level")


def plot_uncertainty(ax: Axes, model: xr.Dataset, stations: xr.Dataset, name: str = "moho_depth") -> None:
    """Draw the width of an interface's 95 % interval."""
    width = model[f"{name}_high"] - model[f"{name}_low"]
    _draw_map(
        ax, width, stations, "Width (km)", cmap="Oranges", vmin=0, vmax=float(width.quantile(0.95)) + 1e-3
    )
    ax.set_title(f"{INTERFACES[name]}, 95 % interval")


def _draw_section(ax: Axes, values: xr.DataArray, label: str, **colours: Any) -> None:
    distance, depth = values["distance"].values, values["depth"].values
    half = (depth[1] - depth[0]) / 2
    colours["alpha"] = colours["alpha"].T
    extent = 0, distance[-1], depth[-1] + half, depth[0] - half
    image = ax.imshow(values.T, extent=extent, aspect="auto", interpolation="nearest", **colours)
    _colour_bar(ax, image, label, pad=0.02)
    ax.set(
        xlabel="Distance from A towards B (km)",
        ylabel="Below sea level (km)",
        ylim=extent[2:],
        xlim=extent[:2],
    )


def _draw_interfaces(ax: Axes, section: xr.Dataset) -> None:
    distance = section["distance"].values
    ax.plot(distance, section["moho_depth"], color=style.BLACK, lw=0.9, label="Moho, and its 95 % interval")
    ax.plot(
        distance, np.c_[section["moho_depth_low"], section["moho_depth_high"]], ":", color=style.BLACK, lw=0.6
    )
    lab = section["lab_depth"].where(_opacity(section, "lab_depth") > _FAINTEST)
    if (lab < ax.get_ylim()[0]).any():
        ax.plot(distance, lab, "--", color=style.BLACK, lw=0.7, label="LAB")


def plot_model_section(ax: Axes, section: xr.Dataset, anomaly: bool = False) -> None:
    """Draw Vs or its anomaly along a section, with the Moho of the model and of the stations in its strip."""
    values, label, colours = _velocity(section, anomaly)
    _draw_section(ax, values, label, **colours)
    _draw_interfaces(ax, section)
    along, moho = (
        section["along"].values,
        [section[f"station_moho_depth{end}"] for end in ("", "_low", "_high")],
    )
    ax.vlines(along, moho[1], moho[2], color=style.BLACK, linewidth=0.5)
    ax.plot(along, moho[0], "o", color=style.BLACK, mfc="w", mew=0.5, ms=3, label="Moho at stations")
    ax.legend(loc="lower right", frameon=True, framealpha=0.9, edgecolor="none", ncols=3)
    ax.plot(
        along,
        np.full(along.size, 1.015),
        "v",
        ms=4,
        color=style.BLACK,
        transform=ax.get_xaxis_transform(),
        clip_on=False,
    )


def plot_ccp_image(ax: Axes, section: xr.Dataset, name: str = "ps") -> None:
    """Draw the stack of "ps" or "sp". Red marks a rise of Vs with depth, and it fades under three traces."""
    opacity = np.clip(section[f"{name}_weight"].values / 3, _FAINTEST, 1)
    deep = section[name].where(section["depth"] >= min(DIRECT_PULSE, section["depth"].values[-1] / 2))
    label = f"{name.title()}, through the model"
    _draw_section(
        ax, section[name], label, cmap=style.DIVERGING, alpha=opacity, **_range(deep, opacity, True, 0)
    )
    _draw_interfaces(ax, section)


def _map_height(model: xr.Dataset) -> float:
    """The height of a row of two maps, inches."""
    north, east = model["latitude"].values, model["longitude"].values
    return 0.6 + float(
        np.clip(2.3 * np.ptp(north) / (np.ptp(east) * np.cos(np.radians(north.mean()))), 1.3, 3.2)
    )


def interface_parts(model: xr.Dataset, stations: xr.Dataset, section: xr.Dataset) -> dict[str, Part]:
    """A map of each interface in the model, with the path of the section, beside one of its interval."""

    def draw(name: str, figure: FigureBase) -> None:
        left, right = figure.subplots(1, 2)
        plot_interface(left, model, stations, name)
        plot_uncertainty(right, model, stations, name)
        east, north = section["longitude"].values, section["latitude"].values
        left.plot(east, north, "--", color=style.BLACK, lw=0.6, scalex=False, scaley=False)
        for letter, end in (("A", 0), ("B", -1)):
            left.annotate(letter, (east[end], north[end]), (2, 2), textcoords="offset points", weight="bold")

    found = [name for name in INTERFACES if model[name].notnull().any()]
    return {name: Part(partial(draw, name), "", _map_height(model)) for name in found}


def slice_parts(
    model: xr.Dataset, stations: xr.Dataset, depths: Sequence[float], anomaly: bool
) -> list[Part]:
    """Maps at these depths, in rows of two."""

    def draw(own: Sequence[float], figure: FigureBase) -> None:
        for ax, depth in zip(figure.subplots(1, len(own), squeeze=False)[0], own, strict=True):
            plot_depth_slice(ax, model, stations, depth, anomaly)

    return [Part(partial(draw, depths[k : k + 2]), "", _map_height(model)) for k in range(0, len(depths), 2)]


def section_part(section: xr.Dataset, anomaly: bool, depths: tuple[float, float] | None = None) -> Part:
    """The model above its CCP images."""
    images = [name for name in ("ps", "sp") if name in section]
    section = section.sel(depth=slice(*depths or (None, None if "sp" in images else _DEEPEST_PS)))

    def draw(figure: FigureBase) -> None:
        first, *others = axes = figure.subplots(1 + len(images), sharex=True, squeeze=False)[:, 0]
        plot_model_section(first, section, anomaly)
        for ax, name in zip(others, images, strict=True):
            plot_ccp_image(ax, section, name)
        for ax in axes:
            ax.label_outer()
        name_stations(first, section["along"].values, section["station"].values)

    return Part(draw, "", 0.6 + 2.1 * (1 + len(images)))
