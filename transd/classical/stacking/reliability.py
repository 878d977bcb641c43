"""The errors of a stack's maximum, the tests that declare it unreliable, and what the station then lacks.

Each test yields its findings as sentences for the user.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from transd.classical import results
from transd.classical.results import SYMBOLS, UNITS, with_ratio
from transd.classical.rf.selection import CONVERSIONS
from transd.classical.stacking.stack import Stack
from transd.delays import ARRIVALS, TYPICAL_SLOWNESS, delays
from transd.records import ReceiverFunction

STRAY_SHARE = 0.1
"""The largest share of bootstrap samples that may lie on other maxima. A design choice: a lower one would
reject noisy stations whose main peak is right."""
TAIL = 0.025
"""The share of samples beyond each end of a 95 % interval. Fewer samples than this cannot move that end."""
RIVAL_HEIGHT = 0.95
"""A second maximum above this share of the first makes the result ambiguous. A design choice, which catches
near ties that all events share. The bootstrap catches those that depend on the events."""
LARGEST_ERROR = np.array([0.08, 0.05, 0.06, 0.05])
"""The largest useful relative errors of H, Vp, Vs and Vp/Vs. A design choice: with larger ones, two standard
deviations would span most crusts on Earth."""


class Maximum(NamedTuple):
    """The outcome of a search over a sum of stacks."""

    best: np.ndarray
    """The crust (H, Vp, Vs) at the maximum."""
    samples: np.ndarray
    """The maximum of each bootstrap sample, one to a row."""
    factors: np.ndarray
    """For each sample, a draw of the errors that resampling cannot see, as factors on (H, Vp, Vs)."""
    surface: np.ndarray
    """The stack on the grid, and NaN where that was not searched."""
    nodes: np.ndarray
    """The crust at each point of `surface`, along a further axis."""


def assess(
    found: Maximum, stacks: Sequence[Stack], ranges: Mapping[str, tuple[float, float]], section: str
) -> xr.Dataset:
    """The root of the result of a stack: its maximum, with errors, warnings and reasons for distrust.

    `ranges` bounds all four parameters. `section` is "hk", which assumes Vp and so does not search Vs by
    itself, or "hv".
    """
    best, width = found.best, stacks[0].gather.pulse_width()
    main, warnings = found.samples, []
    strays = _on_other_pulses(found.samples, best, width)
    # A few samples on a distant maximum say nothing about this one's width. If they are many, they count.
    if (share := strays.mean()) <= STRAY_SHARE:
        main = found.samples[~strays]
    if TAIL < share <= STRAY_SHARE:
        warnings = [f"the errors leave out {share:.0%} of the bootstrap samples, which prefer other maxima"]
    freedom = min(stack.degrees_of_freedom for stack in stacks)
    error, ends = results.bootstrap_errors(main * found.factors[: len(main)], freedom)
    assumed, searched = ("vp", ("thickness", "vpvs")) if section == "hk" else ("", tuple(UNITS))
    if assumed:
        error[1] = 0

    reasons = []
    values = dict(zip(UNITS, with_ratio(np.vstack([best, main])).T, strict=True))
    for name in searched:
        low, high = ranges[name]
        touches = np.minimum(values[name] - low, high - values[name]) < 0.005 * (high - low)
        edge = f"the edge of the grid in {SYMBOLS[name]} ({section}.{name}_range)"
        if touches[0]:
            reasons.append(f"the maximum lies on {edge}")
            error, ends = results.uniform_errors(np.transpose([ranges[key] for key in UNITS]))
        elif touches[1:].mean() > TAIL:
            reasons.append(f"{touches[1:].mean():.0%} of the bootstrap maxima lie on {edge}")
    reasons += [*_second_maximum(found, strays, width), *too_wide(best, error), *_short_traces(best, stacks)]
    warnings += _few_events(stacks)
    return results.root_of(best, error, ends, reasons=reasons, warnings=warnings, assumed=assumed)


def explain_failure(
    root: xr.Dataset, traces: Sequence[ReceiverFunction], p_events: int, s_events: int = 0, spread: float = 0
) -> None:
    """If a result is unreliable, add warnings that set the station's events beside those its method needs.

    `spread` is the standard deviation of the P slownesses, s/km. Each method asks for the events with which
    about nine in ten synthetic one-layer crusts gave a reliable result ("What each method needs" in
    docs/classical.md).
    """
    if root.attrs["reliable"]:
        return
    p, s = ([trace.slowness for trace in traces if trace.phase == phase] for phase in "PS")
    missing = []
    if len(p) < p_events:
        missing.append(f"missing: P events. It has {len(p)}, and usually needs {p_events}")
    if len(s) < s_events:
        missing.append(f"missing: S events from 55 to 85°. It has {len(s)}, and usually needs {s_events}")
    if p and np.std(p) < spread:
        missing.append(
            f"missing: a spread of slowness. Its standard deviation is {np.std(p):.4f} s/km, and usually "
            f"needs to be {spread:g}; add events from near 30° and near 90°"
        )
    if not missing:
        missing.append(
            "such events usually suffice, so the cause is their noise or the structure, such as sediment or "
            "a gradational Moho; `transd run` allows for both"
        )
    root.attrs["warnings"] = "\n".join([root.attrs["warnings"], *missing])


def too_wide(best: np.ndarray, error: np.ndarray) -> Iterator[str]:
    """Name the parameters whose errors exceed `LARGEST_ERROR` or are NaN."""
    wide = ~(error <= LARGEST_ERROR * with_ratio(best))
    if wide.any():
        names = [symbol for symbol, is_wide in zip(SYMBOLS.values(), wide, strict=True) if is_wide]
        yield f"ill-conditioned: the data hardly constrain {', '.join(names)}"


def _second_maximum(found: Maximum, strays: np.ndarray, pulse_width: float) -> Iterator[str]:
    """Name a peak that is nearly as high as the first, or that many bootstrap samples (`strays`) prefer."""
    filled = np.nan_to_num(found.surface, nan=-np.inf)
    if filled.max() <= 0:
        yield "the stack is nowhere positive; check the sign of the receiver functions"
        return
    high = (filled == ndimage.maximum_filter(filled, 3)) & (filled > RIVAL_HEIGHT * filled.max())
    crusts, heights = found.nodes[high], filled[high] / filled.max()
    rivals = np.flatnonzero(_on_other_pulses(crusts, found.best, pulse_width))
    if rivals.size:
        rival = rivals[heights[rivals].argmax()]
        yield f"a second maximum, {heights[rival]:.0%} as high, lies at {_place(crusts[rival])}"
    elif strays.mean() > STRAY_SHARE:
        typical = found.samples[strays][np.argsort(found.samples[strays, 0])[strays.sum() // 2]]
        yield f"{strays.mean():.0%} of the bootstrap samples prefer a second maximum, as at {_place(typical)}"


def _short_traces(best: np.ndarray, stacks: Sequence[Stack]) -> Iterator[str]:
    """Name a phase of which most traces hold fewer than two of the weighted arrivals."""
    for stack in stacks:
        gather = stack.gather
        held = np.isfinite(gather.at(delays(gather.phase, best, gather.slowness).T)).mean(axis=0) > 0.5
        if held[stack.weights != 0].sum() < 2:
            names = " and ".join(ARRIVALS[gather.phase][k].name for k in np.flatnonzero(~held))
            cause = f"the traces do not reach {names}" if names else "only one arrival has weight"
            yield f"{cause}, so {CONVERSIONS[gather.phase]} cannot tell thickness from Vp/Vs"


def _few_events(stacks: Sequence[Stack]) -> Iterator[str]:
    for stack in stacks:
        if not stack.resamples_events:
            yield (
                f"too few {CONVERSIONS[stack.gather.phase]} events to resample ({len(stack.gather)}): "
                "the errors come from the traces' level of noise"
            )


def _on_other_pulses(crusts: np.ndarray, best: np.ndarray, pulse_width: float) -> np.ndarray:
    """Whether each crust puts Ps or PpPs more than three pulse widths from where `best` puts it.

    Crusts along one ridge of the stack share their delay times, and so count as one maximum.
    """
    shift = delays("P", crusts.T, TYPICAL_SLOWNESS) - delays("P", best[:, None], TYPICAL_SLOWNESS)
    return np.abs(shift[:2]).max(axis=0) > 3 * pulse_width


def _place(crust: np.ndarray) -> str:
    return f"H {crust[0]:.1f} km, Vp/Vs {crust[1] / crust[2]:.2f}"
