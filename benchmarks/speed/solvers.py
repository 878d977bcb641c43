"""How much faster are the forward solvers than other codes, and do they give the same answers?

python -m benchmarks.speed.solvers
"""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import disba
import numba
import numpy as np
import pyrf96
import pysurf96

import forward
from benchmarks.common.options import parser_for
from benchmarks.common.tables import print_table
from benchmarks.common.timing import lithosphere, seconds_per_call
from forward.compiled.lanes import aligned_zeros
from forward.model import columns_of, physics_of, table_of
from forward.surface.roots import SEARCH
from forward.surface.velocities import Branch
from testbed import propagator
from testbed.directions import with_axes
from testbed.warm_start import solve_warm
from transd.datatypes.seismograms import prepare_seismograms
from transd.datatypes.stack_fit import Modelled
from transd.likelihood.crust import MohoGeometry
from transd.likelihood.dataset import FIT
from transd.likelihood.dispatch import fit_model
from transd.likelihood.geometry import Reach
from transd.likelihood.joint import Likelihood
from transd.likelihood.windows import Window
from transd.synthetics.records import make_events

PERIODS = np.geomspace(5, 100, 20)
SLOWNESS = 0.06
REPEATS = 200


def row(work: str, peer: str, ours: float, theirs: float, agreement: str) -> tuple[str, ...]:
    return work, f"{ours * 1e6:.1f}", f"{peer} {theirs * 1e6:.0f}", f"{theirs / ours:.0f}", agreement


def receiver_function(layers: int) -> Iterator[tuple[str, ...]]:
    model = lithosphere(layers)
    table = np.c_[model.thickness, model.vs, model.vp / model.vs]
    angle = np.degrees(np.arcsin(SLOWNESS * model.vp[-1]))

    def ours() -> np.ndarray:
        return forward.receiver_function(model, SLOWNESS, samples=1024, delta=0.1, gauss=2.5, start=-5)

    def theirs() -> np.ndarray:
        return pyrf96.rfcalc(table, mtype=1, fs=10, ndatar=1024, angle=angle, v60=model.vp[-1])[1]

    agreement = f"correlation {np.corrcoef(ours(), theirs())[0, 1]:.3f}"
    yield row(f"Receiver function, {layers} layers", "pyrf96", *seconds_per_call(ours, theirs), agreement)


def rayleigh_curve(layers: int) -> Iterator[tuple[str, ...]]:
    model = lithosphere(layers)
    columns = model.thickness, model.vp, model.vs, model.density
    peers = {
        "disba": lambda: disba.PhaseDispersion(*columns, algorithm="dunkin")(PERIODS).velocity,
        "pysurf96": lambda: pysurf96.surf96(*columns, PERIODS, "rayleigh", 1, "phase", flat_earth=True),
    }
    # Like the sampler's proposals, each model differs from the last by 2 % in one or two layers.
    factors = 1 + 0.02 * np.eye(layers)
    nearby = cycle(
        [forward.Model(model.thickness, model.vp * f, model.vs * f, model.density) for f in factors]
    )
    search, branch = np.zeros(1, SEARCH), Branch(love=False, group=False, mode=0)

    cold, warm, *theirs = seconds_per_call(
        lambda: forward.dispersion(model, PERIODS),
        lambda: solve_warm(search, next(nearby), PERIODS, branch),
        *peers.values(),
    )
    name = list(peers)[np.argmin(theirs)]
    for start, seconds, speed in (
        ("cold", cold, forward.dispersion(model, PERIODS)),
        ("warm", warm, solve_warm(search, model, PERIODS, branch)),
    ):
        agreement = f"within {abs(speed - peers[name]()).max():.0e} km/s"
        yield row(f"Rayleigh curve, {layers} layers, {start}", name, seconds, min(theirs), agreement)


def under_water(model: forward.Model) -> forward.Model:
    return forward.Model(*np.c_[[4.0, 1.5, 0, 1.027], table_of(model)[:4]])


def other_surface_waves(layers: int) -> Iterator[tuple[str, ...]]:
    dry = lithosphere(layers)
    wet = under_water(dry)
    works = {
        "Ellipticity": (
            lambda: forward.ellipticity(dry, PERIODS),
            lambda: disba.Ellipticity(*table_of(dry)[:4].copy(), algorithm="dunkin")(PERIODS).ellipticity,
        ),
        "Rayleigh curve under water": (
            lambda: forward.dispersion(wet, PERIODS),
            lambda: disba.PhaseDispersion(*table_of(wet)[:4].copy(), algorithm="dunkin")(PERIODS).velocity,
        ),
    }
    for work, (ours, theirs) in works.items():
        agreement = f"within {abs(ours() - theirs()).max():.0e}"
        yield row(f"{work}, {layers} layers", "disba", *seconds_per_call(ours, theirs), agreement)


@numba.njit(_nrt=False)
def _fit_often(term, table, moho, noise, fit):
    for _ in range(REPEATS):
        fit_model(term[0], table, table.shape[1], moho, noise, fit[0])


def in_the_sampler(layers: int) -> tuple[str, ...]:
    """Time the sampler's misfit of one bin of 128 frequencies: elastic, under water and with Q."""
    thickness, vp, vs, density = table_of(lithosphere(layers))[:4].copy()
    thickness[0], vp[0], vs[0] = 1, 2.2, 0.8
    dry = forward.Model(thickness, vp, vs, density)
    qs = np.where(vs < 2, 50 * vs, np.where(np.cumsum(thickness) < 80, 600, 80))
    models = dry, under_water(dry), forward.Model(thickness, vp, vs, density, qp=2 * qs, qs=qs)
    events = make_events(dry, "P", [SLOWNESS] * 10, np.random.default_rng(0), source="boxcar", noise=0.002)
    dataset = prepare_seismograms(
        "P", events, Window(-12, 116), (1 / 128, 1), 0.004, Modelled(Reach(150, 7, 4), dip=False)
    )
    likelihoods, fit = [Likelihood([dataset], physics_of(model)) for model in models], aligned_zeros(1, FIT)
    calls = (
        partial(_fit_often, likelihood.terms, table_of(model).copy(), MohoGeometry(), np.ones(2), fit)
        for likelihood, model in zip(likelihoods, models, strict=True)
    )
    elastic, *others = seconds_per_call(*calls)
    return str(layers), f"{elastic / REPEATS * 1e6:.1f}", *(f"{seconds / elastic:.2f}" for seconds in others)


def print_three_components() -> None:
    """Time ten layers with tilted axes at 512 frequencies, beside the textbook propagator."""
    rng, frequency = np.random.default_rng(0), np.linspace(0, 2, 512)
    model = with_axes(lithosphere(11), np.r_[rng.uniform(0.02, 0.1, 10), 0], rng.uniform(0, 360, 11))
    model = forward.Model(**columns_of(model) | {"plunge": rng.uniform(10, 70, 11)})
    calls = [
        partial(f, model, 0.06, 40.0, frequency)
        for f in (forward.three_component_response, propagator.response)
    ]
    ours, plain = seconds_per_call(*calls)
    difference = abs(np.array(calls[0]()) - calls[1]()).max()
    row = f"{1e6 * ours:.0f}", f"{1e6 * plain:.0f}", f"{plain / ours:.0f}", f"{difference:.0e}"
    print_table(("Three components: transd, µs", "NumPy, µs", "Times faster", "Greatest difference"), [row])


def main() -> None:
    parser_for(__doc__).parse_args()
    works = receiver_function, rayleigh_curve, other_surface_waves
    rows = (row for work in works for layers in (10, 20) for row in work(layers))
    print_table(("Work", "transd, µs", "Peer, µs", "Times faster", "Agreement"), rows)
    print_table(
        ("Layers", "Elastic response, µs", "Times that with water", "With Q"), map(in_the_sampler, (10, 30))
    )
    print_three_components()


if __name__ == "__main__":
    main()
