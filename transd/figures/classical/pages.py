"""The whole figure that each command saves."""

import textwrap
from pathlib import Path

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from transd.classical.results import UNITS, headline, warnings_of
from transd.figures import classical as panels
from transd.figures import style
from transd.figures.classical import harmonics


def save_result(result: xr.DataTree, path: Path) -> None:
    method = result.attrs["method"]
    draw, height = _PAGES[method]
    with style.paper(height=height) as figure:
        draw(figure, result)
        title = result.attrs.get("verdict") or (method if method == "rf" else headline(result))
        lines = textwrap.wrap(": ".join(filter(None, [result.attrs["station"], title])), 115)
        lines += textwrap.wrap("; ".join(warnings_of(result)), 125, max_lines=3)
        colour = style.BLACK if result.attrs.get("reliable", 1) else style.VERMILION
        figure.suptitle(style.literal("\n".join(lines)), fontsize="medium", color=colour)
        style.save(figure, path)


def save_comparison(table: xr.Dataset, path: Path) -> None:
    with style.paper(height=1.2 + 0.28 * table.sizes["source"]) as figure:
        axes = figure.subplots(1, len(UNITS), sharey=True)
        legend: dict[str, Artist] = {}
        for ax, parameter in zip(axes, UNITS, strict=True):
            panels.plot_comparison(ax, table, parameter)
            handles, labels = ax.get_legend_handles_labels()
            legend.update(zip(labels, handles, strict=True))
        figure.legend(handles=legend.values(), loc="outside lower center", ncols=len(legend))
        figure.suptitle(style.literal(f"{table.attrs['station']} crust, with 95 % intervals".strip()))
        style.save(figure, path)


def _rf(figure: Figure, result: xr.DataTree) -> None:
    phases = [phase for phase in ("Ps", "Sp") if phase in result.children]
    figure.set_size_inches(1.4 * style.PAGE_WIDTH, 4 * len(phases))
    rows = figure.subplots(len(phases), 4, squeeze=False, width_ratios=[3, 2, 2, 1.2])
    for axes, phase in zip(rows, phases, strict=True):
        conversion: panels.sections.Conversion = "Ps" if phase == "Ps" else "Sp"
        panels.plot_section(axes[0], result, conversion)
        panels.plot_stacks(axes[1], result, conversion, "slowness")
        panels.plot_stacks(axes[2], result, conversion, "back_azimuth")
        panels.plot_depth_stack(axes[3], result, conversion)


def _harmonics(figure: Figure, result: xr.DataTree) -> None:
    harmonics.draw_harmonics(figure, result.to_dataset())


def _hk(figure: Figure, result: xr.DataTree) -> None:
    panels.plot_hk(figure.subplots(), result)


def _hv(figure: Figure, result: xr.DataTree) -> None:
    top, bottom = figure.subplots(2, 3, height_ratios=[2, 1])
    for ax, (x, y) in zip(top, [("thickness", "vp"), ("thickness", "vs"), ("vp", "vs")], strict=True):
        panels.plot_hv(ax, result, x, y)
    for ax, parameter in zip(bottom, ("thickness", "vp", "vs"), strict=True):
        panels.plot_samples(ax, result, parameter)
    figure.legend(
        loc="outside lower center",
        ncols=6,
        handles=[*top[0].get_legend_handles_labels()[0], *bottom[0].get_legend_handles_labels()[0]],
    )


def _absolute_vp(figure: Figure, result: xr.DataTree) -> None:
    layout = figure.add_gridspec(2, 6, height_ratios=[2, 1])
    panels.plot_picks(figure.add_subplot(layout[0, :3]), result)
    panels.plot_x(figure.add_subplot(layout[0, 3:]), result)
    for column, parameter in zip((0, 2, 4), ("thickness", "vp", "vpvs"), strict=True):
        panels.plot_samples(figure.add_subplot(layout[1, column : column + 2]), result, parameter)


def _linear(figure: Figure, result: xr.DataTree) -> None:
    models, fit = figure.subplots(1, 2, width_ratios=[1, 2])
    panels.plot_linear_models(models, result)
    panels.plot_linear_fit(fit, result)


_PAGES = {
    "rf": (_rf, 4.0),
    "harmonics": (_harmonics, harmonics.HEIGHT),
    "hk": (_hk, 4.5),
    "hv": (_hv, 4.8),
    "absolute-vp": (_absolute_vp, 4.8),
    "linear": (_linear, 4.5),
}
