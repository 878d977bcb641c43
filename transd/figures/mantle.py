"""Figures of the mantle: its Vs against the prior, its discontinuities, and its MLD and LAB."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from transd.figures import style
from transd.figures.axes import depth_axis, legend, note
from transd.figures.profile import plot_bands
from transd.posterior.discontinuities import Discontinuity, Mantle
from transd.posterior.lithosphere import LEAST_CHANGE
from transd.posterior.quantities import pooled

_HALF_WIDTH = 5.0
"""The probability of a discontinuity is drawn for this many km to either side of each depth."""


def plot_mantle(ax: Axes, result: xr.DataTree) -> None:
    """Draw Vs on the scale of the mantle, with the prior's 95 % interval.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    posterior = result["posterior"].dataset
    depth, vs = posterior["depth"].values, pooled(posterior["vs"])
    plot_bands(ax, depth, vs, pooled(result["prior"].dataset["vs"]))
    is_mantle = depth >= min(np.quantile(posterior["moho_depth"], 0.975) + _HALF_WIDTH, depth[-1])
    low, high = np.quantile(vs[:, is_mantle], [0.025, 0.975], axis=0)
    ax.set(xlabel="Vs (km/s)", xlim=(low.min() - 0.25, high.max() + 0.15))


def plot_discontinuities(ax: Axes, result: xr.DataTree) -> None:
    """Draw the probability of a drop, to the left, and of a rise within 5 km of each depth.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    depth = result["posterior"].dataset["depth"].values
    for sense, colour, label in ((-1, style.ORANGE, "drop"), (1, style.BLUE, "rise")):
        after, before = (
            sense * Mantle.of(result, group, sense).probability(depth - _HALF_WIDTH, depth + _HALF_WIDTH)
            for group in ("posterior", "prior")
        )
        ax.fill_betweenx(depth, 0, after, color=colour, lw=0, label=label)
        ax.plot(before, depth, label="prior" if sense > 0 else None, **style.PRIOR_LINE)
    ax.set_xticks([-1, -0.5, 0, 0.5, 1], ["1", "0.5", "0", "0.5", "1"])
    size = f"{100 * LEAST_CHANGE:g} % or more"
    ax.set(xlabel=f"Probability of {size}\nwithin {_HALF_WIDTH:g} km", xlim=(-1, 1))
    depth_axis(ax, depth)
    legend(ax, loc="lower right", handlelength=1)


def mark_discontinuities(ax: Axes, found: Sequence[Discontinuity]) -> None:
    """Write the size of each discontinuity beside a bar for its depth, on the side that it leaves free."""
    for one in found:
        side = -np.sign(one.change)
        ax.plot([0.1 * side] * 2, [one.low, one.high], color=style.BLACK, lw=1)
        text = f"{100 * one.change:+.1f} %\nin {one.thickness:.0f} km".replace("-", "−")
        ax.text(
            0.17 * side,
            one.depth,
            text,
            ha="left" if side > 0 else "right",
            va="center",
            size=7,
            clip_on=True,
        )


def plot_lithosphere(ax: Axes, result: xr.DataTree) -> None:
    """Draw the depths of the MLD and the LAB, as the share of all draws in each 5 km.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    posterior = result["posterior"].dataset
    if "mld_depth" not in posterior:
        note(ax, "not stored by the\nrelease that ran this")
        return
    edges = np.arange(0, posterior["depth"].values[-1] + _HALF_WIDTH, _HALF_WIDTH)
    for name, colour in (("mld", style.GREEN), ("lab", style.PURPLE)):
        draws = pooled(posterior[f"{name}_depth"])
        shares = np.histogram(draws[np.isfinite(draws)], edges)[0] / draws.size
        label = f"{name.upper()}, in {shares.sum():.0%} of draws".replace("%", " %")
        ax.stairs(shares, edges, orientation="horizontal", fill=True, color=colour, alpha=0.7, label=label)
    ax.set(xlabel=f"Probability per {_HALF_WIDTH:g} km", xlim=(0, max(ax.get_xlim()[1], 0.2)))
    depth_axis(ax, posterior["depth"].values)
    legend(ax, loc="lower right", handlelength=1)
