"""The start of warm-up under the Earth's prior: short annealings, of which one is kept.

A single slow annealing often settles on a wrong sediment or Moho, and then mends its fit with dozens of thin
layers that hold it there. A scout pays more for each interface, so it must find the few that matter, and its
proposals are cheap.

Azimuthal anisotropy is sought by further and shorter scouts, which start from the kept one without its
fabric.
"""

from bisect import bisect

import numpy as np
from numpy.random import Generator

from transd.sampler.earth import EARTH
from transd.sampler.tempering import Posterior

_SHARE = 0.6
"""Of warm-up."""
_LENGTH = 15_000
_FABRIC_PARTS = 4
_INTERFACE_COST = 1.5
"""What a scout's log prior loses for each."""
_DOUBT = 5.0
"""A scout is kept with a probability in proportion to its likelihood to the power of 1 over this. So chains
still start in different modes where those fit about equally well, and R-hat shows it."""


class Scouts:
    """A warm-up that has no room for two has none."""

    def __init__(self, posterior: Posterior, warmup: int) -> None:
        count = int(_SHARE * warmup) // _LENGTH
        is_useful = count > 1 and posterior.terms.size and posterior.prior[0].earth_like
        length = int(_SHARE * warmup) // max(count, 1)
        count *= bool(is_useful)
        isotropic = 2 * count // 3 if posterior.prior[0].azimuthal_anisotropy else count
        self.isotropic_end, self.end = isotropic * length, count * length
        shorter = np.linspace(self.isotropic_end, self.end, _FABRIC_PARTS * (count - isotropic) + 1)
        self._edges = [*(number * length for number in range(isotropic)), *map(int, shorter)]
        self._posteriors = [posterior._replace(prior=posterior.prior.copy()) for _ in range(2)]
        for own in self._posteriors:
            own.prior[0].log_count -= _INTERFACE_COST * np.arange(own.prior[0].log_count.size)
        self._posteriors[0].prior[0].fabric_share = 0
        self.kept = np.zeros(1, EARTH)
        """Its `log_likelihood` is its score."""
        self.kept["log_likelihood"] = -np.inf

    def span_at(self, iteration: int) -> range:
        number = bisect(self._edges, iteration)
        return range(self._edges[number - 1], self._edges[number])

    def posterior_at(self, iteration: int) -> Posterior:
        return self._posteriors[iteration >= self.isotropic_end]

    def note(self, earth: np.void, rng: Generator) -> None:
        """Where a scout has ended. The greatest of scores with Gumbel's noise is such a random choice."""
        score = earth["log_likelihood"] - _INTERFACE_COST * earth["n"] + rng.gumbel(scale=_DOUBT)
        if score > self.kept["log_likelihood"][0]:
            self.kept[0], self.kept["log_likelihood"] = earth, score
