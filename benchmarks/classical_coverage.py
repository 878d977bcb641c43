"""How often each classical method's 95 % interval holds the truth, on noisy full-wave seismograms.

python -m benchmarks.classical_coverage [STUDY ...] [--trials N] [--noise SHARE] [--method NAME]
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

import forward
from transd.classical import results
from transd.classical.delays import delays
from transd.classical.inversion import absolute_vp, linear
from transd.classical.rf.receiver import deconvolve
from transd.classical.stacking import constraint, hv_posterior
from transd.classical.stacking.hk import hk_stack
from transd.classical.stacking.hv import HVStack
from transd.inputs import Picks
from transd.records import Phase, ReceiverFunction
from transd.runfile import load_settings
from transd.settings.methods import HK, HV, RF, AbsoluteVp
from transd.synthetics.records import make_events

RYCHERT_HARMON = np.array([34.5, 6.55, 3.85])
KUMAR_BOSTOCK = np.array([30.5, 6.1, 6.1 / 1.79])


def one_layer(crust: np.ndarray) -> forward.Model:
    return forward.Model([crust[0], 0], [crust[1], 8.1], [crust[2], 4.6], [2.8, 3.3])


def gaur_priestley() -> tuple[forward.Model, np.ndarray]:
    """Their final model, and its (H, Vp, Vs)."""
    thickness = np.array([10, *13 * [2], 0])
    vs = np.array([3.54, *(3.58 + 0.02 * np.arange(1, 26, 2)), 4.74])
    mean = 36 / np.sum(thickness / vs)
    return forward.Model(thickness, 1.73 * vs, vs, 0.77 + 0.32 * 1.73 * vs), np.array([36, 1.73 * mean, mean])


class Station(NamedTuple):
    """Makes the receiver functions of one trial."""

    rng: np.random.Generator
    noise: float
    options: RF

    def traces(
        self, model: forward.Model, phase: Phase, count: int, lowest: float = 0.04
    ) -> list[ReceiverFunction]:
        slowness = self.rng.uniform(*((lowest, 0.08) if phase == "P" else (0.095, 0.118)), count)
        return [
            deconvolve(e, self.options)
            for e in make_events(model, phase, slowness, self.rng, noise=self.noise)
        ]


class Outcome(NamedTuple):
    label: str
    miss: np.ndarray
    """Estimate minus truth, for the four parameters."""
    covered: np.ndarray
    reliable: bool = True


def judged(label: str, root: xr.Dataset, truth: np.ndarray) -> Outcome:
    value, bounds = (
        np.array([root[name + suffix] for name in results.UNITS]) for suffix in ("", "_interval")
    )
    return within(label, value, bounds.T, truth)._replace(reliable=bool(root.attrs["reliable"]))


def within(label: str, value: np.ndarray, bounds: np.ndarray, truth: np.ndarray) -> Outcome:
    truth = results.with_ratio(truth)
    return Outcome(label, value - truth, (bounds[0] - 1e-9 <= truth) & (truth <= bounds[1] + 1e-9))


def stacks(station: Station) -> Iterator[Outcome]:
    truth = RYCHERT_HARMON
    ps, sp = station.traces(one_layer(truth), "P", 74), station.traces(one_layer(truth), "S", 14)
    for count in (74, 10):
        yield judged(f"hk, {count} events", hk_stack(ps[:count], HK(vp=truth[1])).estimate, truth)
    stack = HVStack(ps + sp, HV(nodes=50))
    yield judged("hv, bootstrap", stack.estimate(), truth)
    inside = stack(truth)[0] >= stack.region_level()
    yield Outcome(
        "hv, region (joint)", results.with_ratio(stack.best) - results.with_ratio(truth), np.full(4, inside)
    )
    draws = hv_posterior.posterior(stack)["posterior"].to_dataarray().values.reshape(4, -1)
    yield within("hv, posterior", np.median(draws, axis=1), np.quantile(draws, [0.025, 0.975], axis=1), truth)
    if found := constraint.from_stack(stack):
        miss = found.mean - truth
        inside = miss @ np.linalg.solve(found.covariance, miss) <= stats.chi2.ppf(0.95, 3)
        yield Outcome(
            "hv, constraint (joint)",
            results.with_ratio(found.mean) - results.with_ratio(truth),
            np.full(4, inside),
        )


def automatic_picks(station: Station) -> Iterator[Outcome]:
    traces = station.traces(one_layer(KUMAR_BOSTOCK), "P", 100, lowest=0.01)
    settings = load_settings({"hk": {"bootstrap": 20}, "absolute_vp": {"bootstrap": 2000}})
    yield judged("absolute-vp, 100 events", absolute_vp.invert_traces(traces, settings)[0], KUMAR_BOSTOCK)


def pick_noise(station: Station) -> Iterator[Outcome]:
    """Tables of 100 picks with errors of 0.05, 0.1 and 0.15 s, as published and corrected."""
    for lowest in (0.01, 0.04):
        slowness = np.linspace(lowest, 0.08, 100)
        times = delays("P", KUMAR_BOSTOCK, slowness) + station.rng.normal(0, [0.05, 0.1, 0.15], (100, 3)).T
        for correct in (False, True):
            options = AbsoluteVp(correct_bias=correct, bootstrap=400)
            root, _ = absolute_vp.invert_picks(Picks(slowness, *times), np.ones(100), options)
            yield judged(
                f"picks from {lowest} s/km, {'corrected' if correct else 'as published'}", root, KUMAR_BOSTOCK
            )


def linearised(station: Station) -> Iterator[Outcome]:
    model, truth = gaur_priestley()
    settings = load_settings({"linear": {"slowness_bin": 0.03}})
    root, _ = linear.invert_traces(station.traces(model, "P", 30, lowest=0.06), settings)
    yield judged("linear, 30 events", root, truth)


STUDIES = {
    "stacks": (stacks, 40),
    "absolute-vp": (automatic_picks, 30),
    "picks": (pick_noise, 200),
    "linear": (linearised, 20),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--trials", type=int)
    parser.add_argument("--noise", type=float, default=0.05)
    parser.add_argument("--method", default=RF().method)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "| Interval | Trials | Reliable | Covers H, Vp, Vs, Vp/Vs (%) | Mean miss ± scatter of H, Vp, Vp/Vs |"
    )
    for name in arguments.studies or STUDIES:
        study, trials = STUDIES[name]
        outcomes = defaultdict(list)
        for seed in range(arguments.trials or trials):
            for outcome in study(
                Station(np.random.default_rng(100 + seed), arguments.noise, RF(method=arguments.method))
            ):
                outcomes[outcome.label].append(outcome)
        for label, own in outcomes.items():
            miss, covered, reliable = (np.array(column) for column in list(zip(*own, strict=True))[1:])
            shares = ", ".join(f"{100 * share:.0f}" for share in covered.mean(axis=0))
            misses = ", ".join(f"{miss[:, i].mean():+.3f} ± {miss[:, i].std():.3f}" for i in (0, 1, 3))
            print(f"| {label} | {len(own)} | {reliable.sum()} | {shares} | {misses} |", flush=True)


if __name__ == "__main__":
    main()
