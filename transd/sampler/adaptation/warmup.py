"""The part of warm-up that runs in Python: at fixed iterations it learns from the replicas."""

import numpy as np
from numpy.random import Generator

from transd.sampler.adaptation.birth_proposal import adapt_births, note_interfaces, uniform_births
from transd.sampler.adaptation.curvature import Curvature
from transd.sampler.adaptation.laplace import LaplaceFitter
from transd.sampler.adaptation.mixture import STORED, Component, components_in, mixture_of, prune, rows_of
from transd.sampler.moves.shifts import FAMILIES
from transd.sampler.tempering import Ladder, Posterior

_UNTIL_ADAPTING = 0.4
"""This share of warm-up is too hot to learn from."""
_UNTIL_RIDGES = 0.76
"""The ridges need a posterior that has all but cooled."""
_MOST_UPDATES, _MOST_GRADIENTS = 1500, 300
_LEAST_SPACING = 50
_UPDATES_PER_REFIT = 50


class Adaptation:
    """Holds what has been learnt: the birth proposal, and the ridges or the mixture."""

    def __init__(self, posterior: Posterior, warmup: int, scouted: int = 0) -> None:
        self._prior = posterior.prior
        # The Earth's prior has too many weak interfaces for a Gaussian likeness, and a jump knows no axis.
        prior = posterior.prior[0]
        is_anisotropic = prior.radial_anisotropy or prior.azimuthal_anisotropy
        suits = not (prior.earth_like or prior.site_parameters or is_anisotropic)
        self._fitter = LaplaceFitter(posterior) if posterior.terms.size and suits else None
        annealed = max(int(_UNTIL_ADAPTING * warmup), scouted)
        self.update_iterations = range(
            warmup, annealed, -max(_LEAST_SPACING, (warmup - annealed) // _MOST_UPDATES)
        )[::-1]
        """The iterations before which `update` is to be called."""
        late = int((1 - _UNTIL_RIDGES) * warmup / self.update_iterations.step * prior.earth_like)
        self._gradient_updates = range(0, late, max(1, late // _MOST_GRADIENTS))
        """Counted back from the last."""
        self.birth_proposal = uniform_births()
        self.curvature = Curvature(posterior)
        self.mixture = mixture_of([])
        self._pending: list[Component] = []

    def update(self, ladder: Ladder, iteration: int, rng: Generator) -> None:
        earths = ladder.earths[ladder.rungs["replica"]]
        note_interfaces(self.birth_proposal[0], earths, self._prior[0])
        left = len(self.update_iterations) - 1 - self.update_iterations.index(iteration)
        if left in self._gradient_updates:
            self.curvature.note(earths[0], ladder.fits[ladder.rungs[0].replica])
        if self._fitter:
            # Neighbours of good components are tried outright, as the replicas would be slow to meet them.
            if left % 3 and self.mixture.size.size:
                start = self._fitter.neighbour(self.mixture, self.birth_proposal[0], rng)
            else:
                start = self._fitter.locate(earths[[rng.integers(min(2, earths.size))]])
            component = self._fitter.climb(*start, noise=earths[0].noise)
            self._pending += [component] if component else []
        if left % _UPDATES_PER_REFIT == 0:
            adapt_births(self.birth_proposal[0])
            self.curvature.fit()
            self.mixture = mixture_of(prune(components_in(rows_of(self.mixture)) + self._pending))
            self._pending = []

    def state(self) -> dict[str, np.ndarray]:
        groups = {"mixture": rows_of(self.mixture), "pending": rows_of(mixture_of(self._pending))}
        state = {
            f"{group}.{name}": array for group, arrays in groups.items() for name, array in arrays.items()
        }
        state |= {f"ridges.gradients.{family}": self.curvature.gradients[family] for family in FAMILIES}
        state["ridges.directions"] = self.curvature.ridges["directions"].copy()
        return state | {
            f"birth_proposal.{name}": self.birth_proposal[name].copy() for name in ("seen", "cumulative")
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """What `state` lacks starts afresh."""
        if all(f"mixture.{name}" in state for name in STORED):
            fitted, self._pending = (
                components_in({name: state[f"{group}.{name}"] for name in STORED})
                for group in ("mixture", "pending")
            )
            self.mixture = mixture_of(fitted)
        for name in ("seen", "cumulative"):
            self.birth_proposal[name] = state.get(f"birth_proposal.{name}", self.birth_proposal[name])
        if "ridges.directions" in state:
            self.curvature.gradients = [state[f"ridges.gradients.{family}"] for family in FAMILIES]
            self.curvature.ridges["directions"] = state["ridges.directions"]
