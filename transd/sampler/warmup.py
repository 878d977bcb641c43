"""The schedule of warm-up, as data. The iterations below are those of the default, 75,000.

    iteration            0                        45,000      57,000      67,500       75,000
    stage                | search | search | ...  | cool      | measure   | settle     | sample
    starts from           a new draw of the prior   the chosen search, and then goes on from where it is
    prior                 penalises interfaces      the true prior from here on
    β                     0.01→1 in each            0.3→1       1           1            1
    step sizes            tuned                     tuned       tuned       tuned        fixed
    birth proposal                                  learnt      learnt      learnt       fixed
    surrogate                                       learnt      learnt      learnt       fixed
    preconditioner                                              learnt      learnt       fixed
    gain and thickness of the Moho                  made        made        made         made
    surrogate transitions                                       made        made         made
    preconditioned moves                                                    made         made

The likelihood is raised to the power β, so β < 1 flattens it (simulated annealing; Kirkpatrick, Gelatt and
Vecchi 1983). A search reaches β = 1 after four fifths of its iterations, and small data sets reach it sooner.
Each search from the prior resets the step sizes. What the later stages learn adds up, and takes effect
whenever one of them ends. No draw is kept from warm-up, and nothing adapts after it, so the draws come from a
Markov chain with a fixed kernel.

If the stopping rule extends warm-up, the stages are laid out again over the new length. A chain that goes on
then finds itself in "measure", and adds to what it has learnt before its preconditioned walk resumes.

The shares and the values of β were set by trial. `benchmarks.sampler.ablation` shows what each part earns.
"""

import sys
from bisect import bisect_right
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

_SEARCH_END, _COOL_END, _MEASURE_END = 0.6, 0.76, 0.9
"""Where three of the stages end, as shares of warm-up."""
_SEARCH_LENGTH = 15_000
"""The least iterations of one search, unless warm-up has room for only one. A search holds about six
interfaces, so each of their parameters then gets a few hundred proposals."""
_AXIS_SEARCHES = 4
"""So many searches for anisotropy replace one isotropic search. They start from a good model, and can be
shorter."""
_HELD = ("gain", "moho_transition")
Learnt = Literal["birth proposal", "surrogate", "preconditioner"]
_LEARNT: tuple[Learnt, ...] = ("birth proposal", "surrogate", "preconditioner")
_OBSERVATIONS, _LEAST_SPACING = 300, 25
"""A stage learns from about this many states, and two stages from ten times the number of values whose
covariance the preconditioner needs. They lie at least so far apart, as a gradient costs half as much as that
many iterations."""


class Annealing(NamedTuple):
    """β rises geometrically from `first_beta` to 1 over this `share` of a stage, and then stays at 1."""

    first_beta: float = 1.0
    share: float = 1.0
    small_data_first: bool = False
    """Whether each data set's β is multiplied by the size of the largest data set over its own, up to a β of
    1. A dispersion curve has one smooth optimum, and so guides the model while the waveforms' many form."""


class Stage(NamedTuple):
    """The iterations from `start` up to `stop`, and what the chain does in them."""

    name: Literal["search", "cool", "measure", "settle", "sample"]
    """A "search" is one run of multi-start annealing. In "sample" nothing is tuned, and moves are counted."""
    start: int
    stop: int
    origin: Literal["prior", "chosen search", "chosen search, isotropic", "last state"] = "last state"
    """The model from which the stage starts."""
    annealing: Annealing = Annealing()
    held: tuple[str, ...] = ()
    """Parameters that are held fixed. The moves that need them are not made."""
    has_walk: bool = False
    """Whether the preconditioned moves are made."""
    has_surrogate: bool = False
    """Whether surrogate transitions are made, once a stage has fitted the surrogate."""
    learns: tuple[Learnt, ...] = ()

    @property
    def seeks_axes(self) -> bool:
        return self.name == "search" and "axis" not in self.held

    @property
    def learning_iterations(self) -> range:
        """The iterations after which the stage learns from the chain's state. The last is its end."""
        if not self.learns:
            return range(0)
        spacing = max(_LEAST_SPACING, (self.stop - self.start) // _OBSERVATIONS)
        return range(self.stop, self.start, -spacing)[::-1]

    def pause_after(self, iteration: int) -> int:
        """The next iteration after which the stage learns or ends."""
        learning = self.learning_iterations
        return learning[bisect_right(learning, iteration)] if learning else self.stop


def stages_of(warmup: int, has_axes: bool = False) -> list[Stage]:
    """The stages of a chain with so many iterations of warm-up. The last is sampling, and has no end."""
    searched, cooled, measured = (int(share * warmup) for share in (_SEARCH_END, _COOL_END, _MEASURE_END))
    stages = [
        *_searches(searched, has_axes),
        Stage(
            "cool", searched, cooled, "chosen search", Annealing(0.3), learns=("birth proposal", "surrogate")
        ),
        Stage("measure", cooled, measured, has_surrogate=True, learns=_LEARNT),
        Stage("settle", measured, warmup, has_walk=True, has_surrogate=True, learns=_LEARNT),
        Stage("sample", warmup, sys.maxsize, has_walk=True, has_surrogate=True),
    ]
    return [stage for stage in stages if stage.stop > stage.start]


def _searches(iterations: int, has_axes: bool) -> list[Stage]:
    """Divide these iterations among annealing runs from independent draws of the prior.

    The gains are held at 1, since a free gain would let a start on far too slow a crust fit, and stay. The
    Moho is held sharp, since the steps of a gradient would stand in for the interfaces that a search pays
    for. Where the prior has tilted axes, these searches are isotropic. The last third of the iterations then
    goes to shorter ones, which seek the axes. Each starts from the model that has been chosen so far. The
    first half drop its axes, so that a wrong unit cannot lock itself in. The rest are cooler, and keep its
    strong units while they find a weaker one.
    """
    count = max(1, iterations // _SEARCH_LENGTH)
    isotropic = max(1, 2 * count // 3) if has_axes else count
    end, hot = iterations * isotropic // count, Annealing(0.01, share=0.8, small_data_first=True)
    searches = [
        Stage("search", start, stop, "prior", hot, held=(*_HELD, "axis"))
        for start, stop in _divided(0, end, isotropic)
    ]
    parts = _divided(end, iterations, _AXIS_SEARCHES * (count - isotropic))
    fresh, half = hot._replace(first_beta=0.05), len(parts) // 2
    searches += [Stage("search", *part, "chosen search, isotropic", fresh, _HELD) for part in parts[:half]]
    warm = hot._replace(first_beta=0.15)
    return searches + [Stage("search", *part, "chosen search", warm, _HELD) for part in parts[half:]]


def _divided(start: int, stop: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(np.linspace(start, stop, parts + 1).astype(int).tolist()))
