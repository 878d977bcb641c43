"""Convergence diagnostics, with a verdict in plain words and advice on what to do next.

The statistics are the rank-normalised split R-hat, and the effective sample size (ESS) in the bulk and in the
tails (Vehtari et al. 2021).
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.posterior.lithosphere import LITHOSPHERE
from transd.posterior.mixing import rhat_and_ess
from transd.posterior.quantities import datasets_of, label_of, units_of
from transd.text import whole

GREATEST_RHAT, LEAST_ESS = 1.05, 100
"""The limits for the verdict "converged". They are a design choice, looser than FINE_RHAT and FINE_ESS, and
are meant for medians and rough intervals.
"""
FINE_RHAT, FINE_ESS = 1.01, 400
"""The limits that Vehtari et al. (2021) recommend."""
_MOST_OUTLIERS = 8
"""The most chains that are tried as outliers. Each trial computes R-hat again."""
_VALUES_AT_ONCE = 2**18
"""The most values that are ranked together, which bounds the memory that is used."""
_FEWEST_DRAWS = 4
"""Split R-hat needs two draws in each half of a chain."""
_DEPTH_STRIDE = 10
"""Profiles other than Vs are tested at every tenth depth, to save time."""


@dataclass(frozen=True)
class Convergence:
    """R-hat and ESS of every posterior variable. A quantity that never varies has NaN."""

    rhat: xr.Dataset
    ess_bulk: xr.Dataset
    ess_tail: xr.Dataset
    """The ESS of the 5 and 95 % quantiles, which tells how well the ends of an interval are known."""

    @property
    def largest_rhat(self) -> float:
        return float(np.fmax.reduce(_all_of(self.rhat)))

    @property
    def smallest_ess(self) -> float:
        """The smallest ESS in the bulk."""
        return float(np.fmin.reduce(_all_of(self.ess_bulk)))

    @property
    def smallest_ess_tail(self) -> float:
        return float(np.fmin.reduce(_all_of(self.ess_tail)))


def convergence(posterior: xr.Dataset | xr.DataTree) -> Convergence:
    """Diagnose every variable of a "posterior" group. A single chain is split into two."""
    results: list[dict[str, xr.DataArray]] = [{}, {}, {}]
    for name in map(str, posterior.data_vars):
        forms = _tested_quantities(name, posterior)
        like, each = forms[0].isel(chain=0, draw=0, drop=True), np.array([*map(_statistics_of, forms)])
        worst = np.fmax.reduce(each[:, 0]), *np.fmin.reduce(each[:, 1:])
        for result, values in zip(results, worst, strict=True):
            result[name] = xr.DataArray(values.reshape(like.shape), like.coords, like.dims)
    return Convergence(*map(xr.Dataset, results))


def _tested_quantities(name: str, posterior: xr.Dataset | xr.DataTree) -> list[xr.DataArray]:
    """The quantities whose convergence stands for that of a variable.

    Angles wrap around. The direction of a dip is therefore tested by the two parts of the slope, and an axis
    of anisotropy by the harmonics of back azimuth that it produces: the two-lobed one for its trend, and the
    one-lobed one for its plunge. What only some draws have is tested where most have it.
    """
    if name in LITHOSPHERE:
        draws = posterior.data_vars[name]
        return [draws.fillna(0) * bool(draws.notnull().mean() >= 0.5)]
    if name.endswith("dip_direction"):
        dip, direction = (
            posterior.data_vars[name.removesuffix("_direction")],
            posterior.data_vars[name] * (np.pi / 180),
        )
        return [dip * wave(direction) for wave in (np.cos, np.sin)]
    if name not in ("anisotropy_trend", "anisotropy_plunge"):
        return [_at_some_depths(name, posterior.data_vars[name])]
    strength, trend, plunge = (
        _at_some_depths(name, posterior.data_vars[f"anisotropy{part}"]) for part in ("", "_trend", "_plunge")
    )
    trend, plunge = (angle.fillna(0) * (np.pi / 180) for angle in (trend, plunge))
    lobes, size = (2, np.cos(plunge) ** 2) if name == "anisotropy_trend" else (1, np.sin(2 * plunge))
    return [strength * size * wave(lobes * trend) for wave in (np.cos, np.sin)]


def _at_some_depths(name: str, draws: xr.DataArray) -> xr.DataArray:
    """Thin a profile other than Vs in depth. It has the same interfaces as Vs, which is tested everywhere."""
    if name == "vs" or "depth" not in draws.dims:
        return draws
    return draws.isel(depth=slice(None, None, _DEPTH_STRIDE)).rename(depth=f"{name}_depth")


def _statistics_of(draws: xr.DataArray) -> np.ndarray:
    """`_statistics` of a variable, read a few depths at a time."""
    slabs = [draws]
    if draws.ndim > 2:
        step = max(1, _VALUES_AT_ONCE * draws.shape[2] // draws.size)
        slabs = [draws[:, :, start : start + step] for start in range(0, draws.shape[2], step)]
    return np.hstack([_statistics(slab.values.reshape(*draws.shape[:2], -1)) for slab in slabs])


def _statistics(draws: np.ndarray) -> np.ndarray:
    """R-hat, bulk ESS and tail ESS in rows, from draws on (chain, draw, quantity)."""
    statistics = np.full((3, draws.shape[-1]), np.nan)
    # The tolerance lets a fixed ratio of two sampled values, such as Vp/Vs, count as constant.
    varies = np.ptp(draws, axis=(0, 1)) > 1e-12 * abs(draws).max(axis=(0, 1))
    if not varies.any():
        return statistics
    draws = draws[..., varies].astype(float)
    if len(draws) == 1:
        draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1, draws.shape[-1])
    if draws.shape[1] >= _FEWEST_DRAWS:
        with np.errstate(all="ignore"):
            statistics[:, varies] = rhat_and_ess(np.ascontiguousarray(np.moveaxis(draws, -1, 0)))
    # A quantity that varies but has no statistics has chains that are too short or stuck, so it fails.
    unknown = np.isnan(statistics) & varies
    return np.where(unknown, np.array([[np.inf], [0], [0]]), statistics)


def _all_of(statistic: xr.Dataset) -> np.ndarray:
    return np.concatenate([values.values.ravel() for values in statistic.values()])


class Verdict(NamedTuple):
    """The fields of a `Summary` that judge convergence."""

    converged: bool
    verdict: str
    advice: list[str]
    stray_chains: list[int]
    """The chains without which the others would agree."""


class _Worst(NamedTuple):
    """The quantity with the worst value of a statistic."""

    value: float
    label: str
    draws: xr.DataArray
    units: str


def has_settled(result: xr.DataTree) -> bool:
    """Whether the chains agree on the likelihood, by the older and looser R-hat of Gelman et al. (2013)."""
    return not _statistics_of(result["sample_stats"].dataset["total_log_likelihood"])[0, 0] > 1.2


def verdict_of(result: xr.DataTree) -> str:
    """Why the run's numbers must not be quoted, or the empty string if they may be."""
    return _failure(*_worst_of(result, convergence(result["posterior"].to_dataset())))


def _worst_of(result: xr.DataTree, statistics: Convergence) -> tuple[_Worst, _Worst, bool]:
    """The worst R-hat and effective sample size, and whether that size is of the tails."""
    in_tails = statistics.smallest_ess_tail < statistics.smallest_ess
    ess = _worst(result, statistics.ess_tail if in_tails else statistics.ess_bulk, -1)
    return _worst(result, statistics.rhat, 1), ess, in_tails


def _failure(rhat: _Worst, ess: _Worst, in_tails: bool) -> str:
    faults = []
    if rhat.value > GREATEST_RHAT:
        faults.append(f"R-hat is {rhat.value:.3f} for {rhat.label}, above {GREATEST_RHAT}")
    if ess.value < LEAST_ESS:
        where = f"{'in the tails of' if in_tails else 'for'} {ess.label}"
        faults.append(f"the effective sample size is {whole(ess.value)} {where}, below {LEAST_ESS}")
    return f"Not converged: {', and '.join(faults)}." if faults else ""


def verdict_on(result: xr.DataTree, statistics: Convergence) -> Verdict:
    rhat, ess, in_tails = _worst_of(result, statistics)
    failure = _failure(rhat, ess, in_tails)
    alone = rhat.draws.sizes["chain"] == 1
    strays = _strays(rhat)
    advice = [_stray_advice(result, rhat, strays)] if strays else []
    if alone:
        advice.append("One chain cannot show that it has missed a mode. Set sampler.chains to 4 or more.")
    if not result.attrs.get("finished", 1):
        advice.append("The run is unfinished. The same `transd run` command resumes it.")
    elif failure:
        advice.append(f"Do not quote these numbers yet. {_longer(result, LEAST_ESS / max(ess.value, 1))}")
    elif rhat.value > FINE_RHAT or ess.value < FINE_ESS:
        aim = f"R-hat {FINE_RHAT} and an effective sample size of {FINE_ESS}"
        advice.append(f"For intervals to publish, aim for {aim}. {_longer(result, FINE_ESS / ess.value)}")
    if failure:
        return Verdict(False, failure, advice, strays)
    opening = "Convergence is unconfirmed" if alone else "Converged"
    size = f"the effective sample size at least {whole(ess.value)}, in bulk and tails"
    return Verdict(not alone, f"{opening}: R-hat is at most {rhat.value:.3f}, and {size}.", advice, strays)


def _worst(result: xr.DataTree, statistic: xr.Dataset, sign: int) -> _Worst:
    """Find the quantity, and for a profile the depth, at which sign × statistic is greatest."""
    scores = {str(name): np.where(np.isnan(v), -np.inf, sign * v.values) for name, v in statistic.items()}
    name = max(scores, key=lambda name: scores[name].max())
    draws, label = result["posterior"].dataset[name], label_of(result, name)
    if "depth" in draws.dims:
        draws = draws.sel(depth=statistic[name][statistic[name].dims[0]].values[scores[name].argmax()])
        label += f" at {draws['depth'].item():g} km"
    else:
        label = "the number of interfaces" if name == "n_interfaces" else label.replace("Crustal", "crustal")
    return _Worst(sign * float(scores[name].max()), label, draws.fillna(0).load(), units_of(result, name))


def _strays(worst: _Worst) -> list[int]:
    """The smallest minority of chains without which the others agree, or an empty list if there is none."""
    if worst.value <= GREATEST_RHAT or (
        worst.units == "degree" and not str(worst.draws.name).endswith("dip")
    ):  # Angles have no ranks.
        return []
    ranks = worst.draws.values.argsort(axis=None).argsort().reshape(worst.draws.shape).mean(axis=1)
    furthest_first = np.argsort(-abs(ranks - np.median(ranks)))
    for count in range(1, min((ranks.size - 1) // 2, _MOST_OUTLIERS) + 1):
        rhat_of_rest = _statistics_of(worst.draws.isel(chain=furthest_first[count:]))[0, 0]
        if rhat_of_rest - 1 <= min(GREATEST_RHAT - 1, (worst.value - 1) / 3):
            return sorted(worst.draws["chain"].values[furthest_first[:count]].tolist())
    return []


def _stray_advice(result: xr.DataTree, worst: _Worst, strays: list[int]) -> str:
    def contrast(draws: xr.DataArray) -> tuple[float, float]:
        return float(draws.sel(chain=strays).mean()), float(draws.drop_sel(chain=strays).mean())

    own, others = contrast(worst.draws)
    numbers = ", ".join(map(str, strays))
    who = f"Chain {numbers} disagrees" if len(strays) == 1 else f"Chains {numbers} disagree"
    means = f"{own:.3g} against {others:.3g} {worst.units}".rstrip()
    text = f"{who} with the others: {worst.label} averages {means}"
    if datasets_of(result):
        own, others = contrast(result["sample_stats"].dataset["total_log_likelihood"])
        text += f", with a log likelihood {abs(own - others):.1f} {'higher' if own > others else 'lower'}"
    return f"{text}. The estimates include every chain. If this persists, rerun with a longer sampler.warmup."


def _longer(result: xr.DataTree, shortfall: float) -> str:
    """Advise a run that is `shortfall` times as long, but at least twice and at most ten times."""
    iterations = int(float(f"{result.attrs['iterations'] * min(max(ceil(shortfall), 2), 10):.2g}"))
    return f"Set sampler.iterations = {iterations:_} and repeat the `transd run` command to extend the run."
