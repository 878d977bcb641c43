"""H-κ stacking (Zhu and Kanamori 2000): the crust's thickness H and its Vp/Vs, κ, for an assumed Vp."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.classical import results
from transd.classical.harmonics.decomposition import TERMS
from transd.classical.stacking.harmonic_correction import correct_harmonics
from transd.classical.stacking.interference import Pulses, interference_factors, pulses_of
from transd.classical.stacking.reliability import Maximum, assess, explain_failure
from transd.classical.stacking.stack import FEWEST_EVENTS, Crusts, PhaseWeightedStack, Stack, search
from transd.delays import ARRIVALS
from transd.errors import InputError
from transd.records import ReceiverFunction
from transd.settings.methods import HK

NODES = (501, 201)
"""Grid points in thickness and in Vp/Vs, chosen to give the default ranges steps of 0.1 km and 0.0025."""


class HKStack(NamedTuple):
    best: np.ndarray
    """The crust (H, Vp, Vs) at the maximum."""
    samples: np.ndarray
    """The crust of each bootstrap sample, including its draw of the errors that all events share."""
    grid: xr.Dataset
    estimate: xr.Dataset
    """The root of the result."""
    pulses: Pulses

    def doubts(self, guided: str) -> list[str]:
        """The reason, if any, to distrust the picks or the starting model (`guided`) that follow from it."""
        reason = f"the H-κ stack that guides the {guided} is unreliable; see `transd hk`"
        return [] if self.estimate.attrs["reliable"] else [reason]


def hk(traces: Sequence[ReceiverFunction], options: HK) -> results.Parts:
    """The result of `transd hk`. The harmonic correction starts from the plain stack, and stacks again."""
    found, groups = hk_stack(traces, options), {}
    if options.harmonic_correction:
        corrected, terms, error = correct_harmonics(traces, found.best)
        found = hk_stack(corrected, options, error)
        coords = {"arrival": [arrival.name for arrival in ARRIVALS["P"]], "term": list(TERMS)}
        groups["correction"] = xr.Dataset({"time": (list(coords), terms, {"units": "s"})}, coords)
    groups["bootstrap"] = results.parameters(results.with_ratio(found.samples), ["sample"])
    explain_failure(found.estimate, traces, p_events=8)
    return found.estimate, {"grid": found.grid, **groups}


def hk_stack(
    traces: Sequence[ReceiverFunction], options: HK, further_error: np.ndarray | float = 0.0
) -> HKStack:
    """Search the stack and bootstrap its maximum. `further_error` is a standard error to add to the crust."""
    vp = options.vp
    if vp * max(trace.slowness for trace in traces) >= 1:
        raise InputError(f"hk.vp: P cannot travel at {vp:g} km/s with these slownesses; lower it")
    thickness = np.linspace(*options.thickness_range, NODES[0])
    vpvs = np.linspace(*options.vpvs_range, NODES[1])
    crusts = Crusts.grid(thickness, vp, vp / vpvs)
    weighted = options.stack == "phase-weighted" and len(traces) >= FEWEST_EVENTS
    longest = 2 * thickness[-1] * vpvs[-1] / vp
    stack = (PhaseWeightedStack if weighted else Stack)(traces, options.weights, longest)

    rng = np.random.default_rng(0)
    shares = stack.shares(options.bootstrap, rng)
    (surface,), maxima = search([stack], [shares], crusts)
    best, samples = maxima[0], maxima[1:]

    # Clean data put every sample on one node, so the rounding to the grid is added to the error.
    steps = np.array([thickness[1] - thickness[0], 0, (vpvs[1] - vpvs[0]) * best[2] ** 2 / vp])
    further = rng.normal(size=samples.shape) * np.hypot(steps / np.sqrt(12), further_error)
    pulses = pulses_of(stack, shares, best)
    factors = interference_factors([stack], [pulses], best, len(samples), free_vp=False)
    factors *= np.exp(further / best)

    nodes = crusts.nodes(np.arange(surface.size).reshape(surface.shape))
    ranges = {"thickness": options.thickness_range, "vpvs": options.vpvs_range}
    ranges |= {"vp": (vp, vp), "vs": (vp / vpvs[-1], vp / vpvs[0])}
    root = assess(Maximum(best, samples, factors, surface, nodes), [stack], ranges, "hk")
    if options.stack == "phase-weighted" and not weighted:
        root.attrs["warnings"] += "\ntoo few events to measure phase coherence: the stack is linear"
    root.attrs.update(ps_traces=len(traces), note=results.Estimate.read(root).with_uncertain_vp().note)
    coords = {"vpvs": vpvs, "thickness": ("thickness", thickness, {"units": "km"})}
    grid = xr.Dataset({"amplitude": (list(coords), surface)}, coords)
    return HKStack(best, samples * factors, grid, root, pulses)
