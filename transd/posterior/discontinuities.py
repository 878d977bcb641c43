"""The discontinuities in the mantle on which the draws agree, and what the data exclude where they do not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.posterior.lithosphere import Changes, changes_in, mld_and_lab
from transd.posterior.quantities import datasets_of

_WIDEST = 60.0
"""The widest range of depth in which draws count as having the same discontinuity, km."""
_MARGIN = 5.0
"""The least by which that range is widened to either side, km, so that it cuts no tail off the depth."""
_LEAST_BAYES_FACTOR = 3.0
"""The data must raise a discontinuity's odds by this factor: positive evidence (Kass and Raftery 1995)."""
_MOST_DRAWS = 2000
"""These give a probability within 0.01."""


class Discontinuity(NamedTuple):
    """A change of Vs below the Moho. Its numbers are medians over the draws that have it."""

    depth: float
    low: float
    high: float
    """`low` and `high` bound the depth at 95 %."""
    change: float
    """The fraction by which Vs changes downwards."""
    thickness: float
    probability: float
    prior_probability: float
    """That of a discontinuity of the same sense in the same range of depth, before the data."""
    thickness_low: float
    thickness_high: float
    """These two bound the thickness at 95 %."""

    def row(self) -> list[str]:
        return [
            "Drop of Vs" if self.change < 0 else "Rise of Vs",
            f"{self.depth:.0f} ({self.low:.0f} to {self.high:.0f})",
            f"{100 * self.change:+.1f}",
            f"{self.thickness:.0f} ({self.thickness_low:.0f} to {self.thickness_high:.0f})",
            f"{self.probability:.2f}",
            f"{self.prior_probability:.2f}",
        ]


HEADINGS = ["In the mantle", "Depth (km)", "Change (%)", "Thickness (km)", "Probability", "Prior"]


class Mantle(NamedTuple):
    """The changes of Vs of one sense, in the draws of the posterior or of the prior."""

    changes: Changes
    draws: int

    @classmethod
    def of(cls, result: xr.DataTree, group: str, sense: int) -> "Mantle":
        draws = result[group].to_dataset()[["vs", "moho_depth"]]
        draws = draws.isel(draw=slice(None, None, 1 + draws["moho_depth"].size // _MOST_DRAWS))
        moho = draws["moho_depth"].values.ravel()
        vs = draws["vs"].values.reshape(moho.size, -1)
        return cls(changes_in(vs, draws["depth"].values, moho, sense), moho.size)

    def probability(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """The share of draws with a discontinuity from each `top` to each `bottom`."""
        found = self.changes.discontinuities
        found = found.where(np.lexsort((found.depth, found.draw)))
        # A draw counts once, by the first discontinuity that it has in a range.
        above = np.where(np.diff(found.draw, prepend=-1) == 0, np.roll(found.depth, 1), -np.inf)
        is_first = (above < top[:, None]) & (top[:, None] <= found.depth) & (found.depth <= bottom[:, None])
        return is_first.sum(axis=1) / self.draws


def discontinuities_of(result: xr.DataTree) -> list[Discontinuity]:
    """Those that are likelier than not, and that the data have made likelier, from the top down."""
    if not datasets_of(result):
        return []
    found: list[Discontinuity] = []
    for sense in (-1, 1):
        found += _agreed(Mantle.of(result, "posterior", sense), Mantle.of(result, "prior", sense))
    return sorted(found)


def _agreed(posterior: Mantle, prior: Mantle) -> Iterator[Discontinuity]:
    """Take, again and again, the range of depth in which the data have raised the probability most."""
    changes = posterior.changes.discontinuities
    if not changes.depth.size:
        return
    knots = np.unique(np.quantile(changes.depth, np.linspace(0, 1, 60), method="nearest"))
    widths = knots - knots[:, None]
    tops, bottoms = (knots[ends] for ends in np.nonzero((widths >= 0) & (widths <= _WIDEST)))
    gains = posterior.probability(tops, bottoms) - prior.probability(tops, bottoms)
    while gains.max() > 0:
        top, bottom = tops[gains.argmax()], bottoms[gains.argmax()]
        margin = max(_MARGIN, (bottom - top) / 4)
        top, bottom = top - margin, bottom + margin
        gains[(tops <= bottom) & (top <= bottoms)] = 0
        is_inside = (top <= changes.depth) & (changes.depth <= bottom)
        own, changes = changes.where(is_inside).largest(posterior.draws), changes.where(~is_inside)
        own = own.where(np.isfinite(own.depth))
        after, before = own.depth.size / posterior.draws, prior.probability(np.r_[top], np.r_[bottom])[0]
        if after >= 0.5 and after * (1 - before) >= _LEAST_BAYES_FACTOR * before * (1 - after):
            depth, (thickness, *ends) = np.quantile([own.depth, own.thickness], [0.5, 0.025, 0.975], axis=1).T
            numbers = *depth, np.expm1(np.median(own.change)), thickness, after, before, *ends
            yield Discontinuity(*map(float, numbers))


def excluded_drops(result: xr.DataTree, found: list[Discontinuity]) -> dict[str, float]:
    """For an MLD or a LAB that was not found, the fraction by which Vs drops there at most, at 95 %.

    One is found if most draws have it, and its median depth is that of one of the discontinuities.
    """
    drops, draws = Mantle.of(result, "posterior", -1)
    mld, lab = mld_and_lab(drops, draws)
    above_lab = drops.could_be_mld(lab)
    excluded = {}
    for name, depths, candidates in (("mld_depth", mld, above_lab), ("lab_depth", lab, drops.could_be_lab)):
        median = np.nanmedian(depths) if np.isfinite(depths).mean() >= 0.5 else np.nan
        if not any(d.change < 0 and d.low <= median <= d.high for d in found):
            sizes = np.nan_to_num(drops.where(candidates).largest(draws).change)
            excluded[name] = float(abs(np.expm1(np.quantile(sizes, 0.05))))
    return excluded
