"""The forward solvers beside their peers, on the same models, with a check that both give the same answer.

python -m benchmarks.solvers
"""

from collections.abc import Iterator
from itertools import cycle

import disba
import numpy as np
import pyrf96
import pysurf96

import forward
from benchmarks.timing import lithosphere, print_table, seconds_per_call
from benchmarks.warm_start import solve_warm
from forward.surface.roots import SEARCH
from forward.surface.velocities import Branch

PERIODS = np.geomspace(5, 100, 20)
SLOWNESS = 0.06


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


def main() -> None:
    rows = (
        row for work in (receiver_function, rayleigh_curve) for layers in (10, 20) for row in work(layers)
    )
    print_table(("Work", "transd, µs", "Peer, µs", "Times faster", "Agreement"), rows)


if __name__ == "__main__":
    main()
