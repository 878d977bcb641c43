"""One Markov chain, which Python advances in blocks: through the stages of warm-up, and then sampling."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transd.likelihood.dataset import Dataset
from transd.likelihood.dispatch import both_tables
from transd.likelihood.joint import Likelihood
from transd.sampler.adaptation.birth_proposal import blind_births, count_interfaces, fit_births
from transd.sampler.adaptation.multistart import ChosenSearch, search_prior
from transd.sampler.adaptation.preconditioner import Preconditioner
from transd.sampler.draws import draw_type, draws_of, model_in
from transd.sampler.iteration import Plan, evaluate, iterate
from transd.sampler.metropolis import BOUND, Posterior
from transd.sampler.moves.registry import MOVES, OTHER_MOVES, Move, moves_under
from transd.sampler.moves.tuning import RESHAPING
from transd.sampler.prior.joint import JointPrior
from transd.sampler.proposals import Moves, lots_for
from transd.sampler.state import STRENGTH
from transd.sampler.surrogate.regression import Regression
from transd.sampler.tempering import empty_ladder, reset_tuning
from transd.sampler.transitions import WORTHWHILE_STEPS
from transd.sampler.warmup import Stage, stages_of

SavedState = dict[str, np.ndarray]
"""All that a chain needs to go on, as numeric arrays by name."""
_DRAWS_AT_ONCE = 64
"""Draws are derived from states in batches, which share Python's overhead and take about 1 MB."""
_EXACT_STRIDE = 4
"""Without a good surrogate a gradient costs ten times more, and only one in so many is taken."""


class Schedule(NamedTuple):
    """All that a chain's draws depend on, besides the posterior and the chain's number."""

    seed: int
    warmup: int
    thin: int
    temperatures: int

    def draws_after(self, iterations: int) -> int:
        return max(0, iterations - self.warmup) // self.thin


class Chain:
    """An independent chain. It learns nothing from the others, so that R-hat can compare them.

    `moves`, `stages` and the `bound` of delayed acceptance let tests and benchmarks vary the algorithm. Runs
    use their defaults.
    """

    def __init__(
        self,
        prior: JointPrior,
        datasets: Sequence[Dataset],
        schedule: Schedule,
        number: int,
        moves: Sequence[Move] = MOVES,
        stages: Sequence[Stage] | None = None,
        bound: float = BOUND,
    ) -> None:
        self.schedule, self.iteration = schedule, 0
        self.draw_type = draw_type(prior, sum(dataset.size for dataset in datasets))
        self._prior, self._moves, self._bound = prior, moves_under(prior, moves), bound
        self._stages = stages or stages_of(schedule.warmup, has_axes="axis" in prior.parameters)
        self._likelihood = Likelihood(datasets, prior.physics)
        self._rng = np.random.default_rng([schedule.seed, number])
        self._ladder = empty_ladder(schedule.temperatures, self._likelihood.terms.size)
        self._births, self._preconditioner = blind_births(), Preconditioner(prior)
        self._regression = Regression(prior.record, datasets)
        self._begin(self._stages[0]._replace(origin="prior"))
        self._chosen = ChosenSearch(self._ladder.states[:1])

    def advance(self, iterations: int) -> np.ndarray:
        """Run on, and return the draws that fall within these iterations."""
        stop, schedule = self.iteration + iterations, self.schedule
        first = schedule.warmup + (schedule.draws_after(self.iteration) + 1) * schedule.thin
        kept = range(first, stop + 1, schedule.thin)
        draws = [self._draws_at(kept[k : k + _DRAWS_AT_ONCE]) for k in range(0, len(kept), _DRAWS_AT_ONCE)]
        self._run_to(stop)
        return np.concatenate([np.zeros(0, self.draw_type), *draws])

    def _draws_at(self, iterations: range) -> np.ndarray:
        """Run to each of these iterations, and keep the state of the coldest rung as a draw."""
        rungs, *replicas = self._ladder
        states, fits = (np.empty((len(iterations), *part.shape[1:]), part.dtype) for part in replicas)
        for row, iteration in enumerate(iterations):
            self._run_to(iteration)
            states[row], fits[row] = (part[rungs["replica"][0]] for part in replicas)
        draws = draws_of(states, self._prior, self.draw_type)
        draws["pointwise"] = self._likelihood.pointwise(fits, map(model_in, draws), draws["noise"])
        return draws

    def _run_to(self, stop: int) -> None:
        """Iterate up to `stop`, pausing wherever a stage learns from the chain or ends."""
        while self.iteration < stop:
            stage = self._stage
            pause = min(stop, stage.pause_after(self.iteration))
            block = self.iteration - stage.start, pause - stage.start
            iterate(self._ladder, self._posterior, self._plan, *block, self._rng)
            self._likelihood.raise_failure()
            self.iteration = pause
            if pause in stage.learning_iterations:
                self._observe(stage)
            if pause == stage.stop:
                self._finish(stage)
                self._begin(self._present_stage())

    def _present_stage(self) -> Stage:
        return next(stage for stage in self._stages if self.iteration < stage.stop)

    def _begin(self, stage: Stage) -> None:
        """Enter a stage, and put every replica at its origin."""
        if stage.name == "sample":
            self._regression.forget_examples()
        self._enter(stage)
        if stage.origin == "last state":
            return
        states, prior = self._ladder.states, self._posterior.prior[0]
        if stage.origin == "prior":
            states[:] = JointPrior(self._posterior.prior, self._prior.factors).draw(states.size, self._rng)
            states["noise"][:, prior.gain["index"][: prior.gains]] = 1
            states["moho_transition"] *= "moho_transition" not in stage.held
            reset_tuning(self._ladder.rungs)
        else:
            states[:] = self._chosen.state
        if stage.origin == "chosen search, isotropic":
            strength = states["anisotropy"][..., STRENGTH]
            strength[strength > 0] = 0
        self._evaluate()

    def _enter(self, stage: Stage) -> None:
        """Make the stage's prior and moves those that `iterate` is given."""
        prior = self._prior.compiled()
        if stage.name == "search":
            prior = search_prior(prior, is_isotropic="axis" in stage.held)
        self._stage, self._posterior = stage, Posterior(prior, self._likelihood.terms, both_tables())
        is_made = np.array([move.is_made_in(stage) for move in self._moves])
        moves = Moves(
            *lots_for(is_made * [move.weight_in(stage) for move in self._moves]),
            exact_lots=lots_for(is_made * [move.exact_weight for move in self._moves])[0],
            addresses=np.array([move.address for move in self._moves], np.uintp),
            is_tuned=np.array([move.is_tuned for move in self._moves]),
            births=self._births,
            walk=self._preconditioner.walk,
            reshaping=np.zeros(1, RESHAPING),
        )
        self._plan = Plan(
            is_warmup=stage.name != "sample",
            length=stage.stop - stage.start,
            annealing=stage.annealing,
            moves=moves,
            bound=self._bound,
            surrogate=self._regression.surrogate,
            uses_surrogate=stage.has_surrogate,
            keeps_examples="surrogate" in stage.learns and self._regression.surrogate.groups.size > 0,
        )

    def _observe(self, stage: Stage) -> None:
        rungs, states, fits = self._ladder
        if "birth proposal" in stage.learns:
            count_interfaces(self._births[0].seen, states[: rungs.size], self._prior.holder)
        if "preconditioner" in stage.learns:
            coldest, surrogate = rungs[0].replica, self._regression.surrogate
            is_cheap = self._regression.is_fitted and bool(rungs[0].transition_steps > WORTHWHILE_STEPS)
            if is_cheap or self.iteration in stage.learning_iterations[::-_EXACT_STRIDE]:
                self._preconditioner.observe(
                    states[coldest], fits[coldest], self._posterior, surrogate, is_cheap
                )

    def _finish(self, stage: Stage) -> None:
        if stage.name == "search":
            self._chosen.offer(self._ladder.states[self._ladder.rungs[0].replica], self._rng)
        if "birth proposal" in stage.learns:
            fit_births(self._births[0])
        if "preconditioner" in stage.learns:
            self._preconditioner.fit()
        if "surrogate" in stage.learns:
            self._regression.fit(self._ladder.fits[self._ladder.rungs[0].replica])

    def _evaluate(self) -> None:
        evaluate(self._ladder, self._posterior)
        self._likelihood.raise_failure()

    def state(self) -> SavedState:
        """All that `restore` needs to go on exactly as this chain would."""
        generator = json.dumps(self._rng.bit_generator.state).encode()
        saved = {"iteration": np.array(self.iteration), "generator": np.frombuffer(generator, np.uint8)}
        saved |= {f"preconditioner.gradients.{k}": g for k, g in enumerate(self._preconditioner.gradients)}
        return saved | {name: view.copy() for name, view in self._views().items()}

    def restore(self, saved: SavedState) -> None:
        """Go on from a saved state. A move or parameter that it does not name stays as a new chain has it."""
        self.iteration = int(saved["iteration"])
        self._rng.bit_generator.state = json.loads(saved["generator"].tobytes())
        self._enter(self._present_stage())
        for family, own in enumerate(self._preconditioner.gradients):
            gradients = saved.get(f"preconditioner.gradients.{family}", own)
            if gradients.shape[1] == own.shape[1]:
                self._preconditioner.gradients[family] = gradients
        self._regression.surrogate.offered[:] = saved.get("surrogate.offered", 0)
        views, shapes = self._views(), ("preconditioner.directions", "preconditioner.guided")
        if any(np.shape(saved.get(name, ())) != views[name].shape for name in shapes):
            views = {name: view for name, view in views.items() if name not in shapes}
            self._preconditioner.fit()  # The saved ones are those of other parameters.
        _copy(saved, views)
        self._evaluate()
        # An exact continuation needs the saved fits, whose rounding differs from that of fresh ones. The
        # prior's density stays fresh, as a later release may have added a parameter to it.
        _copy(saved, {name: view for name, view in views.items() if name != "states.log_prior"})

    def refitted(self, saved: SavedState) -> list[str]:
        """Name the data sets that no longer fit the saved models as they did. This uses up the chain."""
        stored, owners = saved["fits.log_likelihood"][:-1], self._likelihood.owners
        if stored.shape[1] != len(owners):
            return list(dict.fromkeys(owners)) or ["the data"]
        self.restore(saved)
        self._evaluate()
        fits = self._ladder.fits[:-1]
        misfit = np.sum(fits["residual"] ** 2 * fits["precision"], axis=-1)
        # Single precision and the tolerance of the root search each stay well within this.
        changed = abs(fits["log_likelihood"] - stored) > 0.05 + 2e-3 * misfit
        return list(dict.fromkeys(owners[term] for term in np.flatnonzero(changed.any(axis=0))))

    def _views(self) -> SavedState:
        """Views of the arrays to save. A move's values are under its name, so that moves may come and go."""
        records = self._ladder._asdict() | {
            "chosen_search": self._chosen.state,
            "birth_proposal": self._births,
        }
        views = {
            f"{part}.{name}": array[name]
            for part, array in records.items()
            for name in array.dtype.names or ()
            if not name.startswith("_")
        }
        views["chosen_search.score"] = self._chosen.score
        views |= {
            f"preconditioner.{name}": self._preconditioner.walk[name] for name in ("directions", "guided")
        }
        views |= {f"surrogate.{name}": view for name, view in self._regression.views().items()}
        moves = [*(move.name for move in self._moves), *OTHER_MOVES]
        for name in ("step", "proposed", "accepted"):
            columns = zip(moves, views.pop(f"rungs.{name}").T, strict=False)
            views |= {f"moves.{move}.{name}": column for move, column in columns}
        return views


def _copy(saved: SavedState, views: SavedState) -> None:
    """Copy the part that both arrays have, since a later release may give them more room."""
    for name in views.keys() & saved.keys():
        shared = tuple(map(slice, np.minimum(views[name].shape, saved[name].shape)))
        views[name][shared] = saved[name][shared]
