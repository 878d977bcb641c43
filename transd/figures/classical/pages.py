"""The whole figure that each command saves."""

from functools import partial
from pathlib import Path
from typing import get_args

import xarray as xr
from matplotlib.figure import FigureBase

from transd.classical.results import UNITS, headline, warnings_of
from transd.figures import classical as panels
from transd.figures import style
from transd.figures.axes import shared_legend
from transd.figures.classical import harmonics
from transd.figures.classical.sections import Conversion
from transd.figures.style import Part


def save_result(result: xr.DataTree, path: Path) -> Path:
    """Save the figure of a method's result, headed by its finding and its warnings."""
    draw, name, height = _PAGES[result.attrs["method"]]
    if "neighbours" in result.children:
        draw, name, height = _pooled, f"{name.split(';')[0]}, pooled over neighbours", 4.7
    if draw is _rf:
        height *= len(_phases(result))
    finding = headline(result) if "thickness" in result.data_vars else result.attrs.get("verdict", "")
    heading = style.titled(result.attrs["station"], name), finding, "; ".join(warnings_of(result))
    part = Part(partial(draw, result=result), name, height)
    with style.page([part], *heading, alarming=not result.attrs.get("reliable", 1)) as figure:
        return style.save(figure, path)


def save_comparison(table: xr.Dataset, path: Path) -> Path:
    part = comparison_part(table)
    run = table["warnings"].values[table["source"].values == "posterior"]
    doubts = [f"posterior: {text}" for text in run if text] + table.attrs["warnings"].splitlines()
    with style.page(
        [part], style.titled(table.attrs["station"], part.title), *doubts, alarming=bool(doubts)
    ) as figure:
        return style.save(figure, path)


def comparison_part(table: xr.Dataset) -> Part:
    """The comparison of methods, with a panel for each parameter."""

    def draw(figure: FigureBase) -> None:
        axes = figure.subplots(1, len(UNITS), sharey=True)
        for ax, parameter in zip(axes, UNITS, strict=True):
            panels.plot_comparison(ax, table, parameter)
        shared_legend(figure, axes)

    return Part(draw, "The crust by each method, with 95 % intervals", 1.1 + 0.26 * table.sizes["source"])


def _phases(result: xr.DataTree) -> list[Conversion]:
    return [phase for phase in get_args(Conversion) if phase in result.children]


def _rf(figure: FigureBase, result: xr.DataTree) -> None:
    phases = _phases(result)
    rows = figure.subplots(len(phases), 4, squeeze=False, width_ratios=[3, 2, 2, 1.2])
    for axes, phase in zip(rows, phases, strict=True):
        panels.plot_section(axes[0], result, phase)
        panels.plot_stacks(axes[1], result, phase, "slowness")
        panels.plot_stacks(axes[2], result, phase, "back_azimuth")
        panels.plot_depth_stack(axes[3], result, phase)


def _hk(figure: FigureBase, result: xr.DataTree) -> None:
    panels.plot_hk(figure.subplots(), result)


def _hv(figure: FigureBase, result: xr.DataTree) -> None:
    top, bottom = figure.subplots(2, 3, height_ratios=[2, 1])
    for ax, (x, y) in zip(top, [("thickness", "vp"), ("thickness", "vs"), ("vp", "vs")], strict=True):
        panels.plot_hv(ax, result, x, y)
    for ax, parameter in zip(bottom, ("thickness", "vp", "vs"), strict=True):
        panels.plot_samples(ax, result, parameter)
    shared_legend(figure, [top[0], bottom[0]])


def _absolute_vp(figure: FigureBase, result: xr.DataTree) -> None:
    layout = figure.add_gridspec(2, 6, height_ratios=[2, 1])
    panels.plot_picks(figure.add_subplot(layout[0, :3]), result)
    panels.plot_x(figure.add_subplot(layout[0, 3:]), result)
    for column, parameter in zip((0, 2, 4), ("thickness", "vp", "vpvs"), strict=True):
        panels.plot_samples(figure.add_subplot(layout[1, column : column + 2]), result, parameter)


def _pooled(figure: FigureBase, result: xr.DataTree) -> None:
    layout = figure.add_gridspec(2, 3, height_ratios=[2, 1])
    panels.plot_neighbours(figure.add_subplot(layout[0, :]), result)
    for column, parameter in enumerate(("thickness", "vp", "vs")):
        panels.plot_samples(figure.add_subplot(layout[1, column]), result, parameter)


def _linear(figure: FigureBase, result: xr.DataTree) -> None:
    models, fit = figure.subplots(1, 2, width_ratios=[1, 2])
    panels.plot_linear_models(models, result)
    panels.plot_linear_fit(fit, result)


_PAGES = {
    "rf": (_rf, "Receiver functions, positive in red; grey is ±1σ of a stack's traces", 3.65),
    "harmonics": (harmonics.draw_harmonics, "Ps against back azimuth", harmonics.HEIGHT),
    "hk": (_hk, "H-κ stack", 4.2),
    "hv": (_hv, "H-V stack of Ps and Sp", 4.7),
    "absolute-vp": (_absolute_vp, "Vp from the moveout of Ps and its multiples; below, the bootstrap", 4.7),
    "linear": (_linear, "Linearised inversion of Ps stacks; ± is the spread of the solutions", 4.4),
}
"""For each method, the function that draws it, its title, and its height in inches (per phase for `rf`)."""
