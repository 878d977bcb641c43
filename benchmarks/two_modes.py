"""Does a default run weigh two separated modes rightly?

    python -m benchmarks.two_modes [SEEDS]

The likelihood is a sum of two Gaussians in the Vs at two depths, which lie 30 standard deviations apart.
Under the uniform prior the modes have the weights of the Gaussians. Under the Earth's, each is multiplied by
the prior's density there, which independent draws from the prior give.
"""

import logging
import sys

import numba
import numpy as np

import transd
from benchmarks.timing import print_table
from transd.problem import prepare
from transd.runfile import load_settings
from transd.sampler.draws import prior_draws, profiles

DEPTHS = np.array([15.0, 40.0])
CENTRES = np.array([[3.35, 4.45], [3.75, 4.0]])
WIDTH = 0.02
WEIGHTS = np.array([0.7, 0.3])
_PRIOR_DRAWS = 200_000


@numba.njit
def distance(thickness: np.ndarray, vp: np.ndarray, vs: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Its square is −2 log L."""
    here = vs[np.searchsorted(np.cumsum(thickness[:-1]), DEPTHS, "right")]
    heights = np.log(WEIGHTS) - np.sum((here - CENTRES) ** 2, axis=1) / (2 * WIDTH**2)
    return np.array([np.sqrt(-2 * np.logaddexp(heights[0], heights[1]))])


def weight_of_first(run: dict, processes: int | None = None) -> tuple[float, float, int]:
    """With R-hat and the iterations."""
    result = transd.run(
        run, data=[transd.Data("modes", [0.0], distance, error=1.0, noise=1.0)], processes=processes
    )
    vs = result["posterior"]["vs"].sel(depth=DEPTHS[0]).values
    rhat = transd.summary(result).convergence.largest_rhat
    return float(np.mean(vs < CENTRES[:, 0].mean())), rhat, result.attrs["iterations"]


def true_weight(run: dict) -> tuple[float, float]:
    """With its standard error."""
    prior = prepare(load_settings(run | {"sampler": {"prior_only": True}})).prior
    if not prior[0].earth_like:
        return WEIGHTS[0], 0.0
    vs = profiles(prior_draws(prior, _PRIOR_DRAWS, np.random.default_rng(0)), DEPTHS)
    heights = WEIGHTS * np.exp(-np.sum((vs[:, None] - CENTRES) ** 2, axis=2) / (2 * WIDTH**2))
    masses = heights.sum(axis=0)
    first, second = masses / masses.sum()
    return first, first * second * np.sqrt(np.sum(heights**2 / masses**2))


def main(seeds: str = "3") -> None:
    logging.disable(logging.WARNING)
    rows = []
    for preset in ("uniform", "earth"):
        run = {"prior": {"preset": preset}}
        truth = "{:.3f} ± {:.3f}".format(*true_weight(run))
        for seed in range(1, int(seeds) + 1):
            weight, rhat, iterations = weight_of_first(run | {"sampler": {"seed": seed}})
            rows.append((preset, seed, truth, f"{weight:.3f}", f"{rhat:.3f}", f"{iterations:,}"))
    print_table(("Prior", "Seed", "True weight", "Found", "R-hat", "Iterations"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
