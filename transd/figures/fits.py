"""Figures of the data, and of how the posterior predicts them."""

import math
import textwrap
import warnings
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from transd.delays import ARRIVALS, delays
from transd.figures import style
from transd.figures.axes import legend, plain_log_axis
from transd.posterior.quantities import dataset_label, datasets_of, layers_of, pooled

MOST_TRACES = 12
"""The most slowness bins that one panel shows legibly."""
_DIRECT_WAVE = 1.5
"""The time to either side of zero that counts as the direct wave, s."""
_CRUSTAL_LAGS = 20.0
"""The axis of a long window is compressed beyond this many seconds, so that the crust stays legible."""
_LAST_SHOWN, _T_SHIFT = 25, 32
"""In a panel of R and T, the last time that is shown, and how far T is shifted to the right, s."""
_BAND: dict[str, Any] = {"color": style.SKY, "alpha": 0.55, "lw": 0}
_BEHIND_TEXT = {"facecolor": "white", "alpha": 0.7, "pad": 0.3, "lw": 0}
_BAND_LABEL, _MEDIAN_LABEL = "predicted, 95 %", "predicted, median"


def plot_fit(ax: Axes, result: xr.DataTree, dataset: str) -> None:
    """Draw a data set over its posterior predictions, which include the noise, and state the misfit.

    Curves have their errors, and traces the times of the Moho's conversion and multiples.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    dataset
        Its name in "observed_data", such as "waveforms_P".
    """
    observed = datasets_of(result)[dataset]
    observed = observed.rename({name: str(name).removeprefix(f"{dataset}_") for name in observed.coords})
    errors = ", errors as stated" if "error" in observed.coords else ""
    if observed.ndim == 1 and not errors and (error := _sampled_error(result, observed)):
        observed = observed.assign_coords(error=(observed.dims, np.full(observed.size, error)))
        errors = ", errors as sampled"
    replicates = pooled(result["posterior_predictive"].dataset[dataset])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A mode may exist in no draw.
        predicted = np.nanquantile(replicates, [0.025, 0.5, 0.975], axis=0)
    draw_data(ax, observed, predicted)
    if "phase" in observed.attrs:
        _name_arrivals(ax, result, observed)
    title = ", ".join(filter(None, [dataset_label(result, dataset), observed.attrs.get("file", "")[-32:]]))
    ax.set_title(style.literal(f"{textwrap.fill(title, 44)}\n{_misfit(observed, predicted[1])}{errors}"))


def _sampled_error(result: xr.DataTree, observed: xr.DataArray) -> float:
    """The median error from the noise parameters that have the data's units, or 0 if none has."""
    noise = (result["posterior"].dataset[name] for name in observed.attrs["noise"].split())
    sizes = [size.median().item() for size in noise if size.attrs["units"] == observed.attrs["units"]]
    return math.hypot(*sizes)


def _misfit(observed: xr.DataArray, median: np.ndarray) -> str:
    """The misfit of the median prediction, in words. The direct wave is left out, since any model fits it."""
    residual, units = observed.values - median, observed.attrs["units"].removeprefix("1")
    if observed.ndim > 1:
        rest = abs(observed["time"].values) > _DIRECT_WAVE
        share = 1 - np.nansum(residual[:, rest] ** 2) / np.sum(observed.values[:, rest] ** 2)
        return f"variance reduction {100 * share:.0f} %, direct wave excluded"
    if observed.attrs["kind"] == "hv":
        residual, units = 100 * residual / observed.values, "%"
    return f"rms misfit {np.sqrt(np.mean(np.nan_to_num(residual) ** 2)):.2g} {units}".strip()


def _name_arrivals(ax: Axes, result: xr.DataTree, observed: xr.DataArray) -> None:
    """Mark the median times of the Moho's conversion and multiples, unless the first is uncertain by 1 s."""
    layers, phase = layers_of(result, 200), observed.attrs["phase"]
    thickness = np.where(layers["vs"] > 0, layers["thickness"], 0)
    crust = np.clip(layers["moho_depth"][:, None] - (thickness.cumsum(axis=1) - thickness), 0, thickness)
    speeds = [np.where(crust > 0, layers[name], 1) for name in ("vp", "vs")]
    slowness = observed["slowness"].values[_fullest(observed)]
    rows = np.r_[-0.4, np.arange(slowness.size), slowness.size - 0.4]
    if "back_azimuth" in observed.coords:
        slowness, rows = np.median(slowness, keepdims=True), np.linspace(*ax.get_ylim(), 3)
    times = np.array([delays(phase, (crust, *speeds), p).sum(axis=-1) for p in slowness])
    low, median, high = np.quantile(times, [0.16, 0.5, 0.84], axis=-1)
    if not np.all(high[:, 0] - low[:, 0] < 1):
        return
    for k, arrival in enumerate(ARRIVALS[phase]):
        line = np.pad(median[:, k], 1, "edge")
        ax.plot(line, rows, color=style.VERMILION, lw=0.6, ls=":", scalex=False, label=None if k else "Moho")
        end = 0 if k == 1 and np.ptp(median[-1]) < np.ptp(ax.get_xlim()) / 4.5 else -1  # Or labels overlap.
        name = ax.annotate(arrival.name, (line[end], rows[end]), (2, 0), textcoords="offset points", size=7)
        name.set(va="top" if end else "bottom", color=style.VERMILION, bbox=_BEHIND_TEXT)


def _fullest(observed: xr.DataArray) -> np.ndarray:
    """The indices of the bins to show, which are those with the most events."""
    return np.sort(np.argsort(-observed["events"].values, kind="stable")[:MOST_TRACES])


def plot_events(ax: Axes, result: xr.DataTree) -> None:
    """Draw the slowness and back azimuth of the events that were used.

    Parameters
    ----------
    ax
        Where to draw.
    result
        As `transd.run` returns it.
    """
    events = result["events"].to_dataset()
    for name, marker in zip(datasets_of(result), cycle("o^sDv")):
        used = events.isel(event=(events["dataset"].values == name) & (events["reason"].values == ""))
        if np.isfinite(used["back_azimuth"]).any():
            label = dataset_label(result, name)
            ax.plot(used["back_azimuth"], used["slowness"], marker, alpha=0.8, clip_on=False, label=label)
    ax.set(xlabel="Back azimuth (°)", ylabel="Slowness (s/km)", xlim=(0, 360), xticks=range(0, 361, 45))
    legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=4)


def draw_data(ax: Axes, observed: xr.DataArray, predicted: np.ndarray | None = None) -> None:
    """Draw a data set, over its predictions if there are any.

    `predicted` holds the lower end of the interval, the median and the upper end, each like `observed`.
    """
    if observed.attrs["kind"] == "hv":
        _draw_constraint(ax, observed, predicted)
    elif observed.attrs["kind"] == "constraint":
        _draw_measurement(ax, observed, predicted)
    elif observed.attrs["kind"] == "three_component":
        _draw_by_back_azimuth(ax, observed, predicted)
    elif observed.ndim > 1:
        _draw_by_slowness(ax, observed, predicted)
    else:
        _draw_curve(ax, observed, predicted)


def _draw_trace(ax: Axes, time: np.ndarray, observed: np.ndarray, predicted: np.ndarray | None) -> None:
    """Draw one trace over its predictions. Only the first trace of the Axes enters the legend."""
    is_labelled = "observed trace" in ax.get_legend_handles_labels()[1]
    labels = [None, None, None] if is_labelled else [_BAND_LABEL, _MEDIAN_LABEL, "observed trace"]
    if predicted is not None:
        ax.fill_between(time, predicted[0], predicted[2], label=labels[0], **_BAND)
        ax.plot(time, predicted[1], color=style.BLUE, lw=0.7, label=labels[1])
    ax.plot(time, observed, color=style.BLACK, lw=0.7, label=labels[2])


def _draw_by_slowness(ax: Axes, observed: xr.DataArray, predicted: np.ndarray | None) -> None:
    """Draw a row for each slowness bin, on a common scale."""
    time, events, slowness = (observed[name].values for name in ("time", "events", "slowness"))
    shown = _fullest(observed)
    traces = observed.values[shown]
    # Typical conversions fill 0.45 of a row, unless the direct wave would then fill more than 1.6 rows.
    conversion = np.median(abs(traces[:, abs(time) > min(2, abs(time).max() / 2)]).max(axis=1))
    gain = 1 / max(conversion / 0.45, np.median(abs(traces).max(axis=1)) / 1.6, 1e-30)
    for row, index in enumerate(shown):
        band = None if predicted is None else row + gain * predicted[:, index]
        _draw_trace(ax, time, row + gain * traces[row], band)
    ax.set_yticks(range(shown.size), [f"{slowness[i]:.4f} ({events[i]})" for i in shown])
    of_all = f", {shown.size} of {events.size} bins" if shown.size < events.size else ""
    ax.set(xlabel=f"Time from {observed.attrs['phase']} (s)", ylabel=f"Slowness in s/km (events){of_all}")
    if np.ptp(time) > 3 * _CRUSTAL_LAGS:
        ax.set_xscale("asinh", linear_width=_CRUSTAL_LAGS)
        ticks = [-100, -50, -25, -10, 0, 10, 25, 50, 100, 200, 400]
        ax.set_xticks(ticks, [f"{tick}".replace("-", "−") for tick in ticks])
        ax.minorticks_off()
    ax.set_xlim(time[0], time[-1])
    ax.margins(y=0.02)


def _draw_by_back_azimuth(ax: Axes, observed: xr.DataArray, predicted: np.ndarray | None) -> None:
    """Draw R, and T to its right. Of bins within 20° of each other, that with the most events is shown."""
    time, events, direction = (observed[name].values for name in ("time", "events", "back_azimuth"))
    shown = time <= _LAST_SHOWN
    gain = 14 / np.median(abs(observed.values[::2, time > 2]).max(axis=1))  # Conversions fill 14°.
    radials: list[int] = []
    for index in 2 * np.argsort(-events[::2], kind="stable"):
        if all(abs(direction[index] - direction[other]) > 20 for other in radials):
            radials.append(index)
    for radial in radials:
        for index, shift in ((radial, 0), (radial + 1, _T_SHIFT)):
            band = None if predicted is None else direction[index] + gain * predicted[:, index, shown]
            trace = direction[index] + gain * observed.values[index, shown]
            _draw_trace(ax, time[shown] + shift, trace, band)
    ticks = np.arange(0, _LAST_SHOWN + 1, 5)
    ax.set_xticks(np.r_[ticks, ticks + _T_SHIFT], [f"{tick:g}" for tick in ticks] * 2)
    ax.set_xlabel("Time from P (s): radial on the left, transverse on the right")
    ax.set(ylabel="Back azimuth (°)", yticks=range(0, 361, 90))
    ax.margins(0.005, 0.02)


def _draw_curve(ax: Axes, observed: xr.DataArray, predicted: np.ndarray | None) -> None:
    """Draw points against their one coordinate."""
    (dimension,) = observed.dims
    order = np.argsort(observed[dimension].values, kind="stable")
    observed = observed[order]
    x, values = observed[dimension].values, observed.values
    if predicted is not None:
        lower, median, upper = predicted[:, order]
        ax.fill_between(x, lower, upper, label=_BAND_LABEL, **_BAND)
        ax.plot(x, median, color=style.BLUE, lw=0.9, label=_MEDIAN_LABEL)
        # The limits follow the typical width of the band, so that one huge error does not flatten the curve.
        likely, width = np.r_[values, median], np.median(np.nan_to_num(upper - lower))
        margin = max(0.75 * width, 0.05 * np.ptp(values), 1e-5 * abs(values).max() or 1)
        ax.set_ylim(np.nanmin(likely) - margin, np.nanmax(likely) + margin)
    if has_errors := "error" in observed.coords:
        ax.vlines(x, observed - observed["error"], observed + observed["error"], style.BLACK, lw=0.6)
    label = "observed, ±1σ" if has_errors else "observed"
    ax.plot(x, values, "o", color=style.BLACK, markersize=2.2, label=label)
    x_label = observed.attrs.get("x_label", _with_units(str(dimension).capitalize(), observed[dimension]))
    ax.set(xlabel=style.literal(x_label), ylabel=style.literal(_with_units(_quantity(observed), observed)))
    if dimension == "period":
        ax.set_xscale("log")
        plain_log_axis(ax.xaxis)
    if observed.attrs["kind"] == "ellipticity" and values.max() > 4 * values.min() > 0:
        ax.set(ylim=(values.min() / 1.5, values.max() * 1.5), yscale="log")
        plain_log_axis(ax.yaxis)


def _quantity(curve: xr.DataArray) -> str:
    if curve.attrs["kind"] == "dispersion":
        return f"{curve.attrs['velocity'].title()} velocity"
    return "Horizontal over vertical" if curve.attrs["kind"] == "ellipticity" else curve.attrs["label"]


def _with_units(label: str, values: xr.DataArray) -> str:
    return label if values.attrs["units"] == "1" else f"{label} ({values.attrs['units']})"


def _draw_measurement(ax: Axes, observed: xr.DataArray, predicted: np.ndarray | None) -> None:
    ax.use_sticky_edges = False
    if predicted is not None:
        lower, median, upper = predicted
        ax.barh(0, upper - lower, 0.3, lower, label=_BAND_LABEL, **_BAND)
        ax.plot(median, [0], "|", color=style.BLUE, markersize=14, label=_MEDIAN_LABEL)
    ax.hlines(0, observed - observed["error"], observed + observed["error"], style.BLACK, lw=0.6)
    ax.plot(observed, [0], "o", color=style.BLACK, markersize=2.2, label="observed, ±1σ")
    ax.set(xlabel=_with_units("Value", observed), yticks=[], ylim=(-1, 1))


def _draw_constraint(ax: Axes, observed: xr.DataArray, predicted: np.ndarray | None) -> None:
    """Draw a row each for H, Vp and Vs, as differences from the H-V constraint in per cent."""
    rows, (thickness, vp, vs) = np.arange(3), observed.values
    ax.use_sticky_edges = False
    if predicted is not None:
        lower, median, upper = 100 * (predicted / observed.values - 1)
        ax.barh(rows, upper - lower, 0.3, lower, label=_BAND_LABEL, **_BAND)
        ax.plot(median, rows, "|", color=style.BLUE, markersize=14, label=_MEDIAN_LABEL)
    ax.plot(np.zeros(3), rows, "o", color=style.BLACK, markersize=2.5, label="observed")
    ax.set_yticks(rows, [f"H\n{thickness:.1f} km", f"Vp\n{vp:.2f} km/s", f"Vs\n{vs:.2f} km/s"])
    ax.set(xlabel="Difference from the constraint (%)", ylim=(2.5, -0.5))
