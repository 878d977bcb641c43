"""The smoothed, linearised inversion of Ps stacks from a family of starts (Gaur and Priestley 1997)."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr

from forward import Model
from forward.model import solid_part
from transd import inputs
from transd.classical import results
from transd.classical.inversion.targets import SAMPLES_PER_WIDTH, Target, targets
from transd.classical.rf.selection import receiver_functions, require
from transd.classical.stacking import reliability
from transd.classical.stacking.hk import hk_stack
from transd.errors import InputError
from transd.records import ReceiverFunction
from transd.settings.methods import Linear

if TYPE_CHECKING:
    from transd.runfile import Settings

MAX_LAYERS = 200
MAX_VS = 5.5
MANTLE_STEP = 1.2
"""Vs below the Moho over Vs above it, in the default starting model."""
STRETCH = 0.2
"""Largest relative change of a start's depths and velocities together, per km/s of `perturbation`."""
BLURS = (3.0, 3.0, 1.5, 1.5, *8 * [0.0])
"""Of each iteration, in pulse widths. Blurred traces first draw in arrivals that start a cycle off."""
ACCEPTED = 1.5
"""A solution is kept if its objective is within this factor of the best quarter's."""
LEAST_EXPLAINED = 1 / 3
"""Share of the energy after the direct wave, noise included, that a trustworthy model explains."""
NOTE = (
    "± is the spread of the solutions from different starts and resamplings, with the rounding to a "
    "layer. It is no confidence interval: it follows linear.perturbation, and leaves out the assumed "
    "Vp/Vs and the smoothing."
)


class Layering:
    """The fixed layers of the inversion. The unknowns are their Vs."""

    def __init__(self, options: Linear, max_depth: float, max_slowness: float) -> None:
        top = options.top_thickness or 0.0
        count = round((max_depth - top) / options.layer_thickness)
        if not 3 <= count <= MAX_LAYERS:
            raise InputError(
                f"linear.layer_thickness gives {max(count, 0)} layers from {top:g} to {max_depth:.3g} km; "
                f"change it, or max_depth, to give 3 to {MAX_LAYERS}"
            )
        self.thickness = np.array([top] * bool(top) + [options.layer_thickness] * count + [0.0])
        self.tops = np.append(0, np.cumsum(self.thickness[:-1]))
        self.vpvs = options.vpvs
        highest = min(MAX_VS, 0.95 / (max(max_slowness, 1e-3) * options.vpvs))
        self.bounds = np.tile([[0.1 * highest], [highest]], self.thickness.size)
        if options.top_vs:
            if options.top_vs[1] > highest:
                raise InputError(f"linear.top_vs: Vs is limited to {highest:.2f} km/s; lower the bound")
            self.bounds[:, 0] = options.top_vs
        # A uniform top counts twice, which makes the step at its base a second difference too.
        repeated = np.eye(self.thickness.size)[[0] * bool(top) + list(range(self.thickness.size))]
        self.roughening = options.smoothing * np.diff(repeated, 2, axis=0)

    def model(self, vs: np.ndarray) -> Model:
        vp = self.vpvs * vs
        return Model(self.thickness, vp, vs, 0.77 + 0.32 * vp)

    def sample(self, model: Model) -> np.ndarray:
        """Vs of `model` in the middle of each layer."""
        return np.clip(
            model.vs[np.searchsorted(model.interfaces, self.tops + self.thickness / 2, "right")], *self.bounds
        )

    def crust(self, vs: np.ndarray, shallowest: float) -> np.ndarray:
        """(H, Vp, Vs). The Moho is the centre of the largest rise of Vs over three interfaces."""
        depths, steps = self.tops[1:], np.diff(vs)
        rise = np.where(
            depths >= min(shallowest, depths[-2]), np.convolve(steps, np.ones(3), "same"), -np.inf
        )
        near = np.abs(np.arange(steps.size) - rise.argmax()) <= 1
        moho = np.average(depths[near], weights=np.maximum(steps[near], 1e-9) ** 2)
        mean = moho / np.sum(np.clip(moho - self.tops, 0, self.thickness) / vs)
        return np.array([moho, self.vpvs * mean, mean])


def linear(settings: "Settings") -> xr.DataTree:
    selection = receiver_functions(settings)
    require(selection)
    root, groups = invert_traces(selection.used, settings)
    return results.assemble("linear", settings, selection.station.name, root, **groups)


def invert_traces(traces: Sequence[ReceiverFunction], settings: "Settings") -> results.Parts:
    """Each start fits its own resampling of the traces."""
    options = settings.linear
    start, depth, inherited = _starting_model(traces, settings)
    layering = Layering(options, options.max_depth or depth, max(trace.slowness for trace in traces))
    reference = layering.sample(start)
    stacks = targets(traces, layering.model(reference), options)
    rng = np.random.default_rng(0)
    scales = 1 + STRETCH * options.perturbation * np.linspace(-1, 1, options.starts)
    starts = np.array([_perturbed(start, layering, scale, options.perturbation, rng) for scale in scales])
    family = np.array([invert(vs, layering, stacks, [s.resampled(rng) for s in stacks]) for vs in starts])

    means = [stack.mean for stack in stacks]
    objective = np.array([_objective(vs, layering, stacks, means, 0.0) for vs in family])
    accepted = objective <= max(ACCEPTED * np.quantile(objective, 0.25), np.sort(objective)[1])
    crusts = np.array([layering.crust(vs, settings.hk.thickness_range[0]) for vs in family])
    best = np.median(crusts[accepted], axis=0)
    error, ends = _spread(best, crusts[accepted], options.layer_thickness)
    fits = {f"stack_{i + 1}": _fit(stack, layering, family[accepted]) for i, stack in enumerate(stacks)}

    # The velocities share the relative error of H, which the spread of the starts keeps near their limit.
    reasons = [
        *inherited,
        *reliability.too_wide(best, error * [1, 0, 0, 0]),
        *_poor_fit(best, layering, stacks, list(fits.values())),
    ]
    warnings = []
    if any(not stack.true_amplitudes and stack.rotation != "ZR" for stack in stacks):
        warnings.append(
            "the traces have neither true amplitudes nor a direct P, so the size of the Moho step is assumed"
        )
    root = results.estimate(best, error, ends, reasons=reasons, warnings=warnings, assumed="vpvs")
    models = xr.Dataset(
        {
            "vs": (["member", "depth"], family, {"units": "km/s"}),
            "start": (["member", "depth"], starts, {"units": "km/s"}),
            "reference": ("depth", reference, {"units": "km/s"}),
            "objective": ("member", objective),
            "accepted": ("member", accepted),
        },
        {"depth": ("depth", layering.tops, {"units": "km", "long_name": "top of the layer"})},
    )
    return root.assign_attrs(ps_traces=len(traces), note=NOTE), {"models": models} | {
        f"fits/{k}": v for k, v in fits.items()
    }


def invert(
    vs: np.ndarray, layering: Layering, stacks: Sequence[Target], data: Sequence[np.ndarray]
) -> np.ndarray:
    """Iterate eqs 10-11, which solve for the model itself so that it, not its correction, is smooth."""
    for blur in BLURS:
        residual = _residual(vs, layering, stacks, data, blur)
        perturbed = [_residual(vs + 0.005 * unit, layering, stacks, data, blur) for unit in np.eye(vs.size)]
        derivative = (residual - np.array(perturbed)).T / 0.005
        # Blurred traces hardly see absolute velocity. Light damping of the step keeps it from drifting.
        damping = 0.02 * np.eye(vs.size)
        system = np.vstack([derivative, layering.roughening, damping])
        wanted = np.concatenate(
            [residual + derivative @ vs, np.zeros(len(layering.roughening)), damping @ vs]
        )
        step = scipy.optimize.lsq_linear(system, wanted, layering.bounds, method="bvls").x - vs
        trials = [vs + share * step for share in (0, 0.1, 0.25, 0.5, 1)]
        values = [_objective(trial, layering, stacks, data, blur) for trial in trials]
        vs = trials[int(np.argmin(values))]
        if not blur and min(values) > 0.995 * values[0]:
            break
    return vs


def _residual(
    vs: np.ndarray, layering: Layering, stacks: Sequence[Target], data: Sequence[np.ndarray], blur: float
) -> np.ndarray:
    model = layering.model(vs)
    parts = [
        stack.weight * (observed - stack.predict(model)) for stack, observed in zip(stacks, data, strict=True)
    ]
    # Deconvolution leaves the longest periods arbitrary, and a fit to them would bend the whole profile.
    parts = [part - stack.trends @ (part @ stack.trends) for stack, part in zip(stacks, parts, strict=True)]
    if blur:
        deviation = blur * SAMPLES_PER_WIDTH / np.sqrt(2)
        parts = [np.sqrt(1 + blur) * scipy.ndimage.gaussian_filter1d(part, deviation) for part in parts]
    return np.concatenate(parts)


def _objective(
    vs: np.ndarray, layering: Layering, stacks: Sequence[Target], data: Sequence[np.ndarray], blur: float
) -> float:
    return np.sum(_residual(vs, layering, stacks, data, blur) ** 2) + np.sum((layering.roughening @ vs) ** 2)


def _starting_model(
    traces: Sequence[ReceiverFunction], settings: "Settings"
) -> tuple[Model, float, list[str]]:
    """The reference model, the default depth of the half-space, and any warning about them."""
    options = settings.linear
    if options.model and options.max_depth:
        return solid_part(inputs.read_model(options.model)), options.max_depth, []
    guide = hk_stack(traces, settings.hk)
    thickness, vp, _ = guide.best
    if options.model:
        return solid_part(inputs.read_model(options.model)), 1.5 * thickness, []
    speeds = vp * np.array([1, MANTLE_STEP])
    inherited = (
        [] if guide.estimate.attrs["reliable"] else [reliability.UNRELIABLE_GUIDE.format("starting model")]
    )
    return Model([thickness, 0], speeds, speeds / options.vpvs, [1, 1]), 1.5 * thickness, inherited


def _perturbed(
    model: Model, layering: Layering, scale: float, largest: float, rng: np.random.Generator
) -> np.ndarray:
    """Add a cubic in depth with random roots, and noise of up to a fifth of it (Ammon et al. 1990).

    Depths and velocities are first scaled together, which keeps the delay times. Iteration cannot move a
    sharp Moho from one layer's edge to the next, so the family has to start on each of them.
    """
    vs = layering.sample(Model(scale * model.thickness, scale * model.vp, scale * model.vs, model.density))
    cubic = np.prod(layering.tops / layering.tops[-1] - rng.uniform(-0.5, 1.5, (3, 1)), axis=0)
    change = rng.uniform(-1, 1) * cubic / np.abs(cubic).max() + rng.uniform(-0.2, 0.2, vs.size)
    return np.clip(vs + largest * change, *layering.bounds)


def _spread(best: np.ndarray, crusts: np.ndarray, layer_thickness: float) -> tuple[np.ndarray, np.ndarray]:
    """The family's deviation, and the intervals from it, with the rounding of the Moho to a layer's edge.

    Delay time is what the data fix, so that rounding moves the velocities in proportion.
    """
    value = results.with_ratio(best)
    rounding = layer_thickness / np.sqrt(12) * value / value[0]
    error = np.hypot(results.with_ratio(crusts).std(axis=0, ddof=1), rounding) * [1, 1, 1, 0]
    return error, results.log_normal(value, error)


def _fit(stack: Target, layering: Layering, family: np.ndarray) -> xr.Dataset:
    predicted = np.array([stack.predict(layering.model(vs)) for vs in family])
    return xr.Dataset(
        {
            "mean": ("time", stack.mean),
            "deviation": ("time", stack.deviation),
            "predicted": (["solution", "time"], predicted),
        },
        {"time": ("time", stack.times, {"units": "s"})},
        {"slowness": stack.slowness, "gauss": stack.gauss, "traces": len(stack.traces)},
    )


def _poor_fit(
    best: np.ndarray, layering: Layering, stacks: Sequence[Target], fits: Sequence[xr.Dataset]
) -> Iterator[str]:
    left = energy = 0.0
    for stack, fit in zip(stacks, fits, strict=True):
        coda = stack.times > 3 / stack.gauss
        left += stack.weight**2 * np.sum((fit["predicted"].values.mean(axis=0) - stack.mean)[coda] ** 2)
        energy += stack.weight**2 * np.sum(stack.mean[coda] ** 2)
    if left > (1 - LEAST_EXPLAINED) * energy:
        yield f"the models explain only {max(1 - left / energy, 0):.0%} of the stacks after the direct P"
    if best[0] > layering.tops[-2]:
        yield "the Moho lies on the lower edge of the model (linear.max_depth)"
