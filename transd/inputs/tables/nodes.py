"""Models that are given at depth nodes with gradients between them, as TauP's and seispy's are."""

import re

import numpy as np

SUFFIXES = (".tvel", ".nd", ".vel")
_STEP = 0.005
"""The greatest change of ln(velocity) between two layers of a gradient. Its conversion is a fortieth of a
Moho's."""
_THINNEST = 0.01
"""The least thickness of such a layer over its depth, so that two nodes 0.1 km apart remain a step."""


def without_names(text: str, suffix: str) -> str:
    """Blank the two titles of a .tvel file, or the names of a .nd file's discontinuities."""
    if suffix == ".tvel":
        return "\n\n" + text.split("\n", 2)[-1]
    return re.sub(r"(?im)^[ \t]*[a-z][a-z_-]*[ \t]*$", "", text)


def has_steps(depth: np.ndarray) -> bool:
    """Whether a column is of depths from the surface in which a discontinuity is two rows."""
    steps = np.diff(depth)
    return bool(
        depth.size > 2 and depth[0] == 0 and (steps >= 0).all() and steps[0] > 0 and (steps == 0).any()
    )


def layered(depth: np.ndarray, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Thin layers with the values at their middles, over a half-space. A liquid core is left off."""
    is_core = (columns["vs"] == 0) & (np.cumsum(columns["vs"]) > 0)
    last = int(is_core.argmax() if is_core.any() else depth.size) - 1
    speeds = np.log(np.maximum([columns["vp"], columns["vs"]], 1e-3))
    change, span = abs(np.diff(speeds)).max(axis=0)[:last], np.diff(depth)[:last]
    is_step = (span <= _THINNEST * depth[:last]) & (change > 4 * _STEP)
    span = np.where(is_step, 0, span + np.r_[0, (span * is_step)[:-1]])
    most = span / (_THINNEST * np.maximum(depth[1 : last + 1], 1e-9))
    counts = np.where(span > 0, np.ceil(np.clip(change / _STEP, 1e-9, np.maximum(most, 1e-9))), 0).astype(int)
    places = np.concatenate(
        [*(node + (np.arange(n) + 0.5) / n for node, n in enumerate(counts) if n), [last]]
    )
    thickness = np.append(np.repeat(span / np.maximum(counts, 1), counts), 0)
    return {"thickness": thickness} | {
        k: np.interp(places, np.arange(depth.size), v) for k, v in columns.items()
    }
