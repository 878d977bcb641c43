"""How much CPU time and memory do the H-V stack and the bootstraps take?

python -m benchmarks.classical.speed
"""

import resource
import time
from collections.abc import Callable

import numpy as np

import forward
from benchmarks.common.options import parser_for
from testbed.papers import KUMAR_BOSTOCK, RYCHERT_HARMON, one_layer
from transd.classical.inversion.absolute_vp import invert_picks
from transd.classical.stacking.hv import HVStack
from transd.classical.stacking.stack import Crusts, Stack, search
from transd.delays import delays
from transd.inputs import Picks
from transd.records import Phase, ReceiverFunction
from transd.settings.methods import HV, AbsoluteVp


def traces(phase: Phase, slownesses: np.ndarray, rng: np.random.Generator) -> list[ReceiverFunction]:
    model, axis = one_layer(RYCHERT_HARMON), {"delta": 0.05, "start": -40.0, "gauss": 2.5}
    data = [forward.receiver_function(model, p, samples=2400, phase=phase, **axis) for p in slownesses]
    return [
        ReceiverFunction(name="", phase=phase, slowness=p, data=own + rng.normal(0, 0.02, own.size), **axis)
        for p, own in zip(slownesses, data, strict=True)
    ]


def report(label: str, work: Callable[[], object]) -> None:
    """Print the least CPU time of three calls, which leaves out compilation."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    print(f"{label}: {min(times):.2f} s", flush=True)


def main() -> None:
    parser_for(__doc__).parse_args()
    rng = np.random.default_rng(0)
    ps, sp = traces("P", np.linspace(0.04, 0.08, 80), rng), traces("S", np.linspace(0.095, 0.118, 20), rng)
    options = HV(vpvs_range=(1.2, 3.0))  # No node of the grid is skipped.

    def grid_alone() -> None:
        vp, vs = np.meshgrid(np.linspace(*options.vp_range, 100), np.linspace(*options.vs_range, 100))
        crusts = Crusts.grid(np.linspace(*options.thickness_range, 100), vp.ravel(), vs.ravel())
        stacks = [Stack(ps, options.weights, 47.0), Stack(sp, options.sp_weights, 47.0)]
        search(stacks, [stack.shares(0, rng) for stack in stacks], crusts)

    report("H-V, 100³ nodes, 100 traces", grid_alone)
    report("The same with 200 bootstrap samples, each refined", lambda: HVStack(ps + sp, options))
    slowness = np.linspace(0.01, 0.08, 110)
    picks = Picks(slowness, *(delays("P", KUMAR_BOSTOCK, slowness) + rng.normal(0, 0.05, (3, 110))))
    for fit in (AbsoluteVp(norm="L2"), AbsoluteVp(norm="L1")):
        report(
            f"Absolute Vp, 110 picks, 20,000 samples, {fit.norm}",
            lambda fit=fit: invert_picks(picks, np.ones(110), fit),
        )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
