"""The figure of `transd influence`: the profile without each data set, and where each narrows it."""

import textwrap
from itertools import cycle
from pathlib import Path

import xarray as xr
from matplotlib.figure import FigureBase

from transd.figures import style
from transd.figures.axes import depth_axis, shared_legend

_COLUMNS = 4


def save_influence(table: xr.Dataset, path: Path) -> Path:
    rows = -(-table.sizes["without"] // _COLUMNS)
    part = style.Part(lambda figure: _draw(figure, table, rows), "", 3.6 * rows + 0.3)
    doubt = "" if table["converged"].all() else "Not all of the runs have converged."
    title = style.titled(table.attrs["station"], "What each data set adds")
    with style.page([part], title, doubt, alarming=bool(doubt)) as figure:
        return style.save(figure, path)


def _draw(figure: FigureBase, table: xr.Dataset, rows: int) -> None:
    count, depth, (low, median, high) = table.sizes["without"], table["depth"].values, table["vs"].values[0]
    axes = [figure.add_subplot(rows, min(count, _COLUMNS), number + 1) for number in range(count)]
    *profiles, narrowing = axes
    is_deep = depth > depth[-1] / 15  # Sediment would take up the axis.
    for number, (ax, colour) in enumerate(zip(profiles, cycle(style.PALETTE)), 1):
        row = table.isel(without=number)
        ax.fill_betweenx(depth, low, high, color="0.8", lw=0, label="all data, 95 %")
        ax.plot(median, depth, color=style.BLACK, lw=0.7, label="all data, median")
        ax.plot(row["vs"].T, depth, color=colour, lw=0.5)[1].set_linewidth(1.2)
        ax.set(xlabel="Vs (km/s)", xlim=(low[is_deep].min() - 0.2, high.max() + 0.25))
        ax.set_title(style.literal(textwrap.fill(f"Without {row['label'].item()}", 22)), color=colour)
        narrowing.plot(100 * row["narrowing"], depth, color=colour)
    narrowing.set(xlabel="Share of the interval (%)", xlim=(0, 100), title="Narrowing by each")
    for number, ax in enumerate(axes):
        depth_axis(ax, depth)
        if number % _COLUMNS:
            ax.set(ylabel="", yticklabels=[])
    shared_legend(figure, profiles[:1])
