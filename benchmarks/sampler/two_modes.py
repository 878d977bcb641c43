"""Does a default run give two separated modes their right weights?

    python -m benchmarks.sampler.two_modes [SEEDS]

The likelihood is a sum of two Gaussians in the Vs at two depths, which lie 30 standard deviations apart.
Under the uniform prior the modes have the weights of the Gaussians. Under the default prior each weight is
multiplied by the prior density at its mode, which is estimated from independent draws of the prior.

The last problem has traces: noisy receiver functions of a crust with two equal steps, either of which may
be the Moho. Its true weights come from importance sampling of the prior, which uses no Markov chain.
"""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import softmax

import forward
import transd
from benchmarks.common.options import parser_for
from benchmarks.common.tables import print_table
from testbed.two_modes import CENTRES, DEPTHS, WEIGHTS, WIDTH, weight_of_first
from transd.likelihood.dispatch import both_tables
from transd.likelihood.joint import Likelihood
from transd.problem import prepare
from transd.runfile import load_settings
from transd.sampler.draws import prior_draws, profiles
from transd.sampler.iteration import evaluate
from transd.sampler.metropolis import Posterior
from transd.sampler.tempering import empty_ladder

_PRIOR_DRAWS = 200_000
_TRACES, _NOISE = 16, 0.18
"""Their differences show the noise level, and their stack leaves some draws of the prior a good fit."""
_BETWEEN = 35.0
"""A depth between the two steps, km."""


def true_weight(run: dict) -> tuple[float, float]:
    """The true weight of the first mode, and its standard error."""
    if run["prior"]["preset"] == "uniform":
        return WEIGHTS[0], 0.0
    prior = prepare(load_settings(run | {"sampler": {"prior_only": True}})).prior
    vs = profiles(prior_draws(prior, _PRIOR_DRAWS, np.random.default_rng(0)), DEPTHS)
    heights = WEIGHTS * np.exp(-np.sum((vs[:, None] - CENTRES) ** 2, axis=2) / (2 * WIDTH**2))
    masses = heights.sum(axis=0)
    first, second = masses / masses.sum()
    return first, first * second * np.sqrt(np.sum(heights**2 / masses**2))


def with_two_steps(seed: int) -> np.ndarray:
    """The times and the samples of a receiver function."""
    vs = np.array([3.65, 4.1, 4.55])
    truth = forward.Model([25, 20, 0], 1.76 * vs, vs, 0.77 + 0.56 * vs)
    trace = forward.receiver_function(truth, 0.06, samples=256, delta=0.25, gauss=1.0)
    pulse = np.exp(-((0.25 * np.arange(-12, 13)) ** 2))
    noise = np.convolve(
        np.random.default_rng(seed).standard_normal(256), pulse / np.linalg.norm(pulse), "same"
    )
    return np.c_[0.25 * np.arange(256) - 10, trace + _NOISE * noise]


def run_with_two_steps(folder: Path) -> dict:
    for seed in range(_TRACES):
        np.savetxt(folder / f"rf-{seed}.txt", with_two_steps(seed))
    section = {"files": folder / "rf-*.txt", "slowness": 0.06, "gauss": 1.0, "rotation": "ZR"}
    return {"receiver_functions": section | {"scattering": False, "sample_gain": False, "screen": False}}


def weight_by_importance(run: dict, draws: int = 600_000) -> tuple[float, float]:
    """The share of the posterior whose Moho is the upper step, and its standard error."""
    problem, rng = prepare(load_settings(run)), np.random.default_rng(0)
    likelihood, heights, is_upper = Likelihood(problem.datasets, problem.prior.physics), [], []
    posterior = Posterior(problem.prior.compiled(), likelihood.terms, both_tables())
    ladder = empty_ladder(5000, likelihood.terms.size)
    for _ in range(draws // ladder.rungs.size):
        states = ladder.states[:-1]
        states[:] = problem.prior.draw(states.size, rng)
        evaluate(ladder, posterior)
        heights.append(states["log_likelihood"].copy())
        is_upper.append(states["edges"][np.arange(states.size), states["moho"]] < _BETWEEN)
    weights, is_upper = softmax(np.concatenate(heights)), np.concatenate(is_upper)
    share = weights @ is_upper
    return share, np.linalg.norm(weights * (is_upper - share))


def rows_with_a_trace(seeds: int) -> Iterator[tuple]:
    with tempfile.TemporaryDirectory(prefix="transd-") as folder:
        run = run_with_two_steps(Path(folder))
        truth = "{:.3f} ± {:.3f}".format(*weight_by_importance(run))
        for seed in range(1, seeds + 1):
            result = transd.run(run | {"sampler": {"seed": seed}})
            moho, rhat = (
                result["posterior/moho_depth"].values,
                transd.summary(result).convergence.largest_rhat,
            )
            weight, iterations = np.mean(moho < _BETWEEN), result.attrs["iterations"]
            yield "earth, with a trace", seed, truth, f"{weight:.3f}", f"{rhat:.3f}", f"{iterations:,}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=3, help="how many runs to make on each prior")
    seeds = parser.parse_args().seeds
    logging.disable(logging.WARNING)
    rows = []
    for preset in ("uniform", "earth"):
        run = {"prior": {"preset": preset}}
        truth = "{:.3f} ± {:.3f}".format(*true_weight(run))
        for seed in range(1, seeds + 1):
            weight, rhat, iterations = weight_of_first(run | {"sampler": {"seed": seed}})
            rows.append((preset, seed, truth, f"{weight:.3f}", f"{rhat:.3f}", f"{iterations:,}"))
    print_table(
        ("Prior", "Seed", "True weight", "Found", "R-hat", "Iterations"), [*rows, *rows_with_a_trace(seeds)]
    )


if __name__ == "__main__":
    main()
