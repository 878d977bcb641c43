"""Figures of the posterior against depth."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from scipy.ndimage import uniform_filter1d

from forward import Model
from forward.tilted_axes import averaged
from transd.figures import style
from transd.figures.axes import MOST_CHAINS, chain_style, colour_bar, depth_axis, legend, note
from transd.posterior.profile import exact_vs, profile_of
from transd.posterior.quantities import pooled, prior_of

_SHADES = ListedColormap(colormaps[style.SEQUENTIAL](np.linspace(0, 0.8, 256)))
"""The colour map of densities without its darkest part, so that a black line shows on it."""


def plot_profile(ax: Axes, result: xr.DataTree, group: Literal["posterior", "prior"] = "posterior") -> None:
    """Draw the density of Vs, scaled to its peak at each depth, with its mean, mode and 95 % interval.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    group
        Whether to draw the posterior or the prior.
    """
    profile, bounds = profile_of(result, group), result["constant_data"]
    depth, vs, density = (profile[name].values for name in ("depth", "vs", "density"))
    shade = np.ma.masked_less(density / density.max(axis=1, keepdims=True), 0.004)
    mesh = ax.pcolormesh(vs, depth, shade, cmap=_SHADES, norm=PowerNorm(0.7, 0, 1), rasterized=True)
    colour_bar(ax, mesh, "Density / peak", (0.07, 0.075, 0.3, 0.018))
    ax.plot(profile["mean"], depth, color=style.BLACK, label="mean", zorder=3)
    if group == "posterior":
        ax.plot(profile["mode"], depth, ".", color=style.ORANGE, markersize=1.5, label="mode", zorder=2.5)
    for level, label in ((0.025, "95 % interval"), (0.975, None)):
        ax.plot(profile["quantiles"].sel(level=level), depth, color=style.BLUE, lw=0.6, label=label)
    for name, label in (("vs_min", "prior bounds"), ("vs_max", None)):
        ax.plot(bounds[name], depth, label=label, **style.PRIOR_LINE)
    least, margin = vs[0], 0.025 * np.ptp(vs)
    if prior_of(result).is_earth_like:  # Its bounds reach down to soft sediment, which most stations lack.
        least = max(least, min(2.5, profile["quantiles"].sel(level=0.25).values.min() - 0.3))
    ax.set(xlabel="Vs (km/s)", xlim=(least - margin, vs[-1] + margin))
    depth_axis(ax, depth)
    _legend(ax)


def plot_shallow(ax: Axes, result: xr.DataTree, depth: float | None = None) -> None:
    """Draw Vs in the top layers, from the exact models and not from the stored grid.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    depth
        The bottom of the view, km. By default twice that of the basement, and at least 5 km.
    """
    posterior = result["posterior"].dataset
    basement = np.quantile(posterior["basement_depth"], 0.75) if "basement_depth" in posterior else 0
    depths = np.linspace(0, depth or min(max(2 * basement, 5), posterior["depth"].values[-1] / 3), 300)
    values = exact_vs(result, depths)
    plot_bands(ax, depths, values)
    low, high = ax.get_xlim()
    ax.set(xlabel="Vs (km/s)", xlim=(max(0, min(low, high / 2)), high))


def plot_vpvs(ax: Axes, result: xr.DataTree) -> None:
    """Draw Vp/Vs against depth, with the prior's 95 % interval. That of sediment may lie beyond the axis.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    depth = result["posterior"].dataset["depth"].values
    if "vpvs" not in result["posterior"]:
        note(ax, "not stored by the\nrelease that ran this")
        return
    values, before = pooled(result["posterior"].dataset["vpvs"]), result["prior"].dataset
    prior = pooled(before["vpvs"]) if "vpvs" in before else None  # Older results store none.
    plot_bands(ax, depth, values, prior)
    ends = np.quantile(values if prior is None else prior, [0.025, 0.975], axis=0)
    low, high = np.quantile(ends, [0.25, 0.75], axis=1).diagonal()
    median = np.quantile(np.median(values, axis=0), 0.95)
    ax.set(xlabel="Vp/Vs", xlim=(low - 0.1, max(high, median) + 0.15))


def plot_bands(ax: Axes, depth: np.ndarray, values: np.ndarray, prior: np.ndarray | None = None) -> None:
    """Draw the median and the 68 and 95 % intervals of `values` on (draw, depth), and the prior's 95 %."""
    for level, alpha in ((95, 0.35), (68, 0.8)):
        ends = np.percentile(values, [50 - level / 2, 50 + level / 2], axis=0)
        ax.fill_betweenx(depth, *ends, color=style.SKY, alpha=alpha, lw=0, label=f"{level} %")
    ax.plot(np.median(values, axis=0), depth, color=style.BLACK, lw=0.9, label="median")
    if prior is not None:
        ends = np.quantile(prior, [0.025, 0.975], axis=0)
        ax.plot(ends.T, depth, **style.PRIOR_LINE)[0].set_label("prior, 95 %")
    depth_axis(ax, depth)


def plot_model(ax: Axes, model: Model, label: str = "model") -> None:
    """Draw the Vs of a known or published model over a profile that is already drawn.

    Parameters
    ----------
    ax
        The Axes in which `plot_profile` or `plot_shallow` has drawn.
    model
        As `transd.read_model` returns it.
    label
        Its entry in the legend.
    """
    plot_layers(ax, model, averaged(model).vs, label)


def plot_other_run(ax: Axes, other: xr.DataTree, label: str = "other run") -> None:
    """Draw the median and the 95 % interval of another run's Vs over a profile that is already drawn.

    Parameters
    ----------
    ax
        The Axes in which `plot_profile` or `plot_mantle` has drawn.
    other
        As `transd.run` returns it.
    label
        Its entry in the legend.
    """
    vs = other["posterior"].dataset["vs"]
    lines = np.quantile(pooled(vs), [0.5, 0.025, 0.975], axis=0).T
    median, *_ = ax.plot(lines, vs["depth"], color=style.GREEN, lw=0.5, zorder=3.5, scalex=False)
    median.set(label=style.literal(label), linewidth=1.2)
    if ax.get_legend():
        _legend(ax)


def plot_layers(ax: Axes, model: Model, values: np.ndarray, label: str) -> None:
    """Draw one value for each layer of a known model, leaving out any water."""
    bottom = max(*ax.get_ylim(), *model.interfaces)
    solid = np.repeat(model.vs > 0, 2)
    depths = np.repeat(np.r_[0, model.interfaces, bottom], 2)[1:-1][solid]
    values = np.repeat(values, 2)[solid]
    ax.plot(values, depths, label=style.literal(label), zorder=4, scalex=False, **style.KNOWN_LINE)
    if ax.get_legend():
        _legend(ax)


def plot_interfaces(ax: Axes, result: xr.DataTree) -> None:
    """Draw the probability of an interface in each step of the depth grid, by whether Vs rises or drops.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    profile = profile_of(result)
    depth, rise, drop = profile["depth"].values, profile["rise"].values[1:], profile["drop"].values[1:]
    stairs = partial(ax.stairs, edges=depth, orientation="horizontal", fill=True)
    stairs(rise, color=style.BLUE, label="Vs rises")
    stairs(rise + drop, color=style.ORANGE, label="Vs drops", zorder=0.5)
    prior = np.mean(np.diff(pooled(result["prior"].dataset["vs"]), axis=1) != 0, axis=0)
    # The prior has few draws, so it is smoothed, except near the surface where it may rise steeply.
    prior[4:] = uniform_filter1d(prior[4:], 1 + prior.size // 20, mode="nearest")
    ax.plot(prior, (depth[:-1] + depth[1:]) / 2, label="prior", **style.PRIOR_LINE)
    # Every model has many interfaces near the surface, which would dwarf the deeper ones.
    highest = np.max(np.fmax(rise + drop, prior)[depth[1:] > min(5, depth[-1] / 10)], initial=0.01)
    ax.set(xlabel=f"Probability per {depth[min(1, depth.size - 1)]:g} km", xlim=(0, 1.1 * highest))
    ax.xaxis.set_major_formatter("{x:g}")
    depth_axis(ax, depth)
    legend(ax, loc="lower right", handlelength=1)


def plot_chain_profiles(ax: Axes, result: xr.DataTree) -> None:
    """Draw the median and 95 % interval of Vs in each of the first chains, which should coincide.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    vs = result["posterior"].dataset["vs"]
    depth = vs["depth"].values
    for row in range(min(vs.sizes["chain"], MOST_CHAINS)):
        lower, median, upper = np.quantile(pooled(vs.isel(chain=[row])), [0.025, 0.5, 0.975], axis=0)
        (line,) = ax.plot(median, depth, lw=0.9, **chain_style(vs, row))
        ax.plot(lower, depth, upper, depth, color=line.get_color(), lw=0.35)
    ax.set(xlabel="Vs (km/s)")
    depth_axis(ax, depth)
    _legend(ax)


def _legend(ax: Axes) -> None:
    """Draw the legend at the lower left, above the colour bar if there is one."""
    legend(ax, loc="lower left", bbox_to_anchor=(0.02, 0.14 if ax.child_axes else 0), handlelength=1.5)
