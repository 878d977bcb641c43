"""The discontinuities in the mantle of each draw, and the rule that names its MLD and LAB.

An interface is no discontinuity: a model has dozens, and makes a gradient of several. A discontinuity is a
range of depth in which Vs keeps changing in one sense, faster than temperature and pressure alone change it.
Its depth is where half of the change has happened, and its thickness is twice the range of the middle half.

The lithosphere-asthenosphere boundary (LAB) is the largest drop under which the mantle is slow. Failing that,
it is the largest drop below 150 km. The mid-lithospheric discontinuity (MLD) is the largest drop above both
the LAB and 150 km.
"""

from typing import NamedTuple

import numpy as np

LITHOSPHERE = {
    "mld_depth": "MLD depth",
    "lab_depth": "LAB depth",
    "lid_vs": "Vs of the lid",
    "lvz_vs": "Least Vs under it",
}
"""The variables that are NaN in a draw without the discontinuity."""
LEAST_CHANGE = 0.02
"""The least change of ln Vs that counts. Reported MLDs and LABs have 2 to 10 % (Rychert et al. 2010)."""
DEEPEST_MLD = 150.0
"""In km. Reported MLDs lie at 60 to 160 km, and most at 80 to 100 (Selway et al. 2015)."""
_BACKGROUND = 0.0004
"""The gradient of ln Vs that is no discontinuity, 1/km. It is that of ak135 from 210 to 410 km."""
_PAUSE = 0.01
"""A discontinuity ends where the change falls this far behind that gradient, as in 25 km of constant Vs."""
_SLOW_VS, _SLOW_THICKNESS = 4.45, 50.0
"""The mantle under a drop is slow if its mean Vs over so many km is less than this, 1 % below ak135's."""
_LVZ_THICKNESS = 20.0
"""The km over which Vs is averaged before its least value is taken. A thinner layer is not resolved."""
_UNDER_THE_MOHO = 5.0
"""The km under the Moho that are left to it: half the thickness of the most gradual one."""


class Changes(NamedTuple):
    """The changes of Vs in the mantle of many draws, of any size. Each field has one value per change."""

    draw: np.ndarray
    depth: np.ndarray
    thickness: np.ndarray
    change: np.ndarray
    """That of ln Vs, downwards."""
    vs_below: np.ndarray
    """The mean in the _SLOW_THICKNESS under its depth."""

    def where(self, chosen: np.ndarray) -> "Changes":
        return Changes(*(values[chosen] for values in self))

    def largest(self, draws: int) -> "Changes":
        """The largest change of each of so many draws, or NaN where it has none."""
        ordered = np.array(self.where(np.argsort(abs(self.change))))
        found = np.full((len(self), draws), np.nan)
        found[:, ordered[0].astype(int)] = ordered  # Of a repeated index, the last assignment stays.
        return Changes(np.arange(draws), *found[1:])

    @property
    def discontinuities(self) -> "Changes":
        return self.where(abs(self.change) >= LEAST_CHANGE)

    @property
    def could_be_lab(self) -> np.ndarray:
        return (self.vs_below < _SLOW_VS) | (self.depth > DEEPEST_MLD)

    def could_be_mld(self, lab: np.ndarray) -> np.ndarray:
        """`lab` is the depth of each draw's LAB, or NaN."""
        return self.depth < np.fmin(lab, DEEPEST_MLD)[self.draw]


def changes_in(vs: np.ndarray, depth: np.ndarray, moho: np.ndarray, sense: int) -> Changes:
    """The rises (`sense` = 1) or the drops (−1) in profiles on (draw, depth), each below its own Moho."""
    is_mantle = depth[:-1] > moho[:, None] + _UNDER_THE_MOHO
    steps = sense * np.diff(np.log(vs, dtype=float), axis=1) * is_mantle
    total = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
    draw, top, bottom = _runs(total - _BACKGROUND * depth)
    change, index = total[draw, bottom] - total[draw, top], np.arange(depth.size)
    done = np.where(index > top[:, None], total[draw] - total[draw, top, None], 0)
    edges = np.r_[0, (depth[1:] + depth[:-1]) / 2]
    first, middle, last = (edges[np.argmax(done >= part * change[:, None], 1)] for part in (0.25, 0.5, 0.75))
    below = _mean(vs[draw], depth, middle, middle + _SLOW_THICKNESS)
    return Changes(draw, middle, 2 * (last - first), sense * change, below)


def _runs(gain: np.ndarray) -> np.ndarray:
    """The row, and the first and last column, of every rise of `gain` that no setback of _PAUSE divides."""
    rows, found = np.arange(len(gain)), []
    gain = np.c_[gain, np.full(rows.size, -np.inf)]
    start, peak = np.zeros((2, rows.size), int)
    for column, now in enumerate(gain.T):
        ends = now <= np.maximum(gain[rows, start], gain[rows, peak] - _PAUSE)
        found.append(np.array([rows, start, peak])[:, ends & (peak > start)])
        peak[ends | (now > gain[rows, peak])] = column
        start[ends] = column
    return np.hstack(found)


def _mean(vs: np.ndarray, depth: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    inside = (top[:, None] < depth) & (depth < bottom[:, None])
    return np.sum(vs * inside, axis=1) / np.where(inside.any(axis=1), inside.sum(axis=1), np.nan)


def mld_and_lab(drops: Changes, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Their depths in each of so many draws, or NaN."""
    drops = drops.discontinuities
    over_slow, deep = (
        drops.where(chosen).largest(draws).depth
        for chosen in (drops.vs_below < _SLOW_VS, drops.depth > DEEPEST_MLD)
    )
    lab = np.where(np.isnan(over_slow), deep, over_slow)
    return drops.where(drops.could_be_mld(lab)).largest(draws).depth, lab


def lithosphere_of(vs: np.ndarray, depth: np.ndarray, moho: np.ndarray) -> dict[str, np.ndarray]:
    """The variables of LITHOSPHERE. The lid reaches from the Moho to the LAB or, without one, to the MLD."""
    mld, lab = mld_and_lab(changes_in(vs, depth, moho, -1), len(vs))
    base = np.where(np.isnan(lab), mld, lab)
    count = int(np.sum(depth < _LVZ_THICKNESS))
    means = np.lib.stride_tricks.sliding_window_view(vs, count, axis=1).mean(axis=-1)
    is_under = depth[: means.shape[1]] > base[:, None]
    least = np.fmin.reduce(np.where(is_under, means, np.nan), axis=1)
    return dict(zip(LITHOSPHERE, (mld, lab, _mean(vs, depth, moho, base), least), strict=True))
