"""Do transd and BayesBay give the same posterior, and how many effective samples does each give per second?

    python -m benchmarks.sampler.peer [PROPOSALS]

Both invert one receiver function and one Rayleigh curve under the same prior and likelihood. BayesBay solves
with pyhk and disba, and its Voronoi sites are taken as interfaces, which gives it our uniform prior. Its four
chains of PROPOSALS each start from our draws, with steps that are tuned beforehand, and only their sampling
is timed. Our time includes warm-up.
"""

import logging
import random
import time
from functools import lru_cache
from itertools import product

import bayesbay
import disba
import numpy as np
import pyhk
import xarray as xr
from bayesbay.discretization import Voronoi1D
from bayesbay.parameterization import Parameterization, ParameterSpace
from bayesbay.prior import GaussianPrior, UniformPrior

import forward
from benchmarks.common.agreement import in_standard_errors
from benchmarks.common.options import parser_for
from benchmarks.common.tables import print_table
from transd.datatypes.dispersion import Dispersion
from transd.datatypes.receiver_functions import ReceiverFunctions
from transd.posterior.diagnostics import convergence
from transd.problem import Builder, Problem
from transd.records import Curve, ReceiverFunction, Selection
from transd.runfile import load_settings
from transd.sampler.chain import Schedule
from transd.sampler.draws import profiles

DEPTH, INTERFACES, VS, VPVS = 60, (1, 12), (2.8, 4.9), 1.75
SLOWNESS, DELTA, SAMPLES, GAUSS, START = 0.06, 0.25, 256, 1.5, -10.0
PERIODS, DEPTHS, CHAINS = np.geomspace(8, 60, 12), np.arange(2.5, DEPTH, 5), range(4)
PILOT, DRAWS = 1500, 1000
LADDER = {"vs": (0.06, 0.15, 0.4), "site": (1.5, 4.0, 10.0), "birth": (0.05, 0.15, 0.4)}
"""The step sizes that BayesBay tries."""


def model_of(thickness: np.ndarray, vs: np.ndarray) -> forward.Model:
    return forward.Model(thickness, VPVS * vs, vs, 0.77 + 0.32 * VPVS * vs)


def recorded(data: np.ndarray) -> ReceiverFunction:
    ray = {"name": "rf", "phase": "P", "slowness": SLOWNESS, "start": START, "delta": DELTA}
    return ReceiverFunction(**ray, data=data, gauss=GAUSS, unit_peak=True)


def station() -> Problem:
    rng, truth = (
        np.random.default_rng(0),
        model_of(np.array([8.0, 14, 13, 0]), np.array([3.2, 3.6, 3.9, 4.5])),
    )
    trace = forward.receiver_function(truth, SLOWNESS, delta=DELTA, gauss=GAUSS, start=START)[:SAMPLES]
    pulse = np.exp(-((GAUSS * DELTA * np.arange(-12, 13)) ** 2))
    trace += 0.015 * np.convolve(rng.standard_normal(SAMPLES), pulse / np.linalg.norm(pulse), "same")
    speed = rng.normal(forward.dispersion(truth, PERIODS), 0.02)
    prior = {"max_depth": DEPTH, "interfaces": INTERFACES, "vs": VS, "vpvs": VPVS, "density": "birch"}
    builder = Builder(load_settings({"prior": prior}))
    plain = ReceiverFunctions(window=(-5, 35), scattering=False, sample_gain=False)
    builder.add(plain, Selection([recorded(trace)]))
    curve = Curve(name="rayleigh", period=PERIODS, speed=speed)
    builder.add(Dispersion(errors="independent", spherical=False), Selection([curve]))
    return builder.problem()


class Peer:
    """BayesBay's sampler, with our likelihood evaluated by pyhk and disba."""

    def __init__(self, problem: Problem) -> None:
        self.problem, stacks = problem, problem.datasets[0]
        resampling = stacks.fitted.samples([recorded(spike) for spike in np.eye(SAMPLES)])[0]
        (white,) = stacks.whitenings
        whitening = white.projection / np.sqrt(white.independent)[:, None] @ stacks.fitted.basis
        self.observed = whitening @ stacks.observed.values[0]
        uniform = np.array([10.0, 0]), np.full(2, 3.5)
        peak = forward.receiver_function(model_of(*uniform), SLOWNESS, delta=DELTA, gauss=GAUSS).max()
        self.whitening = whitening @ resampling.T * peak / self.trace(*uniform).max()
        self.sizes = np.array([dataset.size for dataset in problem.datasets])
        self.misfits = lru_cache(8)(self._misfits)

    @staticmethod
    def trace(thickness: np.ndarray, vs: np.ndarray) -> np.ndarray:
        ratios, length = np.full(vs.size, VPVS), SAMPLES * DELTA
        return pyhk.rfcalc(0, thickness, vs, ratios, SLOWNESS, length, DELTA, gauss=GAUSS, shft=-START)[
            :SAMPLES
        ]

    def _misfits(self, edges: tuple[float, ...], velocities: tuple[float, ...]) -> np.ndarray:
        thickness, vs = np.r_[np.diff(edges, prepend=0), 0], np.array(velocities)
        speed = disba.PhaseDispersion(thickness, VPVS * vs, vs, 0.77 + 0.32 * VPVS * vs)(PERIODS).velocity
        curve = self.problem.datasets[1].observed.values
        residuals = self.whitening @ self.trace(thickness, vs) - self.observed, speed - curve
        return np.array([residual @ residual for residual in residuals])

    def log_likelihood(self, state: bayesbay.State) -> float:
        layers, log_noise = state["layers"], np.r_[state["noise"]["rf"], state["noise"]["curve"]]
        misfits = self.misfits(tuple(layers["discretization"]), (*layers["vs"], *state["below"]["vs"]))
        return float(-np.sum(misfits / np.exp(2 * log_noise) / 2 + self.sizes * log_noise))

    def sample(self, start: np.void, steps: dict[str, float], proposals: int) -> bayesbay.MarkovChain:
        vs = UniformPrior("vs", *VS, perturb_std=steps["vs"], perturb_std_birth=steps["birth"])
        rf, curve = self.problem.noise
        noise = [
            GaussianPrior("rf", np.log(rf.median), rf.spread, perturb_std=0.25),
            UniformPrior("curve", *np.log([curve.low, curve.high]), perturb_std=0.25),
        ]
        spaces = [
            Voronoi1D("layers", 0, DEPTH, steps["site"], None, *INTERFACES, parameters=[vs]),
            ParameterSpace("below", 1, parameters=[UniformPrior("vs", *VS, perturb_std=steps["vs"])]),
            ParameterSpace("noise", 1, parameters=noise),
        ]
        likelihood = bayesbay.likelihood.LogLikelihood(log_like_func=self.log_likelihood)
        inversion = bayesbay.BayesianInversion(Parameterization(spaces), likelihood, 1, [state_of(start)])
        chain = inversion.chains[0]
        chain.set_perturbation_funcs(chain.perturbation_funcs, [10, 1, 2])
        inversion.run(n_iterations=proposals, save_every=max(1, proposals // DRAWS), verbose=False)
        return inversion.chains[0]

    def tuned(self, start: np.void) -> dict[str, float]:
        """The step sizes with the greatest mean squared jump, and the birth size that is accepted most."""
        moves = {"vs": ("layers.vs", 2), "site": ("discretization", 2), "birth": ("Birth", 0)}
        gains = {}
        for rung in range(3):
            steps = {name: sizes[rung] for name, sizes in LADDER.items()}
            counts = self.sample(start, steps, PILOT).statistics
            proposed, accepted = (
                next(kinds for space, kinds in counts[key].items() if "layers" in space)
                for key in ("n_proposed_models", "n_accepted_models")
            )
            for (name, (mark, power)), kind in product(moves.items(), proposed):
                if mark in kind:
                    gains[name, steps[name]] = accepted[kind] / proposed[kind] * steps[name] ** power
        return {name: max(sizes, key=lambda size: gains[name, size]) for name, sizes in LADDER.items()}


def state_of(draw: np.void) -> bayesbay.State:
    n, (rf, curve) = int(draw["n_interfaces"]), np.log(draw["noise"])[:, None]
    layers = {"discretization": np.cumsum(draw["thickness"][:n]), "vs": draw["vs"][:n].copy()}
    parts = {
        "layers": (n, layers),
        "below": (1, {"vs": draw["vs"][n : n + 1].copy()}),
        "noise": (1, {"rf": rf, "curve": curve}),
    }
    return bayesbay.State({name: bayesbay.ParameterSpaceState(*part) for name, part in parts.items()})


def their_draws(chain: bayesbay.MarkovChain) -> tuple[np.ndarray, np.ndarray]:
    """BayesBay's draws of Vs at DEPTHS, and of the number of interfaces."""
    edges, vs, below = (chain.saved_states[key] for key in ("layers.discretization", "layers.vs", "below.vs"))
    found = [
        np.r_[v, b][np.searchsorted(e, DEPTHS, "right")] for e, v, b in zip(edges, vs, below, strict=True)
    ]
    return np.array(found), np.array([*map(len, edges)])


def posterior_of(chains: list[tuple[np.ndarray, np.ndarray]]) -> xr.Dataset:
    vs, n = map(np.array, zip(*chains, strict=True))
    return xr.Dataset({"vs": (("chain", "draw", "depth"), vs), "n_interfaces": (("chain", "draw"), n)})


def reweighted(posterior: xr.Dataset, log_weights: np.ndarray) -> xr.Dataset:
    """Draws that are rescaled so that their mean and its error are those of importance sampling."""
    weights = xr.DataArray(np.exp(log_weights - log_weights.max()), dims=("chain", "draw"))
    mean = posterior.weighted(weights).mean(weights.dims)
    return (posterior - mean) * weights / weights.mean() + mean


def print_agreement(ours: xr.Dataset, theirs: xr.Dataset) -> None:
    greatest = abs(in_standard_errors(ours, theirs, "mean")).max().to_dataarray().max().item()
    print(f"\nThe means differ by at most {greatest:.1f} standard errors")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("proposals", nargs="?", type=int, default=250_000, help="of each chain of BayesBay")
    proposals = parser.parse_args().proposals
    logging.disable(logging.WARNING)
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002 (BayesBay draws from the global generators)
    problem, schedule = station(), Schedule(seed=1, warmup=20_000, thin=200, temperatures=1)
    problem.chain(0, schedule._replace(warmup=200)).advance(400)  # compiles
    started = time.process_time()
    ours = [problem.chain(number, schedule).advance(schedule.warmup + 200 * DRAWS) for number in CHAINS]
    seconds, peer = [time.process_time() - started], Peer(problem)
    gaps = np.array([[peer.log_likelihood(state_of(d)) - d["log_likelihood"] for d in own] for own in ours])
    steps = peer.tuned(ours[0][-1])
    print(f"The log likelihoods differ by a constant ± {np.std(gaps):.3f}. BayesBay's steps are {steps}")
    started = time.process_time()
    theirs = [their_draws(peer.sample(draws[-1], steps, proposals)) for draws in ours]
    seconds.append(time.process_time() - started)

    posteriors = [*map(posterior_of, ([(profiles(d, DEPTHS), d["n_interfaces"]) for d in ours], theirs))]
    found = [convergence(posterior) for posterior in posteriors]
    rates = [mixing.smallest_ess / cpu for mixing, cpu in zip(found, seconds, strict=True)]
    print_table(
        ("Sampler", "CPU s", "R-hat", "Least ESS", "Per CPU s", "Times more"),
        (
            (
                name,
                f"{cpu:.0f}",
                f"{m.largest_rhat:.3f}",
                f"{m.smallest_ess:.0f}",
                f"{r:.3g}",
                f"{r / rates[1]:.0f}",
            )
            for name, cpu, m, r in zip(("transd", "BayesBay"), seconds, found, rates, strict=True)
        ),
    )
    print_agreement(*posteriors)
    print("\nWith our draws weighted to the likelihood on their solvers:", end="")
    print_agreement(reweighted(posteriors[0], gaps), posteriors[1])


if __name__ == "__main__":
    main()
