"""One independent chain: its whole state, advanced in blocks from Python."""

import json
import sys
from bisect import bisect
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from forward.compiled.lanes import aligned_zeros
from transd.likelihood.dataset import FIT, Dataset
from transd.likelihood.dispatch import both_tables
from transd.likelihood.joint import Likelihood
from transd.sampler.adaptation.scouting import Scouts
from transd.sampler.adaptation.warmup import Adaptation
from transd.sampler.draws import DEVIATES, draw_type, draws_of, model_in
from transd.sampler.earth import EARTH, STRENGTH
from transd.sampler.moves import MOVES
from transd.sampler.prior import draw_from_prior, physics_under
from transd.sampler.tempering import (
    MOVE_NAMES,
    NOISE_STEPS,
    RUNG,
    Annealing,
    Ladder,
    Plan,
    Posterior,
    evaluate,
    iterate,
)

_FIRST_STEP, _FIRST_NOISE_STEP = 0.04, 0.3
_FIRST_GAP = 0.4
_UNIFORM_ANNEALING = Annealing(1e-3, 0.4, 1.0)
_EARTH_ANNEALING = Annealing(0.01, 0.8, 100.0)
_FABRIC_ANNEALING = Annealing(0.05, 0.8, 100.0)
_AFTER_SCOUTS = Annealing(0.3, 0.4, 1.0)
_CORRIDORS = (3.0, 10.0)
_PER_MOVE = ("step", "proposed", "accepted")
_DRAWS_AT_ONCE = 64
_NOISE_WEIGHT = 0.6
"""Per noise parameter, on the scale of the moves' weights."""


class Schedule(NamedTuple):
    """All that a chain's draws depend on, besides the posterior and the chain's number."""

    seed: int
    warmup: int
    thin: int
    temperatures: int

    def draws_after(self, iterations: int) -> int:
        return max(0, iterations - self.warmup) // self.thin


class Chain:
    """`moves` limits the chain to the named moves; by default it uses all that apply to the prior.

    Without "jump" among them, warm-up has no scouts, and learns no mixture, birth proposal or ridges.
    """

    def __init__(
        self,
        prior: np.ndarray,
        datasets: Sequence[Dataset],
        schedule: Schedule,
        number: int,
        moves: Collection[str] | None = None,
    ) -> None:
        self.schedule, self.iteration = schedule, 0
        self._likelihood = Likelihood(datasets, physics_under(prior[0]))
        self._posterior = Posterior(prior, self._likelihood.terms, both_tables())
        self.draw_type = draw_type(prior[0], sum(dataset.size for dataset in datasets))
        self._rng = np.random.default_rng([schedule.seed, number])

        weights = [m.weight * (m.applies(prior[0]) and (moves is None or m.name in moves)) for m in MOVES]
        chosen = zip(MOVES, weights, strict=True)
        self._addresses = np.array([move.address if weight else 0 for move, weight in chosen], np.uintp)
        weights.append(_NOISE_WEIGHT * (prior[0].noise_parameters - prior[0].gains))
        begins = np.array([*(int(move.begins * schedule.warmup) for move in MOVES), 0])
        ends = [*np.unique(begins[begins > 0]).tolist(), sys.maxsize]
        self._phases = [(end, np.array(weights) * (begins < end)) for end in ends]
        learning = schedule.warmup if moves is None or "jump" in moves else 0
        self._scouts = Scouts(self._posterior, learning)
        self.adaptation = Adaptation(self._posterior, learning, self._scouts.end)

        replicas = schedule.temperatures + 1
        rungs = np.zeros(schedule.temperatures, RUNG)
        fits = aligned_zeros(replicas * self._likelihood.terms.size, FIT).reshape(replicas, -1)
        self._ladder = Ladder(rungs, np.zeros(replicas, EARTH), fits)
        self._start_from_the_prior()

    def _start_from_the_prior(self) -> None:
        (rungs, earths, _), prior = self._ladder, self._present_posterior.prior[0]
        rungs["replica"], rungs["gap"], rungs["step"] = np.arange(rungs.size), _FIRST_GAP, _FIRST_STEP
        rungs["step"][:, NOISE_STEPS:] = _FIRST_NOISE_STEP
        earths[:] = draw_from_prior(prior, earths.size, self._rng)
        earths["noise"][:, prior.gain["index"][: prior.gains]] = 1
        self._evaluate()

    @property
    def _present_posterior(self) -> Posterior:
        is_scouting = self.iteration < self._scouts.end
        return self._scouts.posterior_at(self.iteration) if is_scouting else self._posterior

    def advance(self, iterations: int) -> np.ndarray:
        """Run on, and return the draws that fall within these iterations."""
        stop, schedule = self.iteration + iterations, self.schedule
        first = schedule.warmup + (schedule.draws_after(self.iteration) + 1) * schedule.thin
        kept = range(first, stop + 1, schedule.thin)
        draws = [self._draws_at(kept[k : k + _DRAWS_AT_ONCE]) for k in range(0, len(kept), _DRAWS_AT_ONCE)]
        self._run_to(stop)
        return np.concatenate([np.zeros(0, self.draw_type), *draws])

    def _draws_at(self, iterations: range) -> np.ndarray:
        (rungs, *replicas), deviates = self._ladder, np.empty((len(iterations), DEVIATES))
        earths, fits = (np.empty((len(iterations), *part.shape[1:]), part.dtype) for part in replicas)
        for row, iteration in enumerate(iterations):
            self._run_to(iteration)
            earths[row], fits[row] = (part[rungs["replica"][0]] for part in replicas)
            self._rng.standard_normal(out=deviates[row])
        draws = draws_of(earths, deviates, self._posterior.prior, self.draw_type)
        draws["pointwise"] = self._likelihood.pointwise(fits, map(model_in, draws), draws["noise"])
        return draws

    def _run_to(self, stop: int) -> None:
        self._scout(stop)
        updates = self.adaptation.update_iterations
        for iteration in updates[bisect(updates, self.iteration) : bisect(updates, stop)]:
            self._sample(iteration)
            self.adaptation.update(self._ladder, iteration, self._rng)
        self._sample(stop)
        self._likelihood.raise_failure()

    def _scout(self, stop: int) -> None:
        scouts, (rungs, earths, _) = self._scouts, self._ladder
        while self.iteration < min(stop, scouts.end):
            span, seeks_fabric = scouts.span_at(self.iteration), self.iteration >= scouts.isotropic_end
            annealing = _FABRIC_ANNEALING if seeks_fabric else _EARTH_ANNEALING
            self._iterate(min(stop, span.stop), span, annealing, self._phases[seeks_fabric][1])
            if self.iteration < span.stop:
                return
            scouts.note(earths[rungs[0].replica], self._rng)
            if self.iteration < scouts.isotropic_end:
                self._start_from_the_prior()
                continue
            earths[:] = scouts.kept
            if self.iteration < scouts.end:
                earths["fabric"][..., STRENGTH] *= 0
            self._evaluate()

    def _sample(self, stop: int) -> None:
        annealing = _EARTH_ANNEALING if self._posterior.prior[0].earth_like else _UNIFORM_ANNEALING
        warmup = range(self._scouts.end, self.schedule.warmup)
        for last, weights in self._phases:
            if (end := min(stop, last)) > self.iteration:
                self._iterate(end, warmup, _AFTER_SCOUTS if warmup.start else annealing, weights)

    def _iterate(self, stop: int, warmup: range, annealing: Annealing, weights: np.ndarray) -> None:
        adaptation = self.adaptation
        learnt = adaptation.birth_proposal, adaptation.curvature.ridges, adaptation.mixture
        plan = Plan(len(warmup), annealing, weights / weights.sum(), self._addresses, *learnt, _CORRIDORS)
        span = self.iteration - warmup.start, stop - warmup.start
        iterate(self._ladder, self._present_posterior, plan, *span, self._rng)
        self.iteration = stop

    def _evaluate(self) -> None:
        evaluate(self._ladder, self._present_posterior)
        self._likelihood.raise_failure()

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs to go on exactly as this chain would, as numeric arrays by name."""
        generator = json.dumps(self._rng.bit_generator.state).encode()
        state = {"iteration": np.array(self.iteration), "generator": np.frombuffer(generator, np.uint8)}
        return state | self.adaptation.state() | {name: view.copy() for name, view in self._views().items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """A move or parameter that `state` does not name stays as a new chain has it."""
        self.iteration = int(state["iteration"])
        self._rng.bit_generator.state = json.loads(state["generator"].tobytes())
        self.adaptation.restore(state)
        views = self._views()
        _copy(state, views)
        self._evaluate()
        # The stored fits are the same but for rounding, which an exact continuation needs. A new parameter
        # adds to the prior's density.
        density = views["earths.log_prior"]
        fresh = density.copy()
        _copy(state, views)
        np.copyto(density, fresh, where=~np.isclose(density, fresh))

    def refitted(self, state: dict[str, np.ndarray]) -> list[str]:
        """The data sets that no longer fit the models of `state` as they did. It uses up this chain."""
        stored, owners = state["fits.log_likelihood"][:-1], self._likelihood.owners
        if stored.shape[1] != len(owners):
            return list(dict.fromkeys(owners)) or ["the data"]
        self.restore(state)
        self._evaluate()
        fits = self._ladder.fits[:-1]
        misfit = np.sum(fits["power"] * fits["precision"], axis=-1)
        changed = abs(fits["log_likelihood"] - stored) > 0.05 + 2e-3 * misfit
        return list(dict.fromkeys(owners[term] for term in np.flatnonzero(changed.any(axis=0))))

    def _views(self) -> dict[str, np.ndarray]:
        parts = self._ladder._asdict() | ({"scout": self._scouts.kept} if self._scouts.end else {})
        views = {
            f"{part}.{name}": array[name]
            for part, array in parts.items()
            for name in array.dtype.names
            if name[0] != "_"
        }
        views["rungs.noise_step"] = views["rungs.step"][:, NOISE_STEPS:]
        for name in _PER_MOVE:
            columns = zip(MOVE_NAMES, views.pop(f"rungs.{name}").T, strict=False)
            views |= {f"moves.{move}.{name}": column for move, column in columns}
        return views


def _copy(state: dict[str, np.ndarray], views: dict[str, np.ndarray]) -> None:
    """Arrays have room to spare, and a later release may give them more."""
    for name in views.keys() & state.keys():
        shared = tuple(map(slice, np.minimum(views[name].shape, state[name].shape)))
        views[name][shared] = state[name][shared]


class Rates(NamedTuple):
    """Since the end of warm-up. Rates are NaN where nothing was proposed."""

    beta: np.ndarray
    """Inverse temperature of each rung."""
    swap_rate: np.ndarray
    """Between each rung and the next hotter one."""
    acceptance: np.ndarray
    """By rung and by move, in the order of MOVE_NAMES."""
    round_trips: int


def uncounted(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For a chain whose warm-up is to go on."""
    counts = ("proposed", "accepted", "round_trips")
    return {name: np.zeros_like(array) if name.endswith(counts) else array for name, array in state.items()}


def rates_of(state: dict[str, np.ndarray]) -> Rates:
    never = np.zeros_like(state["rungs.gap"])
    accepted, proposed = (
        np.stack([state.get(f"moves.{move}.{name}", never) for move in MOVE_NAMES], axis=1)
        for name in ("accepted", "proposed")
    )
    with np.errstate(invalid="ignore"):
        return Rates(
            np.exp(state["rungs.gap"] - np.cumsum(state["rungs.gap"])),
            state["rungs.swaps_accepted"] / state["rungs.swaps_proposed"],
            accepted / proposed,
            int(state["rungs.round_trips"][0]),
        )
