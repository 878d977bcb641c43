"""The figure of the comparison of methods."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from transd.classical.results import LABELS
from transd.figures import style

STYLES = {
    "reference": (style.BLACK, "s", True),
    "agrees": (style.BLUE, "o", True),
    "differs": (style.VERMILION, "D", True),
    "unreliable": (style.GREY, "o", False),
    "assumed": (style.GREY, "x", True),
    "": (style.BLACK, "o", False),
}
"""For each verdict, its colour, its marker, and whether that is filled."""


def plot_comparison(ax: Axes, table: xr.Dataset, parameter: str = "thickness") -> None:
    """Draw each source's value and 95 % interval, over a grey band for the interval of the reference.

    `table` is the result of `transd.compare`, and `parameter` is "thickness", "vp", "vs" or "vpvs".
    """
    column = table.sel(parameter=parameter)
    rows = zip(*(column[name].values for name in ("value", "lower", "upper", "verdict")), strict=True)
    for row, (value, lower, upper, verdict) in enumerate(rows):
        if np.isnan(value):
            continue
        colour, marker, filled = STYLES[verdict]
        if verdict == "reference":
            ax.axvspan(lower, upper, color="0.92", zorder=0)
        ax.plot([lower, upper], [row, row], ":" if verdict == "unreliable" else "-", color=colour)
        face = colour if filled else "white"
        ax.plot(value, row, marker, color=colour, markerfacecolor=face, label=verdict or "not compared")
    usable = column.where(column["verdict"] != "unreliable")[["value", "lower", "upper"]].to_dataarray()
    if (margin := 0.25 * float(usable.max() - usable.min())) > 0:
        ax.set_xlim(float(usable.min()) - margin, float(usable.max()) + margin)
    sources = [style.literal(str(source)) for source in table["source"].values]
    ax.set_yticks(range(len(sources)), sources)
    ax.set(xlabel=LABELS[parameter], ylim=(len(sources) - 0.5, -0.5))
