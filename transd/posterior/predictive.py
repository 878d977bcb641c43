"""Posterior predictive replicates: simulated data for every draw, or in a very large run for every 2ⁿ-th.

The draws that a longer run replicates are a subset of those of a shorter one, and each replicate has its own
seed. The result is therefore the same however often a run was interrupted.
"""

import numpy as np

from transd.likelihood.dataset import levels_by_dataset
from transd.problem import Problem
from transd.sampler.draws import model_in, moho_in

MOST_VALUES = 2**25
"""The most values in the replicates of all chains, which is 128 MiB. Each chain keeps at least one."""


def stride(draws: int, chains: int, values: int) -> int:
    """The step between replicated draws, for chains of `draws` each and replicates of so many `values`."""
    per_chain = max(1, MOST_VALUES // (chains * max(values, 1)))
    return 1 << (max(draws - 1, 0) // per_chain).bit_length()


def replicate(problem: Problem, chain: int, first_draw: int, draws: np.ndarray) -> np.ndarray:
    """Simulate data for a chain's latest `draws`.

    The fields are "draw", the name of each data set, and NAME_whitened for the residuals of body waves.
    """
    sampler, datasets = problem.settings.sampler, problem.datasets
    values = sum(dataset.observed.values.size for dataset in datasets)
    numbers = np.arange(first_draw, first_draw + draws.size if datasets else 0)
    numbers = numbers[numbers % stride(first_draw + draws.size, sampler.chains, values) == 0]
    fields = [(dataset.name, np.float32, dataset.observed.values.shape) for dataset in datasets]
    fields += [(f"{d.name}_whitened", np.float32, (d.size,)) for d in datasets if d.residual_lags]
    replicates = np.zeros(numbers.size, [("draw", np.int64), *fields])
    for row, number in zip(replicates, numbers, strict=True):
        row["draw"], draw = number, draws[number - first_draw]
        rng = np.random.default_rng(np.random.SeedSequence(sampler.seed, spawn_key=(chain, int(number))))
        model = model_in(draw)
        for dataset, levels in levels_by_dataset(datasets, draw["noise"], moho_in(draw)):
            row[dataset.name] = dataset.replicate(dataset.seen(model), levels, rng)
            if dataset.residual_lags:
                row[f"{dataset.name}_whitened"] = dataset.whitened(dataset.seen(model), levels)
    return replicates
