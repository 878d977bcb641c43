"""How long a run goes on. That depends on its settings and its draws, and never on the time or the ranks.

A run that goes on until it has converged is tested at each of its goals. Chains that nearly agree sample on.
Where they disagree, all that they have done becomes part of a longer warm-up.
"""

import logging
from dataclasses import dataclass, replace
from enum import Enum, auto
from math import ceil
from typing import Self

import numpy as np
import xarray as xr

from transd.errors import InputError
from transd.execution.resuming import manifest_of, with_sampler
from transd.posterior.diagnostics import convergence
from transd.posterior.groups import frame_of
from transd.posterior.opening import FEWEST_DRAWS
from transd.problem import Problem
from transd.runfile import Settings
from transd.sampler.chain import uncounted
from transd.settings.inversion import DEFAULT_DRAWS, DEFAULT_WARMUP
from transd.storage.checkpoints import History
from transd.storage.folder import RunFolder
from transd.storage.manifest import AFRESH, Manifest, write_manifest
from transd.storage.netcdf import write_netcdf
from transd.text import whole

logger = logging.getLogger(__name__)

_GROWTH, _STATED_GROWTH = 1.2, 1.5
"""From one goal to the next. The second is what a stated `until_converged` means."""
_DISAGREEING = 1.1
"""An R-hat at which sampling on would take longer than warming up again."""
_LONGER_WARMUP, _LONGER_RUN = 1.25, 3
"""Over the iterations so far. The last fifth of a warm-up is cold, so a chain goes on where it was."""
_STRANDED = 3.0
"""How far a chain's mean log likelihood may lie below the best one's, in standard deviations of that one.
Its log prior may make up half of that."""
_MOST_ITERATIONS = 4_500_000
_EARTH_START = {"iterations": 500_000, "warmup": DEFAULT_WARMUP, "thin": 1250}
_UNIFORM_START = {"iterations": 300_000, "warmup": 75_000, "thin": 400}
"""The uniform prior has fewer layers to find, and is tested sooner. A draw costs as much as 100 proposals."""


class Next(Enum):
    END = auto()
    SAMPLE_ON = auto()
    WARM_UP = auto()


@dataclass(frozen=True)
class Course:
    most: int
    """The iterations at which a run gives up converging, and 0 for a run of a fixed length."""
    is_open: bool
    """Whether the run file leaves the lengths of the run and of its warm-up to us."""
    growth: float = _STATED_GROWTH

    @classmethod
    def of(cls, stated: Settings) -> Self:
        sampler, execution = stated.sampler, stated.execution
        has_length = "iterations" in sampler.model_fields_set
        if not (execution.until_converged or (execution.until_converged is None and not has_length)):
            return cls(0, is_open=False)
        most = execution.max_iterations or (10 * sampler.iterations if has_length else _MOST_ITERATIONS)
        is_open = not has_length and sampler.warmup is sampler.thin is None
        return cls(most, is_open, _STATED_GROWTH if execution.until_converged else _GROWTH)

    def begun(self, settings: Settings, stored: Manifest | None) -> Settings:
        """An open run with the lengths that it starts from, or that it has come to."""
        if self.is_open and stored:
            return with_sampler(settings, **{key: stored.keys[f"sampler.{key}"] for key in _UNIFORM_START})
        if self.is_open:
            return with_sampler(settings, **_EARTH_START if settings.prior.is_earth_like else _UNIFORM_START)
        return settings

    def goals(self, problem: Problem, folder: RunFolder, reached: int) -> list[int]:
        """The iterations at which the run may end, with its present warm-up."""
        goals = [problem.settings.sampler.iterations]
        while goals[-1] < self.most:
            goals.append(min(self.most, ceil(self.growth * goals[-1])))
        least = max(reached, problem.schedule.warmup + FEWEST_DRAWS * problem.schedule.thin)
        if goals[-1] < least:
            raise InputError(
                f"{folder.path} holds a run that cannot end before iteration {least:,}; set "
                f"sampler.iterations to that or more, {AFRESH}"
            )
        return [goal for goal in goals if goal >= least]

    def after(self, goal: int, posterior: xr.Dataset | xr.DataTree, problem: Problem) -> Next:
        settings, measured = problem.settings, convergence(posterior)
        rhat, ess = measured.largest_rhat, min(measured.smallest_ess, measured.smallest_ess_tail)
        figures = f"R-hat {rhat:.3f}, effective sample size {whole(ess)}"
        is_met = rhat <= settings.execution.rhat and ess >= settings.execution.ess
        if goal >= self.most and not is_met:
            logger.warning(
                f"not converged after {goal:,} iterations ({figures}); raise execution.max_iterations"
            )
            return Next.END
        logger.info(f"{problem.station.name} after {goal:,} iterations: {figures}".lstrip())
        if is_met:
            return Next.END
        is_crowded = posterior.sizes["draw"] > 3 * DEFAULT_DRAWS  # A longer run is thinned more.
        is_due = self.is_open and (rhat > _DISAGREEING or is_crowded)
        return Next.WARM_UP if is_due and _LONGER_RUN * goal <= self.most else Next.SAMPLE_ON


def warm_up_further(problem: Problem, folder: RunFolder) -> Problem:
    """Make the folder that of a longer run, whose chains are still in their warm-up.

    A chain that fits far worse than the best starts afresh. None learns from another, so R-hat still compares
    independent searches.
    """
    histories = [History(folder.chain(number)) for number in range(problem.settings.sampler.chains)]
    fits, priors = (
        np.array([np.concatenate([part[name] for part in history.draws_by_part()]) for history in histories])
        for name in ("log_likelihood", "log_prior")
    )
    stranded = stranded_chains(fits, priors)
    iterations, warmup = (int(share * histories[0].iteration) for share in (_LONGER_RUN, _LONGER_WARMUP))
    thin = max(problem.schedule.thin, (iterations - warmup) // DEFAULT_DRAWS)
    problem = replace(
        problem, settings=with_sampler(problem.settings, iterations=iterations, warmup=warmup, thin=thin)
    )
    afresh = f"; chains that fit far worse start afresh: {', '.join(map(str, stranded))}" * bool(stranded)
    logger.info(f"{problem.station.name} warms up further, to iteration {warmup:,}{afresh}".lstrip())
    with folder.replacing_checkpoints() as successor:
        write_netcdf(frame_of(problem), successor.frame)
        write_manifest(manifest_of(problem), successor.manifest)
        for number, history in enumerate(histories):
            last = history.latest()
            state = problem.chain(number).state() if number in stranded else uncounted(last.state)
            History(successor.chain(number)).save(
                state, last.cpu_seconds, last.draws[:0], last.replicates[:0]
            )
    return problem


def stranded_chains(log_likelihood: np.ndarray, log_prior: np.ndarray) -> list[int]:
    """By the later half of each row of (chain, draw).

    The prior's density alone strands no chain, as it also changes with the number of layers.
    """
    fits, priors = (values[:, values.shape[1] // 2 :] for values in (log_likelihood, log_prior))
    best = fits.mean(axis=1).argmax()
    fit, prior = (values[best].mean() - values.mean(axis=1) for values in (fits, priors))
    limit = _STRANDED * fits[best].std()
    return np.flatnonzero(fit + np.clip(prior, 0, limit / 2) > limit).tolist()
