"""What the results of all classical methods share, in memory and on disk."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from transd import __version__
from transd.classical.delays import ridge_direction
from transd.storage.formats import CLASSICAL

if TYPE_CHECKING:
    from transd.runfile import Settings

logger = logging.getLogger(__name__)

Parts = tuple[xr.Dataset, dict[str, xr.Dataset]]
"""The root and the groups of a result."""

Z_95 = 1.96
ASSUMED_VP_ERROR = 0.2
"""The spread of mean Vp among continental crusts, km/s, by which an assumed value may be wrong."""
_TAILS = np.array([0.025, 0.05])
"""Of the 95 and the 90 % interval. Their ends are held in rising order, in four rows."""

UNITS = {"thickness": "km", "vp": "km/s", "vs": "km/s", "vpvs": "1"}
"""The four crustal parameters, in the order of every array that holds them."""
LABELS = {"thickness": "H (km)", "vp": "Vp (km/s)", "vs": "Vs (km/s)", "vpvs": "Vp/Vs"}
SYMBOLS = {name: label.split()[0] for name, label in LABELS.items()}
DECIMALS = {"thickness": 1, "vp": 2, "vs": 2, "vpvs": 3}


def with_ratio(crusts: np.ndarray) -> np.ndarray:
    """(H, Vp, Vs) along the last axis to (H, Vp, Vs, Vp/Vs)."""
    return np.concatenate([crusts, crusts[..., 1:2] / crusts[..., 2:3]], axis=-1)


def parameters(values: np.ndarray, dims: Sequence[str] = (), suffix: str = "") -> xr.Dataset:
    """One variable for each of the four parameters along the last axis of `values`."""
    columns = zip(UNITS.items(), np.moveaxis(values, -1, 0), strict=True)
    return xr.Dataset({name + suffix: (dims, column, {"units": unit}) for (name, unit), column in columns})


def spread(samples: np.ndarray, degrees_of_freedom: float) -> tuple[np.ndarray, np.ndarray]:
    """Standard deviations (4) and the ends of both intervals (4, 4), from bootstrap crusts (sample, 3).

    A bootstrap of few items is too narrow, so the percentiles are moved out to where Student's t puts them
    (Hesterberg's expanded interval).
    """
    freedom = max(degrees_of_freedom, 1)
    inflation = np.sqrt(1 + 1 / freedom)
    tails = scipy.stats.norm.cdf(inflation * scipy.stats.t.ppf(_TAILS, freedom))
    values = with_ratio(samples)
    return inflation * values.std(axis=0, ddof=1), np.quantile(values, [*tails, *1 - tails[::-1]], axis=0)


def log_normal(value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The ends of both intervals."""
    return value * np.exp(np.outer(scipy.stats.norm.ppf([*_TAILS, *1 - _TAILS[::-1]]), error / value))


def anywhere_in(bounds: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """As `spread`, for a solution on the edge of `bounds` (2, 4). Samples pile up there, and look precise."""
    bounds = np.asarray(bounds, dtype=float)
    return (bounds[1] - bounds[0]) / np.sqrt(12), np.repeat(bounds, 2, axis=0)


def from_assumed_vp(value: np.ndarray) -> np.ndarray:
    """The errors of the four parameters that `ASSUMED_VP_ERROR` causes."""
    ridge = ridge_direction(value[1], value[2])
    return value * abs(np.append(ridge, ridge[2] - 1)) * ASSUMED_VP_ERROR / value[1]


def estimate(
    best: np.ndarray,
    error: np.ndarray,
    ends: np.ndarray,
    *,
    reasons: Sequence[str],
    warnings: Sequence[str] = (),
    assumed: str = "",
) -> xr.Dataset:
    """The root of a result. Any of `reasons` makes it unreliable; `warnings` do not.

    `best` is (H, Vp, Vs). `assumed` names the parameter that was not estimated.
    """
    value = with_ratio(best)
    ends = np.r_[np.minimum(ends[:2], value), np.maximum(ends[2:], value)]
    root = xr.merge(
        [
            parameters(value),
            parameters(error, suffix="_error"),
            parameters(ends[[0, 3]], ["bound"], "_interval"),
            parameters(ends[[1, 2]], ["bound"], "_interval_90"),
        ]
    )
    lines = "\n".join([*reasons, *warnings])
    return root.assign_attrs(reliable=int(not reasons), warnings=lines, assumed=assumed)


def assemble(
    method: str, settings: "Settings", station: str, root: xr.Dataset, **groups: xr.Dataset
) -> xr.DataTree:
    """A whole result, stamped with its origin. Its warnings are logged."""
    root = root.assign_attrs(
        method=method,
        station=station,
        format_version=CLASSICAL.version,
        transd_version=__version__,
        settings=settings.model_dump_json(),
    )
    result = xr.DataTree.from_dict({"/": root, **groups})
    for warning in warnings_of(result):
        logger.warning("%s", warning)
    return result


def warnings_of(result: xr.DataTree) -> list[str]:
    return result.attrs.get("warnings", "").splitlines()


def in_words(name: str, value: float, error: float, interval: ArrayLike, reliable: bool) -> str:
    """One parameter for people. An unreliable one is only its interval, so that no number can be quoted."""
    digits = DECIMALS[name]
    if not reliable:
        return "{1:.{0}f} to {2:.{0}f}?".format(digits, *np.asarray(interval))
    if not error > 0:
        return f"{value:.{digits}f}"
    return f"{value:.{digits}f} ± {max(error, 10.0**-digits):.{digits}f}"


def headline(result: xr.DataTree) -> str:
    """A method's four parameters on one line."""
    parts = []
    for name, unit in UNITS.items():
        assumed = name == result.attrs["assumed"]
        value, error, interval = (
            result.dataset[name + suffix].values for suffix in ("", "_error", "_interval")
        )
        words = in_words(name, float(value), float(error), interval, assumed or result.attrs["reliable"])
        parts.append(" ".join([SYMBOLS[name], words, *[unit] * (unit != "1"), *["(assumed)"] * assumed]))
    return ("" if result.attrs["reliable"] else "UNRELIABLE: ") + ",  ".join(parts)


def both_errors(value: np.ndarray, error: np.ndarray) -> str:
    """Of a thickness that rests on an assumed Vp."""
    total = np.hypot(error, from_assumed_vp(value))[0]
    return (
        f"H has an error of ±{max(error[0], 0.1):.1f} km at the assumed Vp, and of ±{total:.1f} km "
        f"where that may be off by ±{ASSUMED_VP_ERROR} km/s."
    )
