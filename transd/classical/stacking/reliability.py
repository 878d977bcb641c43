"""The reasons not to trust the maximum of a stack, each as a sentence for the user."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import ndimage

from transd.classical.delays import ARRIVALS, TYPICAL_SLOWNESS, delays
from transd.classical.results import SYMBOLS, UNITS, with_ratio
from transd.classical.rf.selection import CONVERSIONS
from transd.classical.stacking.stack import Stack

Ranges = Mapping[str, tuple[float, float]]

STRAY_SHARE = 0.1
"""Of bootstrap samples that may end on another maximum."""
TAIL = 0.025
"""Share of samples beyond each end of a 95 % interval."""
RIVAL_HEIGHT = 0.95
"""A second maximum above this share of the first is a rival."""
LARGEST_ERROR = np.array([0.08, 0.05, 0.06, 0.05])
"""Relative errors of the four parameters that span most crusts on Earth within two deviations."""
UNRELIABLE_GUIDE = "the H-κ stack that guides the {} is unreliable; see `transd hk`"


def on_edge(best: np.ndarray, samples: np.ndarray, ranges: Ranges, section: str) -> Iterator[str]:
    """`best` and the rows of `samples` are (H, Vp, Vs). `ranges` holds the searched parameters."""
    for name, touches in _touching(np.vstack([best, samples]), ranges).items():
        edge = f"the edge of the grid in {SYMBOLS[name]} ({section}.{name}_range)"
        if touches[0]:
            yield f"the maximum lies on {edge}"
        elif touches[1:].mean() > TAIL:
            yield f"{touches[1:].mean():.0%} of the bootstrap maxima lie on {edge}"


def is_on_edge(best: np.ndarray, ranges: Ranges) -> bool:
    return any(_touching(best, ranges).values())


def _touching(crusts: np.ndarray, ranges: Ranges) -> dict[str, np.ndarray]:
    values = dict(zip(UNITS, with_ratio(crusts).T, strict=True))
    return {
        name: np.minimum(values[name] - low, high - values[name]) < 0.005 * (high - low)
        for name, (low, high) in ranges.items()
    }


def second_maximum(
    best: np.ndarray, samples: np.ndarray, surface: np.ndarray, nodes: np.ndarray, pulse_width: float
) -> Iterator[str]:
    """`surface` is the stack on a grid, NaN where not searched. `nodes` holds each point's (H, Vp, Vs)."""
    filled = np.nan_to_num(surface, nan=-np.inf)
    if filled.max() <= 0:
        yield "the stack is nowhere positive; check the sign of the receiver functions"
        return
    high = (filled == ndimage.maximum_filter(filled, 3)) & (filled > RIVAL_HEIGHT * filled.max())
    crusts, heights = nodes[high], filled[high] / filled.max()
    rivals = np.flatnonzero(_other_arrivals(crusts, best, pulse_width))
    strays = _other_arrivals(samples, best, pulse_width)
    if rivals.size:
        rival = rivals[heights[rivals].argmax()]
        yield f"a second maximum, {heights[rival]:.0%} as high, lies at {_place(crusts[rival])}"
    elif strays.mean() > STRAY_SHARE:
        typical = samples[strays][np.argsort(samples[strays, 0])[strays.sum() // 2]]
        yield f"{strays.mean():.0%} of the bootstrap samples prefer a second maximum, as at {_place(typical)}"


def on_main_peak(best: np.ndarray, samples: np.ndarray, pulse_width: float) -> tuple[np.ndarray, list[str]]:
    """The bootstrap samples that errors are taken from, and a warning about any others.

    A few samples on a far maximum say nothing of this one's width. Where they are many, all samples count.
    """
    strays = _other_arrivals(samples, best, pulse_width)
    if strays.mean() > STRAY_SHARE:
        return samples, []
    warning = f"the errors leave out {strays.mean():.0%} of the bootstrap samples, which prefer other maxima"
    return samples[~strays], [warning] if strays.mean() > TAIL else []


def too_wide(best: np.ndarray, error: np.ndarray) -> Iterator[str]:
    wide = ~(error <= LARGEST_ERROR * with_ratio(best))
    if wide.any():
        names = [symbol for symbol, is_wide in zip(SYMBOLS.values(), wide, strict=True) if is_wide]
        yield f"ill-conditioned: the data hardly constrain {', '.join(names)}"


def beyond_traces(best: np.ndarray, stacks: Sequence[Stack]) -> Iterator[str]:
    for stack in stacks:
        gather = stack.gather
        held = np.isfinite(gather.at(delays(gather.phase, best, gather.slowness).T)).mean(axis=0) > 0.5
        if held[stack.weights != 0].sum() < 2:
            names = " and ".join(
                a.name for a, is_held in zip(ARRIVALS[gather.phase], held, strict=True) if not is_held
            )
            cause = f"the traces do not reach {names}" if names else "only one arrival has weight"
            yield f"{cause}, so {CONVERSIONS[gather.phase]} cannot tell thickness from Vp/Vs"


def few_events(stacks: Sequence[Stack]) -> Iterator[str]:
    for stack in stacks:
        if not stack.resamples_events:
            yield (
                f"too few {CONVERSIONS[stack.gather.phase]} events to resample ({len(stack.gather)}): "
                "the errors come from the traces' level of noise"
            )


def _other_arrivals(crusts: np.ndarray, best: np.ndarray, pulse_width: float) -> np.ndarray:
    """Whether each crust puts Ps or PpPs on another pulse than `best` does. Along a ridge it does not."""
    shift = delays("P", crusts.T, TYPICAL_SLOWNESS) - delays("P", best[:, None], TYPICAL_SLOWNESS)
    return np.abs(shift[:2]).max(axis=0) > 3 * pulse_width


def _place(crust: np.ndarray) -> str:
    return f"H {crust[0]:.1f} km, Vp/Vs {crust[1] / crust[2]:.2f}"
