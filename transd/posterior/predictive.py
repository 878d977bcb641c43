"""Replicated data for every draw, or in a very large run for every 2ⁿ-th.

A longer run's subset lies within a shorter one's, and each replicate has its own seed, so the result is the
same however a run was cut.
"""

import numpy as np

from transd.likelihood.dataset import levels_by_dataset
from transd.problem import Problem
from transd.sampler.draws import model_in

MOST_VALUES = 2**25
"""In the replicates of all chains; but every chain has one."""


def stride(draws: int, chains: int, values: int) -> int:
    """Between the replicated draws, of chains that have `draws` each. A replicate has so many `values`."""
    per_chain = max(1, MOST_VALUES // (chains * max(values, 1)))
    return 1 << (max(draws - 1, 0) // per_chain).bit_length()


def replicate(problem: Problem, chain: int, first_draw: int, draws: np.ndarray) -> np.ndarray:
    """Of a chain's latest `draws`. The fields are "draw" and each data set's name."""
    sampler, datasets = problem.settings.sampler, problem.datasets
    values = sum(dataset.observed.values.size for dataset in datasets)
    numbers = np.arange(first_draw, first_draw + draws.size if datasets else 0)
    numbers = numbers[numbers % stride(first_draw + draws.size, sampler.chains, values) == 0]
    fields = [(dataset.name, np.float32, dataset.observed.values.shape) for dataset in datasets]
    replicates = np.zeros(numbers.size, [("draw", np.int64), *fields])
    for row, number in zip(replicates, numbers, strict=True):
        row["draw"], draw = number, draws[number - first_draw]
        rng = np.random.default_rng(np.random.SeedSequence(sampler.seed, spawn_key=(chain, int(number))))
        model = model_in(draw)
        for dataset, levels in levels_by_dataset(datasets, draw["noise"]):
            row[dataset.name] = dataset.replicate(dataset.seen(model), levels, rng)
    return replicates
