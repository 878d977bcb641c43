"""Whole figures, put together from the panels: that of `transd plot`, of `transd check`, and the report's."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from transd import figures as panels
from transd.figures import style
from transd.figures.classical.harmonics import draw_harmonics
from transd.figures.fabric import PARTS, plot_fabric, plot_known_fabric
from transd.figures.fits import MOST_TRACES, draw_data
from transd.figures.profile import plot_anisotropy_probability, plot_layers, plot_xi
from transd.posterior.quantities import CRUST, SITE, datasets_of, noise_of
from transd.posterior.summary import Summary

if TYPE_CHECKING:
    import forward

_PROFILE_HEIGHT, ANISOTROPY_HEIGHT = 4.6, 2.8


@dataclass(frozen=True)
class Pages:
    """Each method draws into a figure or subfigure. `model` is drawn for comparison under `model_label`."""

    result: xr.DataTree
    summary: Summary
    model: "forward.Model | None" = None
    model_label: str = "model"

    def save_overview(self, path: Path) -> Path:
        rows: list[tuple[Callable[[FigureBase], None], float]] = [
            (partial(self.profile, names=("moho_depth", "crust_vpvs", "n_interfaces")), _PROFILE_HEIGHT)
        ]
        rows += [(self.anisotropy, ANISOTROPY_HEIGHT)] * ("xi" in self.result["posterior"])
        rows += [(self.fabric, ANISOTROPY_HEIGHT)] * ("anisotropy" in self.result["posterior"])
        rows += [(self.fits, self.fits_height)] if datasets_of(self.result) else []
        heights = [height for _, height in rows]
        with style.paper(height=sum(heights) + 0.3) as figure:
            parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
            for (draw, _), part in zip(rows, parts, strict=True):
                draw(part)
            title = ". ".join(filter(None, [self.summary.station, self.summary.verdict]))
            colour = style.BLACK if self.summary.converged else style.VERMILION
            figure.suptitle(
                style.literal(textwrap.fill(title, 115, max_lines=3)), size="medium", color=colour
            )
            return style.save(figure, path)

    def profile(self, figure: FigureBase, names: Sequence[str] = ("moho_depth", "n_interfaces")) -> None:
        estimates = self.summary.estimates
        names = [*names, *(name for name in SITE if name in estimates and estimates[name].sd)]
        grid = figure.add_gridspec(len(names), 3, width_ratios=[3.2, 1.3, 2])
        profile = figure.add_subplot(grid[:, 0])
        panels.plot_profile(profile, self.result)
        if self.model is not None:
            panels.plot_model(profile, self.model, self.model_label)
        interfaces = figure.add_subplot(grid[:, 1], sharey=profile)
        panels.plot_interfaces(interfaces, self.result)
        _without_depth(interfaces)
        axes = [figure.add_subplot(grid[row, 2]) for row in range(len(names))]
        for ax, name in zip(axes, names, strict=True):
            self._parameter(ax, name)
        handles, labels = axes[0].get_legend_handles_labels()
        axes[0].legend(
            handles[:2], labels[:2], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0
        )

    def anisotropy(self, figure: FigureBase) -> None:
        xi, probability = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
        plot_xi(xi, self.result)
        if self.model is not None:
            plot_layers(xi, self.model, self.model.xi, self.model_label)
        plot_anisotropy_probability(probability, self.result)
        _without_depth(probability)

    def fabric(self, figure: FigureBase) -> None:
        probability, *axes = figure.subplots(1, 1 + len(PARTS), sharey=True)
        plot_anisotropy_probability(probability, self.result)
        for ax, name in zip(axes, PARTS, strict=True):
            plot_fabric(ax, self.result, name)
            if self.model is not None:
                plot_known_fabric(ax, self.model, name, self.model_label if ax is axes[0] else "")
            _without_depth(ax)

    def harmonics(self, figure: FigureBase) -> None:
        draw_harmonics(figure, self.result["harmonics"].to_dataset())

    def crust(self, figure: FigureBase) -> None:
        top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.1], squeeze=False)[:, 0]
        axes = top.subplots(1, len(CRUST), gridspec_kw={"wspace": 0.1})
        for ax, name in zip(axes, CRUST, strict=True):
            self._parameter(ax, name)
        shared_legend(top, axes, "outside upper center")
        for ax, name in zip(bottom.subplots(1, 3), ("crust_vp", "crust_vs", "crust_vpvs"), strict=True):
            panels.plot_tradeoff(ax, self.result, "moho_depth", name)
            if self.model is not None:
                known = (self.summary.estimates[key].model for key in ("moho_depth", name))
                ax.plot(*known, "X", color=style.VERMILION, markersize=7, markeredgecolor="white")

    @property
    def fits_height(self) -> float:
        return sum(map(_row_height, _rows(datasets_of(self.result).items()))) + 0.25

    def fits(self, figure: FigureBase) -> None:
        rows = _rows(datasets_of(self.result).items())
        grid = figure.add_gridspec(len(rows), 2, height_ratios=[_row_height(row) for row in rows])
        axes = []
        for number, row in enumerate(rows):
            for column, (name, _) in enumerate(row):
                axes.append(figure.add_subplot(grid[number, :] if len(row) == 1 else grid[number, column]))
                panels.plot_fit(axes[-1], self.result, name)
        shared_legend(figure, axes[:1], "outside lower center")

    @property
    def noise_height(self) -> float:
        return 1.3 * math.ceil(len(noise_of(self.result)) / 3) + 0.25

    def noise(self, figure: FigureBase) -> None:
        names = list(noise_of(self.result))
        grid = figure.add_gridspec(math.ceil(len(names) / 3), 3, wspace=0.1)
        axes = [figure.add_subplot(grid[index]) for index in range(len(names))]
        for ax, name in zip(axes, names, strict=True):
            self._parameter(ax, name)
            ax.set_xlabel(textwrap.fill(ax.get_xlabel(), 38))
        shared_legend(figure, axes[:1], "outside upper center")

    def agreement(self, figure: FigureBase) -> None:
        profiles, rhat, ess = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
        panels.plot_chain_profiles(profiles, self.result)
        panels.plot_rhat(rhat, self.summary)
        panels.plot_ess(ess, self.summary)
        _without_depth(rhat)
        _without_depth(ess)

    def traces(self, figure: FigureBase) -> None:
        names = [
            "total_log_likelihood" if datasets_of(self.result) else "crust_vs",
            "n_interfaces",
            "moho_depth",
        ]
        axes = figure.subplots(len(names), sharex=True)
        for ax, name in zip(axes, names, strict=True):
            panels.plot_trace(ax, self.result, name)
            ax.label_outer()
        figure.align_ylabels()
        shared_legend(figure, axes[:1], "outside upper center")

    def tempering(self, figure: FigureBase) -> None:
        swaps, acceptance = figure.subplots(1, 2)
        panels.plot_swaps(swaps, self.result)
        panels.plot_acceptance(acceptance, self.result)

    def events(self, figure: FigureBase) -> None:
        panels.plot_events(figure.add_subplot(), self.result)

    def _parameter(self, ax: Axes, name: str) -> None:
        known = self.summary.estimates[name].model
        panels.plot_parameter(ax, self.result, name, None if math.isnan(known) else known)


def save_check(checked: xr.DataTree, path: Path) -> Path:
    """A row for each set of seismograms, and then the other data sets two by two."""
    seismograms = [name for name, group in checked.children.items() if "records" in group]
    rows = _rows(
        (name, group.dataset["observed"])
        for name, group in checked.children.items()
        if name not in seismograms
    )
    heights = [max(2.2, 0.9 + 0.24 * checked[name].sizes["record"]) for name in seismograms]
    heights += map(_row_height, rows)
    with style.paper(1.2 * style.PAGE_WIDTH, sum(heights) + 0.3) as figure:
        parts = iter(figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0])
        for name in seismograms:
            windows, spectra = next(parts).subplots(1, 2, width_ratios=[2.4, 1])
            panels.plot_windows(windows, checked, name)
            panels.plot_signal_to_noise(spectra, checked, name)
        for row in rows:
            for ax, (name, data) in zip(
                next(parts).subplots(1, len(row), squeeze=False)[0], row, strict=True
            ):
                draw_data(ax, data)
                ax.set_title(checked[name].attrs["label"])
        figure.suptitle(style.literal(checked.attrs["station"]))
        return style.save(figure, path)


def _rows(datasets: Iterable[tuple[str, xr.DataArray]]) -> list[list[tuple[str, xr.DataArray]]]:
    listed = list(datasets)
    wide = [[item] for item in listed if item[1].attrs["kind"] == "three_component"]
    rest = [item for item in listed if item[1].attrs["kind"] != "three_component"]
    return wide + [rest[start : start + 2] for start in range(0, len(rest), 2)]


def _row_height(row: list[tuple[str, xr.DataArray]]) -> float:
    return max(2.2, *(0.9 + 0.3 * min(len(data), MOST_TRACES) * (data.ndim > 1) for _, data in row))


def _without_depth(ax: Axes) -> None:
    ax.set_ylabel("")
    ax.tick_params(labelleft=False)


def shared_legend(figure: FigureBase, axes: Iterable[Axes], place: Any) -> None:
    entries = {
        label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc=place, ncols=len(entries))
