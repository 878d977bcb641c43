"""The start of warm-up under the Earth's prior: short annealings, of which one is kept.

A single slow annealing often settles on a wrong sediment or Moho, and then mends its fit with dozens of thin
layers that hold it there. A scout pays more for each interface, so it must find the few that matter, and its
proposals are cheap.
"""

import numpy as np
from numpy.random import Generator

from transd.sampler.earth import EARTH
from transd.sampler.tempering import Posterior

_SHARE = 0.6
"""Of warm-up."""
_LENGTH = 15_000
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
        self.length = int(_SHARE * warmup) // max(count, 1)
        self.end = count * self.length if is_useful else 0
        self.posterior = posterior._replace(prior=posterior.prior.copy())
        log_count = self.posterior.prior[0].log_count
        log_count -= _INTERFACE_COST * np.arange(log_count.size)
        self.kept = np.zeros(1, EARTH)
        """Its `log_likelihood` is its score."""
        self.kept["log_likelihood"] = -np.inf

    def note(self, earth: np.void, rng: Generator) -> None:
        """Where a scout has ended. The greatest of scores with Gumbel's noise is such a random choice."""
        score = earth["log_likelihood"] - _INTERFACE_COST * earth["n"] + rng.gumbel(scale=_DOUBT)
        if score > self.kept["log_likelihood"][0]:
            self.kept[0], self.kept["log_likelihood"] = earth, score
