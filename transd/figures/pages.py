"""The whole figures of `transd plot`, `transd check` and the report, composed from the panels."""

import math
import textwrap
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from forward import Model
from forward.tilted_axes import averaged
from transd import figures as panels
from transd.figures import anisotropy, mantle, residuals, style
from transd.figures.axes import legend, shared_legend
from transd.figures.classical import harmonics
from transd.figures.fits import MOST_TRACES, draw_data
from transd.figures.profile import plot_layers
from transd.figures.style import Part
from transd.posterior.quantities import datasets_of, noise_of, station_in_words
from transd.posterior.summary import Summary
from transd.posterior.whiteness import Residuals, residuals_of

_FURTHER = ["moho_dip", "water_depth", "ice_thickness"]
Observations = dict[str, xr.DataArray]
"""The observed values of each data set, by its name."""


class View(NamedTuple):
    """What the user has asked of the profiles of Vs."""

    depths: tuple[float, float] | None = None
    vs: tuple[float, float] | None = None
    other: xr.DataTree | None = None
    """Another run to draw over them."""
    other_label: str = "other run"


@dataclass(frozen=True)
class Pages:
    """The figures of one result. A method that takes `figure` draws one part into it.

    `model`, if given, is drawn for comparison and named `model_label`.
    """

    result: xr.DataTree
    summary: Summary
    model: Model | None = None
    model_label: str = "model"
    view: View = field(default_factory=View)

    @property
    def parts(self) -> dict[str, Part]:
        """The figures of the report by name, without those for which this result has nothing to show."""
        result, fit_heights = self.result, _row_heights(datasets_of(self.result))
        has_events = "events" in result.children and result["events/back_azimuth"].notnull().any()
        noise_rows = math.ceil(len(noise_of(result)) / 3)
        parts = [
            (True, self.profile, "The posterior against depth", 3.9),
            (True, self.prior, "Shear velocity before and after the data", 3.6),
            (self.summary.has_mantle, self.mantle, "The mantle", 3.9),
            ("xi" in result["posterior"], self.anisotropy, "Radial anisotropy", 2.8),
            ("anisotropy" in result["posterior"], self.azimuthal_anisotropy, "Azimuthal anisotropy", 2.8),
            (True, self.crust, "The crust above each draw's Moho", 1.3 * len(self._scalar_rows) + 2.5),
            (fit_heights, self.fits, "Data and posterior predictions", sum(fit_heights) + 0.4),
            (self._whitened, self.residuals, "Whitened residuals", 1.7 * len(self._whitened) + 0.4),
            (noise_rows, self.noise, "Sampled noise", 1.35 * noise_rows + 0.3),
            ("harmonics" in result.children, self.harmonics, "Ps against back azimuth", harmonics.HEIGHT),
            (True, self.agreement, "Agreement of the chains", 3.6),
            (True, self.traces, "The chains after warm-up", 3.6),
            (True, self.tempering, "The moves of the sampler", 3.6),
            (has_events, self.events, "The events that were used", 2.2),
        ]
        return {draw.__name__: Part(draw, title, height) for wanted, draw, title, height in parts if wanted}

    def page(self, *parts: Part, width: float = style.PAGE_WIDTH) -> AbstractContextManager[Figure]:
        """A `style.page` headed by the station, and by the verdict if the run has not converged."""
        covers = {"water_depth": "under {:.2g} km of water", "ice_thickness": "on {:.2g} km of ice"}
        found = self.summary.estimates
        cover = [text.format(found[name].median) for name, text in covers.items() if name in found]
        station = ", ".join(filter(None, [station_in_words(self.result), *cover]))
        doubt = "" if self.summary.converged else self.summary.verdict
        title = style.titled(station, parts[0].title)
        return style.page(parts, title, doubt, width=width, alarming=bool(doubt))

    def save_overview(self, path: Path, columns: int = 2, of_mantle: bool = False) -> Path:
        """Save the figure of `transd plot`, one or two columns of a journal wide."""
        statistics, known = self.summary.convergence, self.parts
        if of_mantle:
            parts = [Part(partial(self.mantle, count=columns + 1), "The mantle", 4.2)]
            width = style.COLUMN_WIDTH if columns == 1 else style.PAGE_WIDTH
        elif columns == 1:
            parts, width = [Part(self._narrow_profile, "", 4.0)], style.COLUMN_WIDTH
        else:
            title = f"{self.summary.extent}, R-hat ≤ {statistics.largest_rhat:.3f}"
            scalars = Part(self._scalars, "", 1.15 * len(self._scalar_rows) + 0.25)
            rest = [known[name] for name in ("anisotropy", "azimuthal_anisotropy", "fits") if name in known]
            parts, width = [Part(self.profile, title, 3.6), scalars, *rest], style.PAGE_WIDTH
        with self.page(*parts, width=width) as figure:
            return style.save(figure, path)

    def profile(self, figure: FigureBase) -> None:
        vs, interfaces, vpvs, shallow = figure.subplots(1, 4, width_ratios=[2.5, 1.15, 1.3, 1.4])
        self._vs_and_interfaces(vs, interfaces)
        panels.plot_vpvs(vpvs, self.result)
        panels.plot_shallow(shallow, self.result)
        if self.model is not None:
            isotropic = averaged(self.model)
            plot_layers(vpvs, isotropic, isotropic.vp / np.where(isotropic.vs > 0, isotropic.vs, np.nan), "")
            panels.plot_model(shallow, self.model, "")
        handles, labels = vpvs.get_legend_handles_labels()
        shallow.legend(handles, labels, loc="lower left", handlelength=1, title="(c) and (d)")
        _beside(vpvs, "Vp/Vs")
        shallow.set_title("Top layers")
        self._show_depths(vs, interfaces, vpvs)

    def mantle(self, figure: FigureBase, count: int = 3) -> None:
        vs, changes, *named = axes = figure.subplots(1, count, width_ratios=[2, 1.4, 1.2][:count])
        mantle.plot_mantle(vs, self.result)
        self._overlay(vs)
        vs.set_title("Shear velocity")
        legend(vs, loc="lower left", handlelength=1.5)
        mantle.plot_discontinuities(changes, self.result)
        mantle.mark_discontinuities(changes, self.summary.discontinuities)
        _beside(changes, "Discontinuities")
        for ax in named:
            mantle.plot_lithosphere(ax, self.result)
            _beside(ax, "MLD and LAB")
        self._show_depths(*axes)

    def _show_depths(self, *axes: Axes) -> None:
        if self.view.depths:
            for ax in axes:
                ax.set_ylim(self.view.depths[::-1])

    def _narrow_profile(self, figure: FigureBase) -> None:
        vs, interfaces = figure.subplots(1, 2, width_ratios=[2.2, 1])
        self._vs_and_interfaces(vs, interfaces)
        interfaces.set_xlabel(interfaces.get_xlabel().replace(" per", "\nper"))
        self._show_depths(vs, interfaces)

    def _vs_and_interfaces(self, vs: Axes, interfaces: Axes) -> None:
        self._vs(vs, "posterior")
        vs.set_title("Shear velocity")
        panels.plot_interfaces(interfaces, self.result)
        _beside(interfaces, "Interfaces")

    def _vs(self, ax: Axes, group: Literal["posterior", "prior"]) -> None:
        panels.plot_profile(ax, self.result, group)
        self._overlay(ax)

    def _overlay(self, ax: Axes) -> None:
        if self.model is not None:
            panels.plot_model(ax, self.model, self.model_label)
        if self.view.other is not None:
            panels.plot_other_run(ax, self.view.other, self.view.other_label)
        if self.view.vs:
            ax.set_xlim(self.view.vs)

    def prior(self, figure: FigureBase) -> None:
        before, after = figure.subplots(1, 2)
        self._vs(before, "prior")
        self._vs(after, "posterior")
        before.set_title("Prior")
        after.set_xlim(before.get_xlim())
        _beside(after, "Posterior")

    def anisotropy(self, figure: FigureBase) -> None:
        xi, probability = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
        anisotropy.plot_xi(xi, self.result)
        xi.set_title("Radial anisotropy")
        if self.model is not None:
            plot_layers(xi, self.model, self.model.xi, self.model_label)
        anisotropy.plot_anisotropy_probability(probability, self.result)
        _beside(probability, "Anisotropic layer")

    def azimuthal_anisotropy(self, figure: FigureBase) -> None:
        probability, *axes = figure.subplots(1, 4, sharey=True)
        anisotropy.plot_anisotropy_probability(probability, self.result)
        probability.set_title("Anisotropic layer")
        for ax, name in zip(axes, anisotropy.AXIS_PANELS, strict=True):
            anisotropy.plot_axis(ax, self.result, name, self.model)
            ax.set_ylabel("")

    def harmonics(self, figure: FigureBase) -> None:
        harmonics.draw_harmonics(figure, self.result.children["harmonics"])

    @property
    def _scalar_rows(self) -> list[list[str]]:
        """The scalars that get a histogram, in rows."""
        found = self.summary.estimates
        further = [name for name in _FURTHER if name in found and found[name].sd]
        if "basement_depth" in found and found["basement_depth"].median > 0.1:
            further.append("basement_depth")
        names = ["moho_depth", "crust_vs", "crust_vpvs", *further, "n_interfaces"]
        return [names] if len(names) <= 5 else [names[: -(len(names) // 2)], names[-(len(names) // 2) :]]

    def _scalars(self, figure: FigureBase) -> None:
        rows = self._scalar_rows
        shared_legend(figure, self._histograms(figure, list(chain(*rows)), len(rows[0]), wspace=0.08))

    def crust(self, figure: FigureBase) -> None:
        heights = [1.3 * len(self._scalar_rows) + 0.3, 2.2]
        top, bottom = figure.subfigures(2, 1, height_ratios=heights, squeeze=False)[:, 0]
        self._scalars(top)
        for ax, name in zip(bottom.subplots(1, 3), ("crust_vp", "crust_vs", "crust_vpvs"), strict=True):
            panels.plot_tradeoff(ax, self.result, "moho_depth", name)
            ax.set_title("Draws")
            if self.model is not None:
                known = (self.summary.estimates[key].model for key in ("moho_depth", name))
                ax.plot(*known, "X", color=style.VERMILION, markersize=7, markeredgecolor="white")

    def fits(self, figure: FigureBase) -> None:
        axes = _data_axes(figure, datasets_of(self.result))
        for name, ax in axes.items():
            panels.plot_fit(ax, self.result, name)
        shared_legend(figure, axes.values())

    @property
    def _whitened(self) -> dict[str, Residuals]:
        return {name: own for name in datasets_of(self.result) if (own := residuals_of(self.result, name))}

    def residuals(self, figure: FigureBase) -> None:
        axes = figure.subplots(len(self._whitened), 2, squeeze=False, width_ratios=[4, 1])
        for (name, own), (by_lag, by_shift) in zip(self._whitened.items(), axes, strict=True):
            residuals.plot_residuals(by_lag, self.result, name, own)
            residuals.plot_autocorrelation(by_shift, own)
        shared_legend(figure, axes[:, 0])

    def noise(self, figure: FigureBase) -> None:
        axes = self._histograms(figure, list(noise_of(self.result)), 3, wspace=0.1)
        for ax in axes:
            ax.set_xlabel(textwrap.fill(ax.get_xlabel(), 38))
        shared_legend(figure, axes[:1])

    def agreement(self, figure: FigureBase) -> None:
        profiles, rhat, ess = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
        panels.plot_chain_profiles(profiles, self.result)
        panels.plot_rhat(rhat, self.summary)
        panels.plot_ess(ess, self.summary)
        profiles.set_title("Median and 95 % of each chain")
        _beside(rhat, "Between chains")
        _beside(ess, "Of Vs")

    def traces(self, figure: FigureBase) -> None:
        first = "total_log_likelihood" if datasets_of(self.result) else "crust_vs"
        names = [first, "n_interfaces", "moho_depth"]
        axes = figure.subplots(len(names), sharex=True)
        for ax, name in zip(axes, names, strict=True):
            panels.plot_trace(ax, self.result, name)
            ax.label_outer()
        figure.align_ylabels()
        shared_legend(figure, axes[:1])

    def tempering(self, figure: FigureBase) -> None:
        is_tempered = self.result["tempering"].sizes["rung"] > 1
        acceptance, *swaps = figure.subplots(1, 2 if is_tempered else 1, squeeze=False)[0]
        for ax in swaps:
            panels.plot_swaps(ax, self.result)
        panels.plot_acceptance(acceptance, self.result)

    def events(self, figure: FigureBase) -> None:
        panels.plot_events(figure.add_subplot(), self.result)

    def _histograms(self, figure: FigureBase, names: list[str], columns: int, wspace: float) -> list[Axes]:
        grid = figure.add_gridspec(math.ceil(len(names) / columns), columns, wspace=wspace)
        axes = [figure.add_subplot(grid[index]) for index in range(len(names))]
        for ax, name in zip(axes, names, strict=True):
            self._parameter(ax, name)
        return axes

    def _parameter(self, ax: Axes, name: str) -> None:
        """Draw a histogram, titled with its median and 95 % interval."""
        estimate = self.summary.estimates[name]
        panels.plot_parameter(ax, self.result, name, None if math.isnan(estimate.model) else estimate.model)
        median, lower, upper = map(estimate.format, (estimate.median, estimate.lower, estimate.upper))
        ax.set_title(f"{median} ({lower}–{upper})" if lower != upper else "", size=7)
        for line in ax.lines:
            if line.get_label() == "model":
                line.set_label(style.literal(self.model_label))


def save_check(checked: xr.DataTree, path: Path) -> Path:
    """Save the figure of `transd check`: a row for each set of seismograms, then the other data in pairs."""
    parts, others = [], {}
    for name, group in checked.children.items():
        if "records" in group:
            height = max(2.2, 0.9 + 0.24 * group.sizes["record"])
            parts.append(Part(partial(_draw_seismograms, checked, name), "", height))
        else:
            others[name] = group.dataset["observed"]
    if others:
        parts.append(Part(partial(_draw_others, checked, others), "", sum(_row_heights(others))))
    with style.page(parts, style.titled(checked.attrs["station"], "The data as they are fitted")) as figure:
        return style.save(figure, path)


def _draw_seismograms(checked: xr.DataTree, name: str, figure: FigureBase) -> None:
    windows, spectra = figure.subplots(1, 2, width_ratios=[2.4, 1])
    panels.plot_windows(windows, checked, name)
    panels.plot_signal_to_noise(spectra, checked, name)


def _draw_others(checked: xr.DataTree, datasets: Observations, figure: FigureBase) -> None:
    for name, ax in _data_axes(figure, datasets).items():
        draw_data(ax, datasets[name])
        about = checked[name].attrs
        ax.set_title(style.literal(", ".join(filter(None, [about["label"], about.get("file")]))))


def _data_axes(figure: FigureBase, datasets: Observations) -> dict[str, Axes]:
    """An Axes for each data set, in two columns. A data set that is alone in its row spans both."""
    mosaic: list = [[row[0], row[-1]] for row in _rows(datasets)]
    return figure.subplot_mosaic(mosaic, height_ratios=_row_heights(datasets))


def _rows(datasets: Observations) -> list[list[str]]:
    """The names of the data sets in pairs. A three-component set takes a whole row."""
    wide = [name for name, data in datasets.items() if data.attrs["kind"] == "three_component"]
    rest = [name for name in datasets if name not in wide]
    return [[name] for name in wide] + [rest[start : start + 2] for start in range(0, len(rest), 2)]


def _row_heights(datasets: Observations) -> list[float]:
    """The height of each row in inches, as its data set with the most traces needs."""
    traces = {name: min(len(data), MOST_TRACES) if data.ndim > 1 else 0 for name, data in datasets.items()}
    return [max(2.2, *(0.9 + 0.25 * traces[name] for name in row)) for row in _rows(datasets)]


def _beside(ax: Axes, title: str) -> None:
    """Title a panel that shares the depth axis of its left neighbour, and remove its own depth labels."""
    ax.set(ylabel="", title=title)
    ax.tick_params(labelleft=False)
