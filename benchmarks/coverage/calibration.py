"""Do 90 % intervals hold the truth 90 % of the time, for models that are drawn from the prior?

    python -m benchmarks.coverage.calibration [--models 200] [--cases p joint bodin2014] [--figure FILE]

This is simulation-based calibration (Talts et al. 2018) under the uniform prior. Seismograms are made on a
long time axis, with varied sources and coloured noise, and are then cut. Windows, noise estimates and bins
are those for real data. The data have no scattered waves and no correlated errors of dispersion.
"""

import logging
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import binom

from benchmarks.common.options import parser_for
from transd.datatypes.dispersion import Dispersion
from transd.datatypes.waveforms import Waveforms
from transd.problem import Builder, Problem
from transd.records import Selection
from transd.runfile import load_settings
from transd.sampler.draws import model_in, prior_draws, profiles
from transd.synthetics.records import make_curve, make_events

CASES = {"p": "P", "joint": "P + S + dispersion", "bodin2014": "P, eq. 10 as published"}
PRIOR = {
    "preset": "uniform",
    "max_depth": 60,
    "interfaces": [1, 6],
    "vs_by_depth": [[0, 2.6, 4.0], [60, 3.6, 4.9]],
}
DEPTHS = np.array([5.0, 15, 25, 35, 50])
QUANTITIES = [f"Vs at {depth:g} km" for depth in DEPTHS] + ["Vp/Vs"]
PERIODS = np.geomspace(10, 60, 12)


def simulate(case: str, number: int, iterations: int) -> tuple[np.ndarray, Problem]:
    """A true model and the inverse problem of its data. "p" and "bodin2014" get the same seismograms."""
    rng = np.random.default_rng([2014, number])
    sampler = {
        "iterations": iterations,
        "warmup": iterations // 2,
        "thin": iterations // 1000,
        "seed": number,
        "temperatures": 4,
    }
    builder = Builder(load_settings({"prior": PRIOR, "moho": {"dip": False}, "sampler": sampler}))
    prior = builder.problem().prior
    while True:
        truth = prior_draws(prior, 1, rng)
        model = model_in(truth[0])
        curve = make_curve(model, PERIODS, rng, noise=np.exp(rng.uniform(np.log(0.01), np.log(0.04))))
        # The likelihood of a curve excludes the models in which its mode does not exist.
        if case != "joint" or curve.period.size == PERIODS.size:
            break
    noise = np.exp(rng.uniform(np.log(0.03), np.log(0.2)))
    events = make_events(model, "P", rng.uniform(0.045, 0.078, rng.integers(2, 13)), rng, noise=noise)
    builder.add(
        Waveforms(likelihood="bodin2014" if case == "bodin2014" else "marginal", scattering=False),
        Selection(events),
    )
    if case == "joint":
        events = make_events(model, "S", rng.uniform(0.095, 0.115, rng.integers(1, 5)), rng, noise=noise)
        builder.add(Waveforms(phase="S", scattering=False), Selection(events))
        builder.add(Dispersion(errors="independent"), Selection([curve]))
    return truth, builder.problem()


def quantities(draws: np.ndarray) -> np.ndarray:
    return np.c_[profiles(draws, DEPTHS), draws["vp"][:, 0] / draws["vs"][:, 0]]


def trial(case: str, iterations: int, number: int) -> np.ndarray:
    """For each quantity, the share of draws below the truth, and the width of the 90 % interval."""
    logging.disable(logging.WARNING)
    truth, problem = simulate(case, number, iterations)
    values = quantities(problem.chain(0).advance(iterations))
    low, high = np.quantile(values, [0.05, 0.95], axis=0)
    return np.array([np.mean(values < quantities(truth), axis=0), high - low])


def draw_ranks(ranks: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 1.9 * len(ranks) + 0.4), layout="constrained")
    grid = figure.subplots(len(ranks), len(QUANTITIES), sharex=True, sharey="row", squeeze=False)
    for row, (case, values) in zip(grid, ranks.items(), strict=True):
        for axes, column in zip(row, values.T, strict=True):
            axes.axhspan(*binom.interval(0.95, column.size, 0.1), color="0.85", linewidth=0)
            axes.hist(column, np.linspace(0, 1, 11), color="#0072B2", alpha=0.75, edgecolor="white")
        row[0].set_ylabel(f"{CASES[case]}\nmodels", fontsize=9)
    for axes, quantity in zip(grid[0], QUANTITIES, strict=True):
        axes.set_title(quantity, fontsize=10)
    figure.supxlabel(
        "Share of the posterior below the truth. Grey: 95 % range for a calibrated posterior", fontsize=10
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--iterations", type=int, default=30_000)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--figure", type=Path, default=Path("calibration.png"))
    options = parser.parse_args()

    print("| Coverage of 90 % intervals (median width) | " + " | ".join(QUANTITIES) + " |")
    print("|---" * (1 + len(QUANTITIES)) + "|")
    trial("p", 1000, 0)  # compiles, so that the workers need not
    ranks = {}
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for case in options.cases:
            results = np.array(
                list(pool.map(partial(trial, case, options.iterations), range(options.models)))
            )
            ranks[case], widths = results[:, 0], np.median(results[:, 1], axis=0)
            coverage = np.mean((ranks[case] >= 0.05) & (ranks[case] <= 0.95), axis=0)
            cells = [
                f"{100 * share:.1f} % ({width:.3f})" for share, width in zip(coverage, widths, strict=True)
            ]
            print(f"| {CASES[case]} | " + " | ".join(cells) + " |", flush=True)
    draw_ranks(ranks, options.figure)


if __name__ == "__main__":
    main()
