"""The estimate of the crust that each classical method gives: its errors, its stored form and its wording.

A crust is an array with (H, Vp, Vs) along its last axis: the thickness in km and the mean velocities in km/s.
"""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from transd.delays import ridge_direction

Parts = tuple[xr.Dataset, dict[str, xr.Dataset]]
"""What a method returns: the root of its result, and the groups by name."""

Z_95 = 1.96
"""The half-width of the central 95 % of a Gaussian, in standard deviations."""
ASSUMED_VP_ERROR = 0.2
"""The error of an assumed crustal Vp, km/s. It is a round value for the spread among continental crusts."""
_LEVELS = np.array([0.025, 0.05, 0.95, 0.975])
"""The quantiles that bound the 95 and 90 % intervals. An array called `ends` has one row for each."""

UNITS = {"thickness": "km", "vp": "km/s", "vs": "km/s", "vpvs": "1"}
"""The four reported parameters with their units, in the order of every array that holds them."""
LABELS = {"thickness": "H (km)", "vp": "Vp (km/s)", "vs": "Vs (km/s)", "vpvs": "Vp/Vs"}
SYMBOLS = {name: label.split()[0] for name, label in LABELS.items()}
DECIMALS = {"thickness": 1, "vp": 2, "vs": 2, "vpvs": 3}


def with_ratio(crusts: np.ndarray) -> np.ndarray:
    """Append Vp/Vs to the (H, Vp, Vs) along the last axis."""
    return np.concatenate([crusts, crusts[..., 1:2] / crusts[..., 2:3]], axis=-1)


def parameters(values: np.ndarray, dims: Sequence[str] = (), suffix: str = "") -> xr.Dataset:
    """A data set with one variable for each of the four parameters along the last axis of `values`."""
    columns = zip(UNITS.items(), np.moveaxis(values, -1, 0), strict=True)
    return xr.Dataset({name + suffix: (dims, column, {"units": unit}) for (name, unit), column in columns})


def bootstrap_errors(samples: np.ndarray, degrees_of_freedom: float) -> tuple[np.ndarray, np.ndarray]:
    """The standard errors of the four parameters and the `ends` of their intervals, from bootstrap crusts.

    A bootstrap of few events is too narrow, so the percentiles are moved out to where Student's t puts them
    (the expanded percentile interval of Hesterberg 2014).
    """
    freedom = max(degrees_of_freedom, 1)
    inflation = np.sqrt(1 + 1 / freedom)
    levels = scipy.stats.norm.cdf(inflation * scipy.stats.t.ppf(_LEVELS, freedom))
    values = with_ratio(samples)
    return inflation * values.std(axis=0, ddof=1), np.quantile(values, levels, axis=0)


def log_normal_ends(value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The `ends` of the intervals of log-normal parameters with these medians and standard errors."""
    return value * np.exp(np.outer(scipy.stats.norm.ppf(_LEVELS), error / value))


def uniform_errors(bounds: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The standard errors and `ends` of parameters that may lie anywhere between two rows of `bounds`.

    They are reported for a solution on the edge of its search, where bootstrap samples pile up and would
    suggest a precise result.
    """
    bounds = np.asarray(bounds, dtype=float)
    return (bounds[1] - bounds[0]) / np.sqrt(12), np.repeat(bounds, 2, axis=0)


def root_of(
    best: np.ndarray,
    error: np.ndarray,
    ends: np.ndarray,
    *,
    reasons: Sequence[str],
    warnings: Sequence[str] = (),
    assumed: str = "",
) -> xr.Dataset:
    """The root of a result: the crust `best` with its errors and intervals.

    Any of `reasons` makes the result unreliable, whereas `warnings` are only passed on. `assumed` names the
    parameter that was given and not estimated.
    """
    value = with_ratio(best)
    ends = np.r_[np.minimum(ends[:2], value), np.maximum(ends[2:], value)]
    root = parameters(value)
    root.update(parameters(error, suffix="_error"))
    root.update(parameters(ends[[0, 3]], ["bound"], "_interval"))
    root.update(parameters(ends[[1, 2]], ["bound"], "_interval_90"))
    lines = "\n".join([*reasons, *warnings])
    return root.assign_attrs(reliable=int(not reasons), warnings=lines, assumed=assumed)


def warnings_of(result: xr.DataTree) -> list[str]:
    return result.attrs.get("warnings", "").splitlines()


class Estimate(NamedTuple):
    """The four parameters from one source, with their 95 % intervals. What the source lacks is NaN."""

    value: np.ndarray
    error: np.ndarray
    interval: np.ndarray
    reliable: bool = True
    assumed: str = ""
    warnings: str = ""
    note: str = ""
    """Tells the user how to read the errors."""

    @classmethod
    def read(cls, result: xr.DataTree | xr.Dataset) -> Self:
        """The estimate in the root of a method's result."""
        value, error, interval = (
            np.array([result[name + suffix].values for name in UNITS]).T
            for suffix in ("", "_error", "_interval")
        )
        reliable, assumed, warnings = (result.attrs[key] for key in ("reliable", "assumed", "warnings"))
        return cls(value, error, interval, bool(reliable), assumed, warnings, result.attrs.get("note", ""))

    def with_uncertain_vp(self) -> Self:
        """Add the error of the assumed Vp, which moves the crust along the ridge of equal delay times."""
        ridge = ridge_direction(*self.value[1:3])
        extra = self.value * abs(np.append(ridge, ridge[2] - 1)) * ASSUMED_VP_ERROR / self.value[1]
        error = np.hypot(self.error, extra)
        interval = self.value + [[-1], [1]] * np.hypot(self.interval - self.value, Z_95 * extra)
        note = (
            f"H has an error of ±{max(self.error[0], 0.1):.1f} km at the assumed Vp, and of "
            f"±{error[0]:.1f} km where that may be off by ±{ASSUMED_VP_ERROR} km/s."
        )
        return self._replace(error=error, interval=interval, note=note)

    def text(self, name: str, unit: str = "") -> str:
        """One parameter as text. An unreliable one shows only its interval, so that no value is quoted."""
        index, digits = list(UNITS).index(name), DECIMALS[name]
        value, error, (low, high) = self.value[index], self.error[index], self.interval[:, index]
        if np.isnan(value):
            return ""
        if not self.reliable and name != self.assumed:
            return f"{low:.{digits}f} to {high:.{digits}f}?{unit}"
        plus_minus = f" ± {max(error, 10.0**-digits):.{digits}f}" if error > 0 else ""
        return f"{value:.{digits}f}{plus_minus}{unit}" + (" (assumed)" if name == self.assumed else "")


def headline(result: xr.DataTree) -> str:
    """The four parameters of a method's result on one line."""
    estimate = Estimate.read(result)
    units = {name: "" if unit == "1" else f" {unit}" for name, unit in UNITS.items()}
    line = ",  ".join(f"{SYMBOLS[name]} {estimate.text(name, unit)}" for name, unit in units.items())
    return line if estimate.reliable else f"UNRELIABLE: {line}"


def as_lines(result: xr.DataTree) -> Iterator[str]:
    """The lines that a method's command prints: the headline and, if it is reliable, intervals and notes."""
    yield headline(result)
    summary = as_dict(result)
    if not summary["reliable"]:
        return
    spread = "Twice that spread" if summary["method"] == "linear" else "95 % interval"
    titles = {"interval": spread, "region": "95 % region", "posterior": "95 % of the posterior"}
    estimated = [name for name in SYMBOLS if name != summary["assumed"]]
    for key in filter(summary.get, titles):
        ranges = ["{} {:.2f} to {:.2f}".format(SYMBOLS[name], *summary[key][name]) for name in estimated]
        yield f"{titles[key]}: {',  '.join(ranges)}"
    if summary["note"]:
        yield textwrap.fill(summary["note"], 100)
    if "vp_bias" in summary:
        yield f"Bias of Vp from pick noise in the uncorrected fit: {summary['vp_bias']:+.3f} km/s"


def as_dict(result: xr.DataTree) -> dict[str, Any]:
    """The fields that `--json` prints."""

    def each(group: Any, suffix: str = "") -> dict[str, Any]:
        return {name: group[name + suffix].values.tolist() for name in UNITS}

    summary = {
        "format_version": result.attrs["format_version"],
        "method": result.attrs["method"],
        "station": result.attrs["station"],
        **each(result),
        "error": each(result, "_error"),
        "interval": each(result, "_interval"),
        "interval_90": each(result, "_interval_90"),
        "note": result.attrs.get("note", ""),
        "assumed": result.attrs["assumed"] or None,
        "reliable": bool(result.attrs["reliable"]),
        "warnings": warnings_of(result),
    }
    if "region" in result.children:
        summary["region"] = each(result["region"], "_interval")
        summary["posterior"] = each(result["posterior"].dataset.quantile([0.025, 0.975]))
    if "vp_bias" in result:
        summary["vp_bias"] = result["vp_bias"].item()
    return summary
