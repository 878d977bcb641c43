"""Figures of the scalar variables of a posterior."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter1d

from transd.figures import style
from transd.figures.axes import axis_label, note, plain_log_axis
from transd.posterior.lithosphere import LITHOSPHERE
from transd.posterior.quantities import CRUST, MOHO, is_fixed, noise_of, pooled

_BINS = 60
"""The bins of a histogram: enough to show two modes, with tens of draws in each."""
_MOST_POINTS = 3000
"""A scatter plot is thinned to this many draws, since more would only blot it."""


def plot_parameter(ax: Axes, result: xr.DataTree, name: str, known: float | None = None) -> None:
    """Draw the posterior density of a variable against its prior, with its median and 95 % interval.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    name
        A scalar variable of the posterior, such as "moho_depth" or "n_interfaces".
    known
        A true or published value to mark.
    """
    every = (pooled(result[group].dataset[name]) for group in ("posterior", "prior"))
    draws, prior = (values[np.isfinite(values)] for values in every)
    ax.set(xlabel=axis_label(result, name), yticks=[])
    ax.spines["left"].set_visible(False)
    if not (draws.size and prior.size):
        note(ax, "no draw has one")
        return
    if is_fixed(prior):
        note(ax, f"fixed at {draws[0]:.4g}")
        return

    is_gain, is_count = name.endswith("_gain"), draws.dtype.kind == "i"
    if is_count:
        shown = [draws.min(), draws.max(), min(known or draws.max(), max(prior.max(), draws.max()))]
        edges = np.arange(max(min(shown) - 2, min(prior.min(), draws.min())), max(shown) + 3) - 0.5
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    elif is_gain:
        low, high = np.quantile(draws, [0.01, 0.99])
        edges = np.linspace(min(low, 1) - 0.03, max(high, 1) + 0.03, _BINS + 1)
    elif name in (*noise_of(result), "sediment_q", "mantle_q"):
        edges = np.geomspace(min(prior.min(), draws.min()), max(prior.max(), draws.max()), _BINS + 1)
        ax.set_xscale("log")
    else:
        edges = np.linspace(*_view(draws, prior, known), _BINS + 1)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    shares = np.histogram(draws, edges)[0] / draws.size
    ax.stairs(shares, edges, fill=True, color=style.SKY, label="posterior")

    # The prior is drawn on the same scale, as its probability per bin.
    if is_gain or is_count:
        ax.stairs(np.histogram(prior, edges)[0] / prior.size, edges, color=style.GREY, lw=1, label="prior")
    elif ax.get_xscale() == "log":
        ax.plot(
            edges[1:],
            gaussian_filter1d(np.histogram(prior, edges)[0] / prior.size, 3),
            color=style.GREY,
            lw=1,
            label="prior",
        )
    elif name in (*CRUST, *MOHO, *LITHOSPHERE, "basement_depth"):
        density, steps = np.histogram(prior, _BINS, density=True)
        smooth = np.interp(edges, (steps[:-1] + steps[1:]) / 2, gaussian_filter1d(density, 2))
        ax.plot(edges, smooth * (edges[1] - edges[0]), color=style.GREY, lw=1, label="prior")
    else:
        ax.axhline((edges[1] - edges[0]) / np.ptp(prior), color=style.GREY, lw=1, label="prior")
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    ax.hlines(0, lower, upper, color=style.BLUE, lw=3, clip_on=False, zorder=4, label="median, 95 %")
    ax.plot(median, 0, "o", color=style.BLUE, markerfacecolor="white", clip_on=False, zorder=5)
    if known is not None:
        ax.axvline(known, label="model", **style.KNOWN_LINE)
    ax.set(xlim=edges[[0, -1]], ylim=(0, None))
    if ax.get_xscale() == "log":
        plain_log_axis(ax.xaxis, most=6)


def plot_tradeoff(ax: Axes, result: xr.DataTree, x: str, y: str) -> None:
    """Draw two scalar variables against each other.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    x, y
        Their names in the posterior.
    """
    across, up = (pooled(result["posterior"].dataset[name]) for name in (x, y))
    step = 1 + across.size // _MOST_POINTS
    ax.scatter(across[::step], up[::step].round(9), s=1, color=style.BLUE, lw=0, alpha=0.35, rasterized=True)
    ax.set(xlabel=axis_label(result, x), ylabel=axis_label(result, y))
    for limit, values in ((ax.set_xlim, across), (ax.set_ylim, up)):
        low, high = np.quantile(values, [0.005, 0.995])
        if not is_fixed(np.array([low, high])):
            limit(low - 0.15 * (high - low), high + 0.15 * (high - low))


def _view(draws: np.ndarray, prior: np.ndarray, known: float | None) -> tuple[float, float]:
    """The limits of the axis: the posterior with a margin, within the prior's range, and any known value."""
    low, high = np.quantile(draws, [0.01, 0.99])
    margin = np.clip(high - low, 0.025 * np.ptp(prior), 0.12 * np.ptp(prior))
    low, high = max(low - margin, min(prior.min(), low)), min(high + margin, max(prior.max(), high))
    if known is not None:
        low, high = min(low, known - margin / 10), max(high, known + margin / 10)
    return low, high
