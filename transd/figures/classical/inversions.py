"""The data and fits of `transd.absolute_vp` and `transd.linear`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from transd.delays import delays
from transd.figures import style

_MARKERS = "os^vD+"


def plot_picks(ax: Axes, result: xr.DataTree) -> None:
    """Draw the picks and the solution's moveout, both relative to its times at vertical incidence."""
    picks = result["picks"].dataset
    crust = [result.dataset[name].item() for name in ("thickness", "vp", "vs")]
    slowness = np.linspace(0, picks["slowness"].values.max(), 50)
    curves = delays("P", crust, slowness)
    rows = zip(picks["arrival"].values, picks["time"].values, curves, style.PALETTE, _MARKERS, strict=False)
    for arrival, times, curve, colour, marker in rows:
        label = f"{arrival} − {curve[0]:.2f} s"
        ax.plot(picks["slowness"], times - curve[0], marker, color=colour, label=label)
        ax.plot(slowness, curve - curve[0], color=colour)
    ax.set(xlabel="Slowness (s/km)", ylabel="Moveout (s)")
    ax.legend()


def plot_x(ax: Axes, result: xr.DataTree) -> None:
    """Draw the six estimates of X against slowness, with the solution's curve. Fitted ones are filled."""
    picks = result["picks"].dataset
    x, fitted = picks["x"].values, picks["fitted"].values
    for number, (colour, marker) in enumerate(zip(style.PALETTE, _MARKERS, strict=True)):
        (points,) = ax.plot(picks["slowness"], x[:, number], marker, color=colour, label=f"{number + 1}")
        if not fitted[number]:
            points.set(markerfacecolor="none", markeredgewidth=0.5, markersize=2.5)
    slowness = np.linspace(0, picks["slowness"].values.max(), 50)
    sine_squared = (slowness * result.dataset["vp"].values) ** 2
    curve = (result.dataset["vpvs"].values ** 2 - sine_squared) / (1 - sine_squared)
    ax.plot(slowness, curve, color=style.BLACK)
    low, high = min(np.nanmin(x[:, fitted]), curve.min()), max(np.nanmax(x[:, fitted]), curve.max())
    margin = 0.3 * (high - low)
    ax.set(xlabel="Slowness (s/km)", ylabel="X = (S time / P time)²", ylim=(low - margin, high + margin))
    ax.legend(title="Estimate", ncols=3, loc="upper left", columnspacing=0.3, handletextpad=0)


def plot_neighbours(ax: Axes, result: xr.DataTree) -> None:
    """Draw what the pooled stations say of Vp: the crests of their H-V stacks, or their picks."""
    pooled, vp = result["neighbours"].dataset, result.dataset["vp"].item()
    if "amplitude" in pooled:
        ax.plot(pooled["vp"], pooled["amplitude"].T, color=style.SKY, lw=0.6)[0].set_label("each station")
        ax.plot(pooled["vp"], pooled["amplitude"].mean("station"), color=style.BLACK, label="mean")
        ax.axvline(vp, color=style.ORANGE, label="maximum")
        ax.set(xlabel="Vp (km/s)", ylabel="Highest stack, less its mean")
    else:
        ax.scatter(pooled["z"], pooled["x"], 6 * pooled["traces"], style.SKY, label="picks")
        ax.axline((0, 0), slope=vp**2, color=style.BLACK, label="slope Vp²")
        ax.set(xlabel="p² (X − 1), less the station's mean (s²/km²)", ylabel="X, less the station's mean")
    ax.legend()


def plot_linear_models(ax: Axes, result: xr.DataTree) -> None:
    """Draw the accepted solutions, their mean, the starting models and the reference model."""
    models = result["models"].dataset
    tops = models["depth"].values
    edges = np.append(tops, 1.1 * tops[-1])
    accepted = models["vs"].values[models["accepted"].values]
    for profiles, label, options in (
        (models["start"].values, "starts", {"color": "0.87", "linewidth": 0.5}),
        (accepted, "solutions", {"color": style.SKY, "linewidth": 0.6}),
        (accepted.mean(axis=0, keepdims=True), "mean", {"color": style.BLACK}),
        (models["reference"].values[None], "reference", {"color": style.VERMILION, "linestyle": ":"}),
    ):
        ax.plot(np.repeat(profiles, 2, axis=1).T, np.repeat(edges, 2)[1:-1], **options)[0].set_label(label)
    ax.set(xlabel="Vs (km/s)", ylabel="Depth (km)", ylim=(edges[-1], 0))
    ax.legend(loc="lower left")


def plot_linear_fit(ax: Axes, result: xr.DataTree) -> None:
    """Draw each stack with ±1σ of its traces, and the synthetics of the accepted solutions."""
    fits = [fit.dataset for fit in result["fits"].children.values()]
    spacing = 0.8 * max(np.ptp(fit["mean"].values) for fit in fits)
    for row, fit in enumerate(fits):
        time, deviation = fit["time"].values, fit["deviation"].values
        mean = fit["mean"].values + row * spacing
        ax.fill_between(time, mean - deviation, mean + deviation, color="0.85", label=None if row else "±1σ")
        ax.plot(time, fit["predicted"].values.T + row * spacing, color=style.SKY, linewidth=0.6)
        ax.plot(time, mean, color=style.BLACK, linewidth=0.8, label=None if row else "stack")
        text = f"p {fit.attrs['slowness']:.3f} s/km, a {fit.attrs['gauss']:.2g}, n {fit.attrs['traces']}"
        ax.text(time[-1], (row + 0.3) * spacing, text, ha="right", fontsize="small")
    ax.set(xlabel="Time (s)", ylabel="Amplitude (stacks offset)")
    ax.legend(loc="upper center", ncols=2)
