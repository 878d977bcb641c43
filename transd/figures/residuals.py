"""The whitened residuals of body waves, beside what white noise would give."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from transd.figures import style
from transd.posterior.quantities import dataset_label
from transd.posterior.whiteness import MOST_SHIFTS, Residuals, departure_of


def _shade_white(ax: Axes) -> None:
    ax.axhspan(-1.96, 1.96, color=style.SKY, alpha=0.35, lw=0, label="95 % of white noise")


def plot_residuals(ax: Axes, result: xr.DataTree, dataset: str, residuals: Residuals) -> None:
    """Show the draw with the median sum of squares, since residuals averaged over draws are too small."""
    values = residuals.values[np.argsort(np.sum(residuals.values**2, axis=1))[len(residuals.values) // 2]]
    _shade_white(ax)
    for chosen, colour, label in (
        (residuals.is_stack, style.BLACK, "stacks"),
        (~residuals.is_stack, style.VERMILION, "harmonics"),
    ):
        if chosen.any():
            ax.plot(residuals.lag[chosen], values[chosen], ".", color=colour, markersize=2.5, label=label)
    title = f"{dataset_label(result, dataset)}: p = {departure_of(residuals).p_value:.2g}"
    limit = max(4.0, 1.05 * abs(values).max())
    ax.set(xlabel="Lag (s)", ylabel="Standard deviations", ylim=(-limit, limit), title=style.literal(title))


def plot_autocorrelation(ax: Axes, residuals: Residuals) -> None:
    shifts, median = np.arange(1, MOST_SHIFTS + 1), np.median(residuals.autocorrelation(), axis=0)
    _shade_white(ax)
    ax.vlines(shifts, 0, median, style.BLACK, lw=0.8)
    ax.plot(shifts, median, "o", color=style.BLACK, markersize=3)
    limit = max(4.0, 1.1 * abs(median).max())
    ax.set(xlabel="Values apart", xticks=shifts, ylim=(-limit, limit), title="Autocorrelation")
