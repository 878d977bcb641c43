"""H-κ stacking (Zhu and Kanamori 2000): thickness and Vp/Vs for an assumed Vp."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from transd.classical import results
from transd.classical.delays import ARRIVALS
from transd.classical.harmonics.decomposition import TERMS
from transd.classical.rf.selection import receiver_functions, require
from transd.classical.stacking import reliability
from transd.classical.stacking.harmonic_correction import corrected
from transd.classical.stacking.stack import FEWEST_EVENTS, Crusts, PhaseWeightedStack, Stack, search
from transd.errors import InputError
from transd.records import ReceiverFunction
from transd.settings.methods import HK

if TYPE_CHECKING:
    from transd.runfile import Settings

NODES = (501, 201)
"""Of thickness and Vp/Vs. The default ranges then have steps of 0.1 km and 0.0025."""


class HKStack(NamedTuple):
    best: np.ndarray
    """(H, Vp, Vs)."""
    samples: np.ndarray
    """The same for each bootstrap sample."""
    grid: xr.Dataset
    estimate: xr.Dataset
    pulse_width: float


def hk(settings: "Settings") -> xr.DataTree:
    selection = receiver_functions(settings)
    require(selection)
    found, groups = hk_stack(selection.used, settings.hk), {}
    if settings.hk.harmonic_correction:
        traces, terms, error = corrected(selection.used, found.best)
        found = hk_stack(traces, settings.hk, error)
        coords = {"arrival": [arrival.name for arrival in ARRIVALS["P"]], "term": list(TERMS)}
        groups["correction"] = xr.Dataset({"time": (list(coords), terms, {"units": "s"})}, coords)
    groups["bootstrap"] = results.parameters(results.with_ratio(found.samples), ["sample"])
    return results.assemble("hk", settings, selection.station.name, found.estimate, grid=found.grid, **groups)


def hk_stack(
    traces: Sequence[ReceiverFunction], options: HK, further_error: np.ndarray | float = 0.0
) -> HKStack:
    if options.vp * max(trace.slowness for trace in traces) >= 1:
        raise InputError(f"hk.vp: P cannot travel at {options.vp:g} km/s with these slownesses; lower it")
    thickness = np.linspace(*options.thickness_range, NODES[0])
    vpvs = np.linspace(*options.vpvs_range, NODES[1])
    crusts = Crusts.grid(thickness, options.vp, options.vp / vpvs)
    weighted = options.stack == "phase-weighted" and len(traces) >= FEWEST_EVENTS
    longest = 2 * thickness[-1] * vpvs[-1] / options.vp
    stack = (PhaseWeightedStack if weighted else Stack)(traces, options.weights, longest)

    (surface,), maxima = search([stack], [stack.shares(options.bootstrap, np.random.default_rng(0))], crusts)
    best, samples = maxima[0], maxima[1:]
    width = stack.gather.pulse_width()
    main, warnings = reliability.on_main_peak(best, samples, width)
    error, interval = results.spread(main, stack.degrees_of_freedom)
    # Clean data put every sample on one node, which is not an error of zero.
    steps = np.array(
        [thickness[1] - thickness[0], 0, (vpvs[1] - vpvs[0]) * best[2] ** 2 / best[1], vpvs[1] - vpvs[0]]
    )
    extra = np.sqrt(results.timing_floor(best, width) ** 2 + steps**2 / 12 + further_error**2)
    error, interval = results.widened(best, error * [1, 0, 1, 1], interval, extra)

    nodes = crusts.nodes(np.arange(surface.size).reshape(surface.shape))
    ranges = {"thickness": options.thickness_range, "vpvs": options.vpvs_range}
    if reliability.is_on_edge(best, ranges):
        corners = [(options.thickness_range[i], options.vp, options.vp / vpvs[-i]) for i in (0, 1)]
        error, interval = results.anywhere_in(np.sort(results.with_ratio(np.array(corners)), axis=0))
    reasons = [
        *reliability.on_edge(best, main, ranges, "hk"),
        *reliability.second_maximum(best, samples, surface, nodes, width),
        *reliability.too_wide(best, error),
        *reliability.beyond_traces(best, [stack]),
    ]
    warnings += reliability.few_events([stack])
    if options.stack == "phase-weighted" and not weighted:
        warnings.append("too few events to measure phase coherence: the stack is linear")
    estimate = results.estimate(best, error, interval, reasons=reasons, warnings=warnings, assumed="vp")
    grid = xr.Dataset(
        {"amplitude": (["vpvs", "thickness"], surface)},
        {"vpvs": vpvs, "thickness": ("thickness", thickness, {"units": "km"})},
    )
    return HKStack(best, samples, grid, estimate.assign_attrs(ps_traces=len(traces)), width)
