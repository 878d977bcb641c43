"""Absolute Vp, Vp/Vs and thickness from the moveout of Ps and its multiples (Kumar and Bostock 2008).

Equation numbers are those of that paper, in which R is Vp/Vs and p is slowness.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from transd.classical import results
from transd.classical.inversion.picking import pick
from transd.classical.stacking import reliability
from transd.classical.stacking.hk import hk_stack
from transd.classical.stacking.interference import Pulses, interfering_slopes, layering_factors
from transd.delays import ARRIVALS, delays, vertical_slowness
from transd.errors import InputError
from transd.inputs import Picks
from transd.records import ReceiverFunction
from transd.settings.methods import HK, AbsoluteVp

VP_LIMITS = (3.0, 9.0)
"""Bounds that are wider than the mean Vp of any crust, km/s. A solution beyond them is held at the bound and
reported as unreliable."""
FEWEST_SLOWNESSES = 5
"""The fewest slownesses for a reliable result. A design choice: the line then has three degrees of
freedom."""
_REWEIGHTINGS = 20
"""Iterations of the L1 fit. A design choice that trades its convergence for the time of the bootstrap."""
_BLOCK = 30_000
"""Picks that are resampled at a time, few enough for the arrays to stay in the processor's cache."""
_INTERFERENCE_DRAWS = 200
"""Draws of the interference, which the bootstrap samples use in turn. They give its error to 5 %."""


def invert_traces(traces: Sequence[ReceiverFunction], options: AbsoluteVp, hk: HK) -> results.Parts:
    """Pick the three arrivals near the times of the H-κ stack, and invert the picks."""
    guide = hk_stack(traces, hk)
    picks, counts = pick(traces, guide.best, options)
    root, groups = invert_picks(picks, counts, options, guide.doubts("picks"), guide.pulses)
    reliability.explain_failure(root, traces, p_events=80, spread=0.009)
    return root, groups


def estimates_of_x(picks: Picks) -> np.ndarray:
    """The six estimates of X = (R² − p²Vp²)/(1 − p²Vp²) from delay times (eqs 5-7), on (pick, estimate)."""
    _, ps, ppps, ppss = picks
    s_times = (ppps + ps, ppss)
    p_times = (ppps - ps, ppss - 2 * ps, 2 * ppps - ppss)
    return np.array([(s / np.where(p > 0, p, np.nan)) ** 2 for s in s_times for p in p_times]).T


def invert_picks(
    picks: Picks,
    counts: np.ndarray,
    options: AbsoluteVp,
    inherited: Sequence[str] = (),
    pulses: Pulses | None = None,
) -> results.Parts:
    """Invert a table of picks, weighting each row by its entry in `counts`, and bootstrap the rows.

    Automatic picks also bring the reasons to distrust their H-κ stack (`inherited`), and the interference
    measured in it (`pulses`).
    """
    table = _table(picks, counts, options)
    usable = (table["x"].notnull() & table["fitted"]).any("estimate").values
    used, weights = Picks(*(column[usable] for column in picks)), counts[usable].astype(float)
    slownesses = np.unique(used.slowness).size
    origin = options.picks or "absolute_vp"
    if slownesses < 2:
        raise InputError(
            f"{origin}: Vp needs picks of Ps and a multiple over a range of slowness, and there "
            f"{'is one' if slownesses else 'are none'}; add events from other distances, or use `transd hk`"
        )
    if used.slowness.max() * VP_LIMITS[1] >= 1:
        raise InputError(f"{origin}: slowness {used.slowness.max():g} s/km is too large for P; remove it")

    corrected, published = (
        _crusts(used, weights[None], options.model_copy(update={"correct_bias": correct}))[0]
        for correct in (True, False)
    )
    best = corrected if options.correct_bias else published
    resampled = _resamplings(weights.size, options.bootstrap)
    samples = moved = np.vstack([_crusts(used, drawn * weights, options) for drawn in resampled])
    if pulses:
        factors = _crusts_under_interference(used, weights, pulses, best, options) / best
        moved = samples * np.resize(factors, samples.shape) * layering_factors(pulses, best, len(samples))
    error, ends = results.bootstrap_errors(moved, weights.size - 2)
    if best[1] in VP_LIMITS or slownesses < FEWEST_SLOWNESSES:
        scaled = results.with_ratio(np.outer(VP_LIMITS, best / best[1]))
        error, ends = results.uniform_errors(np.sort(np.vstack([scaled, ends]), axis=0)[[0, -1]])

    reasons = [*inherited, *_ill_conditioned(best, samples, slownesses), *reliability.too_wide(best, error)]
    bias, warnings = published[1] - corrected[1], []
    if not options.correct_bias and abs(bias) > error[1] / 2:
        warnings = [f"pick noise biases Vp by {bias:+.2f} km/s; absolute_vp.correct_bias = true removes that"]
    root = results.root_of(best, error, ends, reasons=reasons, warnings=warnings)
    groups = {"picks": table, "bootstrap": results.parameters(results.with_ratio(moved), ["sample"])}
    return root.assign(vp_bias=((), bias, {"units": "km/s"})), groups


def _crusts_under_interference(
    picks: Picks, weights: np.ndarray, pulses: Pulses, crust: np.ndarray, options: AbsoluteVp
) -> np.ndarray:
    """Invert the picks again for each draw of the interference, which shifts them by up to a pulse width."""
    slopes = interfering_slopes(pulses, delays("P", crust, picks.slowness), _INTERFERENCE_DRAWS)
    shifts = np.clip(slopes / (pulses.curvature[:, None] + 1e-30), -pulses.width, pulses.width)
    shifted = [Picks(picks.slowness, *times) for times in np.array(picks[1:]) + shifts]
    return np.vstack([_crusts(draw, weights[None], options) for draw in shifted])


def _table(picks: Picks, counts: np.ndarray, options: AbsoluteVp) -> xr.Dataset:
    """The result's group "picks": the times, their six estimates of X, and which of those are fitted."""
    table = xr.Dataset(coords={"arrival": [arrival.name for arrival in ARRIVALS["P"]]})
    table.coords["slowness"] = "slowness", picks.slowness, {"units": "s/km"}
    table.coords["estimate"] = np.arange(1, 7)
    table["time"] = ["arrival", "slowness"], np.array(picks[1:]), {"units": "s"}
    table["x"] = ["slowness", "estimate"], estimates_of_x(picks)
    table["traces"] = "slowness", counts.astype(int)
    table["fitted"] = table["estimate"].isin(options.estimates)
    return table


def _resamplings(rows: int, samples: int) -> Iterator[np.ndarray]:
    """Yield blocks of bootstrap samples, each sample as the number of times that every row is drawn.

    Whole rows are resampled, since the estimates of X in one row share their picks.
    """
    rng = np.random.default_rng(0)
    block = max(1, _BLOCK // rows)
    for first in range(0, samples, block):
        size = min(block, samples - first)
        drawn = rng.integers(rows, size=(size, rows)) + rows * np.arange(size)[:, None]
        yield np.bincount(drawn.ravel(), minlength=size * rows).reshape(size, rows)


def _crusts(picks: Picks, weights: np.ndarray, options: AbsoluteVp) -> np.ndarray:
    """Invert the picks for (H, Vp, Vs), once for each row of `weights`."""
    x = estimates_of_x(picks)[:, np.unique(options.estimates) - 1]
    row, column = np.nonzero(np.isfinite(x))
    r2, vp2 = _fit_line(x[row, column], picks.slowness[row] ** 2, weights[:, row], options)
    vp = np.sqrt(vp2)
    vs = vp / np.sqrt(np.maximum(r2, 4 / 3))  # A lower R² would mean a negative bulk modulus.

    # Each pick gives H by one of eqs 2-4. The paper takes their mean, and for L1 we take their median.
    eta_s, eta_p = (vertical_slowness(speed[:, None], picks.slowness) for speed in (vs, vp))
    total, count = np.zeros(weights.shape), np.zeros(picks.slowness.size)
    for arrival, times in zip(ARRIVALS["P"], picks[1:], strict=True):
        total += np.nan_to_num(times) / (arrival.s_legs * eta_s + arrival.p_legs * eta_p)
        count += np.isfinite(times)
    if options.norm == "L1":
        thickness = np.quantile(total / count, 0.5, axis=1, weights=weights, method="inverted_cdf")
    else:
        thickness = np.average(total / count, axis=1, weights=weights)
    return np.stack([thickness, vp, vs], axis=1)


def _fit_line(
    x: np.ndarray, p2: np.ndarray, weights: np.ndarray, options: AbsoluteVp
) -> tuple[np.ndarray, np.ndarray]:
    """Fit X = R² + Vp² z, with z = p²(X − 1) (eq. 8), and return R² and Vp² for each row of `weights`.

    Least squares makes the residual orthogonal to 1 and z. But z holds the noise of X, which biases Vp²
    upwards. `correct_bias` makes the residual orthogonal to p² instead, which is free of noise: an
    instrumental variable. The L1 fit is found by iteratively reweighted least squares.
    """
    z = p2 * (x - 1)
    u = p2 if options.correct_bias else z
    products, current = np.c_[x, z, u, u * x, u * z], weights
    for _ in range(_REWEIGHTINGS if options.norm == "L1" else 1):
        mean_x, mean_z, mean_u, mean_ux, mean_uz = (current @ products).T / current.sum(axis=1)
        covariance = mean_uz - mean_u * mean_z
        slope = (mean_ux - mean_u * mean_x) / np.where(covariance > 1e-9 * mean_uz, covariance, np.inf)
        vp2 = np.clip(slope, VP_LIMITS[0] ** 2, VP_LIMITS[1] ** 2)
        r2 = mean_x - vp2 * mean_z
        current = weights / np.maximum(abs(x - r2[:, None] - vp2[:, None] * z), 1e-4)
    return r2, vp2


def _ill_conditioned(best: np.ndarray, samples: np.ndarray, slownesses: int) -> Iterator[str]:
    """The reasons to distrust the fit: Vp at its limits, or too few slownesses."""
    at_limit = np.isin(np.append(best[1], samples[:, 1]), VP_LIMITS)
    limits = f"{VP_LIMITS[0]:g} to {VP_LIMITS[1]:g} km/s"
    if at_limit[0]:
        yield f"the picks fit no Vp from {limits}, so it is held at that edge"
    elif at_limit.mean() > reliability.TAIL:
        yield f"{at_limit.mean():.0%} of the bootstrap samples fit no Vp from {limits}"
    if slownesses < FEWEST_SLOWNESSES:
        yield f"only {slownesses} slownesses have picks, too few for a bootstrap"
