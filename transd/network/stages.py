"""The pieces of work of a combination. Each stage needs the ones above it, and ranks share its pieces."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from transd.errors import InputError
from transd.network import rerun, residuals
from transd.network.absolute import spread_of, widened
from transd.network.fields import Scale
from transd.network.gaussians import Mixture
from transd.network.gibbs import APART, Normal, Patch, State
from transd.network.grid import Grid
from transd.network.interpolation import Donors, continued, fields_at, summarised
from transd.network.likelihood import Likelihood, likelihood_of
from transd.network.members import Survey
from transd.network.migration import TRACES
from transd.network.patches import Members
from transd.network.profiles import Profiles
from transd.network.resampling import (
    FEWEST_DRAWS,
    Given,
    chosen_draws,
    drawn,
    effective_draws,
    thickness_of,
    true_fields,
    weights_of,
)
from transd.network.scratch import Arrays, Scratch
from transd.parallel.pool import Worker
from transd.parallel.sharing import until_stopped
from transd.posterior.opening import open_file
from transd.storage.folder import RunFolder

CHAINS, WARMUP, DRAWS = 4, 50, 150
"""The chains of a patch, and the sweeps of each. They give the Moho an effective size of several hundred."""
_MODEL_THINNING = 3
"""The model takes every third state, since its cost is in proportion to their number."""

Record = TypeVar("Record", Mixture, Likelihood, Profiles)


def record_of(kind: type[Record], arrays: Arrays) -> Record:
    return kind(*(arrays[name] for name in kind._fields))


def read_station(survey: Survey, number: int, _worker: Worker) -> Arrays:
    """A station's draws, the fields of its prior, its residuals and its receiver functions."""
    folder = survey.station(number)
    result, digest = open_file(folder.result), folder.stored_digest()
    elevation = float(digest.get("elevation", np.nan))
    draws, prior = (
        Profiles.of(result, g, np.nan_to_num(elevation), survey.depth) for g in ("posterior", "prior")
    )
    traces = {
        key: digest[key].values.astype(str if key == "rf_phase" else "f4") for key in TRACES if key in digest
    }
    return (
        draws._asdict()
        | traces
        | {
            **{
                f"prior {name}": values[: CHAINS * DRAWS // _MODEL_THINNING]
                for name, values in prior._asdict().items()
            },
            "prior": prior.fields,
            "elevation": elevation,
            "whitened": residuals.whitened(result).astype("f2"),
            "misfit": residuals.mean_misfit(result),
        }
    )


@dataclass(frozen=True)
class Network:
    """What the later stages need to know of all stations."""

    survey: Survey
    scratch: Scratch
    places: np.ndarray
    elevations: np.ndarray
    scale: Scale
    patches: list[Members]
    grid: Grid

    def fit_station(self, number: int, _worker: Worker) -> Arrays:
        read = self.scratch.load("reading", number, "fields", "prior", "whitened", "misfit")
        draws, prior = self.scale.scores(read["fields"]), self.scale.scores(read["prior"])
        mixture, likelihood = likelihood_of(draws, prior, read["whitened"].astype(float))
        return (
            mixture._asdict()
            | likelihood._asdict()
            | {"misfit": read["misfit"], "spread": spread_of(read["fields"])}
        )

    def patch(self, number: int) -> Patch:
        stations = self.patches[number].stations
        fits = [self.scratch.load("fitting", station) for station in stations]
        likelihoods = [record_of(Likelihood, fit) for fit in fits]
        return Patch(self.places[stations], likelihoods, np.array([fit["misfit"] for fit in fits]))

    def sample_chain(self, number: int, worker: Worker) -> Arrays:
        """One chain of one patch: its states, and what each says of the patch's own stations."""
        patch, own = self.patch(number // CHAINS), self.patches[number // CHAINS].own
        patch.start(rng := np.random.default_rng([0, number]))
        rows = []
        for sweep in until_stopped(range(WARMUP + DRAWS), worker):
            patch.sweep(rng)
            if sweep >= WARMUP:
                (mean, covariance), scores = patch.at_stations(rng)
                row: Arrays = {"mean": mean[:own], "covariance": covariance[:own], "scores": scores[:own]}
                row["filtered_moho"] = patch.filtered_moho()[:own]
                row |= {"shapes": patch.shapes, "step": [*map(patch.separations.has_step, patch.shapes)]}
                rows.append(row | {name: values.copy() for name, values in patch.state._asdict().items()})
        alone = {f"alone {i} {k}": v for i in range(own) for k, v in patch.alone[i]._asdict().items()}
        shared = {"share": patch.sharing.share, "share_length": patch.sharing.length}
        spreads = [
            self.scratch.load("fitting", k, "spread")["spread"]
            for k in self.patches[number // CHAINS].stations
        ]
        states = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return states | alone | shared | {"spread": np.median(spreads, axis=0)}

    def usual_spread(self, patch: int) -> np.ndarray:
        """That of the absolute velocities at the single stations of a patch."""
        return self.scratch.load("sampling", CHAINS * patch, "spread")["spread"]

    def chains_of(self, patch: int, *names: str) -> list[np.ndarray]:
        """These arrays of a patch's states, with one chain after another."""
        chains = [self.scratch.load("sampling", CHAINS * patch + chain, *names) for chain in range(CHAINS)]
        return [np.concatenate([chain[name] for chain in chains]) for name in names]

    @cached_property
    def homes(self) -> np.ndarray:
        """For each station, the patch that gives its results and its place among that patch's members."""
        homes = np.empty((len(self.places), 2), int)
        for number, (stations, own) in enumerate(self.patches):
            homes[stations[:own]] = [(number, place) for place in range(own)]
        return homes

    def resample_station(self, number: int, worker: Worker) -> Arrays:
        """A station's draws given its neighbours, from a second run too if too few of its own remain."""
        patch, i = self.homes[number]
        names = "components", "mean", "covariance", "scores", "filtered_moho"
        components, mean, covariance, *moho = (values[:, i] for values in self.chains_of(patch, *names))
        given, rng = Given(components, Normal(mean, covariance), *moho), np.random.default_rng([1, number])
        alone = Normal(
            *self.scratch.load(
                "sampling", CHAINS * patch, *(f"alone {i} {k}" for k in Normal._fields)
            ).values()
        )
        mixture = record_of(Mixture, fit := self.scratch.load("fitting", number))
        draws = record_of(Profiles, self.scratch.load("reading", number, *Profiles._fields))
        weights = weights_of(self.scale.scores(draws.fields), np.zeros(1), mixture, alone, given)
        is_run_again, obstacle = False, ""
        # A run that had few draws to begin with would give no more if it were repeated.
        if effective_draws(weights, given) < min(FEWEST_DRAWS, len(draws.vs) / 10):
            try:
                draws, log_factor = self._with_second_run(number, draws, given, rng, worker)
                weights = weights_of(self.scale.scores(draws.fields), log_factor, mixture, alone, given)
                is_run_again = True
            except InputError as error:
                obstacle = str(error)
        chosen = draws.take(chosen_draws(draws.moho_depth, weights, given))
        fields, is_own = true_fields(chosen.fields, given, self.scale, rng)
        fields = widened(fields, np.minimum(fit["spread"], self.usual_spread(patch)), rng)
        combined = chosen.with_fields(
            fields, thickness_of(fields, self.elevations[number]), self.survey.depth
        )
        about = {"apart": np.mean(components == APART), "effective_draws": effective_draws(weights, given)}
        return (
            combined._asdict() | about | {"is_own": is_own, "run_again": is_run_again, "obstacle": obstacle}
        )

    def _with_second_run(
        self,
        number: int,
        draws: Profiles,
        given: Given,
        rng: np.random.Generator,
        worker: Worker,
    ) -> tuple[Profiles, np.ndarray]:
        if not (run := self.survey.station(number).stored_digest().attrs.get("run")):
            raise InputError("its digest lacks the run file; give the survey's command again")
        fields = self.scale.fields(drawn(given.fields, rng.normal(size=given.fields.mean.shape)))
        constraints = rerun.constraints_about(fields, thickness_of(fields, self.elevations[number]))
        folder = RunFolder(self.scratch.path / f"run-{number}")
        second = rerun.inverted_again(
            run, open_file(self.survey.station(number).result), constraints, folder, worker
        )
        return rerun.pooled(
            draws, Profiles.of(second, "posterior", self.elevations[number], self.survey.depth), constraints
        )

    def interpolate(self, pieces: list[tuple[int, np.ndarray]], number: int, worker: Worker) -> Arrays:
        """The model at the nodes of one of the `pieces`, each of which is a patch and some of its nodes."""
        which, nodes = pieces[number][0], self.grid.nodes[pieces[number][1]]
        patch, stations = self.patch(which), self.patches[which].stations
        kept = np.arange(0, CHAINS * DRAWS, _MODEL_THINNING)
        states = map(State, *(values[kept] for values in self.chains_of(which, *State._fields)))
        fields = fields_at(nodes, patch, until_stopped(states, worker), kept.size, self.scale)
        fields = widened(fields, self.usual_spread(which), np.random.default_rng(2))
        draws, is_own = [], []
        for station in stations:
            arrays = self.scratch.load("resampling", station)
            draws.append(record_of(Profiles, arrays).take(kept))
            is_own.append(arrays["is_own"][kept])
        deepest = stations[np.argmax([np.isfinite(own.vs[0]).sum() for own in draws])]
        continued(draws, patch.places)
        prior = self.scratch.load("reading", deepest, *(f"prior {name}" for name in Profiles._fields))
        donors = Donors(
            Profiles.joined([*draws, Profiles(*prior.values())]),
            self.survey.depth,
            np.concatenate([*is_own, np.zeros(kept.size, bool)]),
            self.elevations[stations],
        )
        parts: list[Any] = [
            *until_stopped(summarised(nodes, fields, patch.places, donors, self.grid.depth), worker)
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
