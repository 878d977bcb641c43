"""Figures against depth."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from scipy.ndimage import uniform_filter1d

from transd.figures import style
from transd.figures.axes import chain_colour, depth_axis, legend
from transd.posterior.profile import profile_of
from transd.posterior.quantities import ISOTROPIC, pooled, prior_of

if TYPE_CHECKING:
    import forward


def plot_profile(ax: Axes, result: xr.DataTree) -> None:
    """The density of Vs, scaled to its peak at each depth, with its mean, mode and 95 % interval."""
    profile, bounds = profile_of(result), result["constant_data"]
    depth, vs, density = (profile[name].values for name in ("depth", "vs", "density"))
    shade = density / density.max(axis=1, keepdims=True)
    ax.pcolormesh(
        vs,
        depth,
        np.ma.masked_less(shade, 0.004),
        cmap=style.SEQUENTIAL,
        norm=PowerNorm(0.7, 0, 1.35),
        rasterized=True,
    )
    ax.plot(profile["mean"], depth, color=style.BLACK, label="mean", zorder=3)
    ax.plot(profile["mode"], depth, ".", color=style.ORANGE, markersize=1.8, label="mode", zorder=2.5)
    for level, label in ((0.025, "95 % interval"), (0.975, None)):
        ax.plot(profile["quantiles"].sel(level=level), depth, color=style.BLUE, lw=0.6, label=label)
    for name, label in (("vs_min", "prior bounds"), ("vs_max", None)):
        ax.plot(bounds[name], depth, ":", color=style.GREY, lw=0.8, label=label)
    least, margin = vs[0], 0.025 * np.ptp(vs)
    if prior_of(result).is_earth_like:  # Its bounds allow mud, which would squeeze the profile of bare rock.
        least = max(least, min(2.5, profile["quantiles"].sel(level=0.25).values.min() - 0.3))
    ax.set(xlabel="Vs (km/s)", xlim=(least - margin, vs[-1] + margin))
    depth_axis(ax, depth)
    _legend(ax)


def plot_model(ax: Axes, model: "forward.Model", label: str = "model") -> None:
    """Vs of a known or published model, over a profile that is already drawn."""
    from forward.fabric import averaged  # It brings in Numba, which other figures do without.

    plot_layers(ax, model, averaged(model).vs, label)


def plot_layers(ax: Axes, model: "forward.Model", values: np.ndarray, label: str) -> None:
    """One value for each layer below the sensor."""
    bottom = max(*ax.get_ylim(), *model.interfaces)
    depths, solid = np.repeat(np.r_[0, model.interfaces, bottom], 2)[1:-1], np.repeat(model.vs > 0, 2)
    ax.plot(
        np.repeat(values, 2)[solid],
        depths[solid],
        color=style.VERMILION,
        ls=(0, (4, 1.5)),
        label=style.literal(label),
        zorder=4,
    )
    _legend(ax)


def plot_interfaces(ax: Axes, result: xr.DataTree) -> None:
    """The probability of an interface within each step of the depth grid, by whether Vs rises or drops."""
    profile = profile_of(result)
    depth, rise, drop = profile["depth"].values, profile["rise"].values[1:], profile["drop"].values[1:]
    ax.stairs(rise, depth, orientation="horizontal", fill=True, color=style.BLUE, label="Vs rises")
    ax.stairs(
        rise + drop,
        depth,
        orientation="horizontal",
        fill=True,
        color=style.ORANGE,
        label="Vs drops",
        zorder=0.5,
    )
    prior = np.mean(np.diff(pooled(result["prior"].dataset["vs"]), axis=1) != 0, axis=0)
    # Its few draws are smoothed, but not near the surface, where the Earth's prior rises steeply.
    prior[4:] = uniform_filter1d(prior[4:], 1 + prior.size // 20, mode="nearest")
    ax.plot(prior, (depth[:-1] + depth[1:]) / 2, ":", color=style.GREY, lw=0.8, label="prior")
    ax.set(xlabel=f"Interface probability\nper {depth[min(1, depth.size - 1)]:g} km", xlim=(0, None))
    ax.xaxis.set_major_formatter("{x:g}")
    depth_axis(ax, depth)
    legend(ax, loc="lower right", handlelength=1)


def plot_xi(ax: Axes, result: xr.DataTree) -> None:
    """The mean and the 68 and 95 % intervals of the radial anisotropy, over the prior's 95 %."""
    xi = result["posterior"].dataset["xi"]
    depth, values = xi["depth"].values, pooled(xi)
    for level, alpha in ((95, 0.35), (68, 0.8)):
        ends = np.percentile(values, [50 - level / 2, 50 + level / 2], axis=0)
        ax.fill_betweenx(depth, *ends, color=style.SKY, alpha=alpha, lw=0, label=f"{level} % interval")
    ax.plot(values.mean(axis=0), depth, color=style.BLACK, label="mean")
    for end, label in zip(
        np.quantile(result["prior"].dataset["xi"], [0.025, 0.975]), ("prior, 95 %", None), strict=True
    ):
        ax.axvline(end, color=style.GREY, ls=":", lw=0.8, label=label)
    ax.set(xlabel="Radial anisotropy, ξ = (Vsh/Vsv)²")
    depth_axis(ax, depth)
    _legend(ax)


def plot_anisotropy_probability(ax: Axes, result: xr.DataTree) -> None:
    """That the layer at each depth is not isotropic."""
    ((name, probability),) = result["probability"].data_vars.items()
    ax.fill_betweenx(probability["depth"], probability, color=style.SKY, lw=0, label="posterior")
    ax.axvline(
        np.mean(result["prior"].dataset[name].values != ISOTROPIC[str(name)]),
        color=style.GREY,
        ls=":",
        lw=0.8,
        label="prior",
    )
    ax.set(xlabel="Probability of anisotropy", xlim=(0, 1))
    depth_axis(ax, probability["depth"].values)
    legend(ax, loc="lower right")


def plot_chain_profiles(ax: Axes, result: xr.DataTree) -> None:
    """The median and 95 % interval of Vs in each of the first chains. Converged chains lie on each other."""
    vs = result["posterior"].dataset["vs"]
    depth = vs["depth"].values
    for row in range(min(vs.sizes["chain"], 24)):
        lower, median, upper = np.quantile(pooled(vs.isel(chain=[row])), [0.025, 0.5, 0.975], axis=0)
        colour, label = chain_colour(vs, row)
        ax.plot(median, depth, color=colour, lw=0.9, label=label)
        ax.plot(lower, depth, upper, depth, color=colour, lw=0.35)
    ax.set(xlabel="Vs (km/s)")
    depth_axis(ax, depth)
    _legend(ax)


def _legend(ax: Axes) -> None:
    legend(ax, loc="lower left", borderaxespad=1.2)
