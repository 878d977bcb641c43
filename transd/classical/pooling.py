"""The crust's Vp from several stations at once.

Ps and its multiples give a station's delay times well, and its Vp only through their slight change with
slowness, in which scattering near the station drowns. Neighbours have other scatterers and nearly the same
Vp. So each station keeps its own thickness and Vp/Vs, and only Vp is shared. The bootstrap draws whole
stations.
"""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from transd.classical import results
from transd.classical.inversion import absolute_vp
from transd.classical.inversion.picking import pick
from transd.classical.stacking.hk import HKStack, hk_stack
from transd.classical.stacking.reliability import TAIL, too_wide
from transd.classical.stacking.stack import Crusts, Stack
from transd.delays import TYPICAL_SLOWNESS, crust_with_delays, delays
from transd.errors import InputError
from transd.records import ReceiverFunction
from transd.settings.methods import HK, HV, AbsoluteVp

logger = logging.getLogger(__name__)

Traces = Mapping[str, Sequence[ReceiverFunction]]
"""The receiver functions of each station. The first is that of the run file."""

FEWEST_STATIONS = 4
"""The fewest that can be resampled; see `stack.FEWEST_EVENTS`."""
_VP_STEP = 0.025
_OFFSETS = np.linspace(-1, 1, 25)
_REACH = 0.3
"""A station's times of Ps and PpPs may differ by this many seconds from those of its H-κ stack: about the
width of a pulse."""
_STATION_ERROR = 0.02
"""The fraction by which one station's Vp is taken to differ from its region's. It is a choice, of about half
the spread among all continental crusts (Christensen and Mooney 1995)."""


def pooled_hv(traces: Traces, options: HV, hk: HK) -> results.Parts:
    """Sum over the stations, at each Vp, the highest H-V stack of a crust near that station's own ridge."""
    with_both = {name: own for name, own in traces.items() if len({trace.phase for trace in own}) == 2}
    own, guides = _guides(traces, with_both, hk)
    vp = np.arange(options.vp_range[0], options.vp_range[1] + _VP_STEP / 2, _VP_STEP)
    rng = np.random.default_rng(0)
    heights = np.array([_ridge(traces[name], guide, vp, options, rng) for name, guide in guides.items()])
    total = np.einsum("bs,sbv->bv", _resampled(len(guides), options.bootstrap), heights)
    curves = heights[:, 0] - heights[:, 0].mean(axis=1, keepdims=True)
    stations = xr.Dataset({"amplitude": (("station", "vp"), curves)}, {"station": list(guides), "vp": vp})
    return _result(own, vp[total.argmax(axis=1)], (vp[0], vp[-1]), stations)


def _ridge(
    traces: Sequence[ReceiverFunction], guide: HKStack, vp: np.ndarray, options: HV, rng: np.random.Generator
) -> np.ndarray:
    """The stack's crest at each Vp, in a row for the data and one for each bootstrap sample of the events."""
    ps, ppps, _ = delays("P", guide.best, TYPICAL_SLOWNESS)
    shifts = ((ps + a, ppps + b) for a in _REACH * _OFFSETS for b in _REACH * _OFFSETS)
    crusts = Crusts.points(np.array([crust_with_delays(*times, vp, TYPICAL_SLOWNESS) for times in shifts]))
    total = np.zeros(1)
    for phase, weights in (("P", options.weights), ("S", options.sp_weights)):
        stack = Stack([trace for trace in traces if trace.phase == phase], weights, 2 * ppps)
        total = total + stack(crusts, stack.shares(options.bootstrap, rng))
    return total.reshape(len(total), -1, vp.size).max(axis=1)


def pooled_moveout(traces: Traces, options: AbsoluteVp, hk: HK) -> results.Parts:
    """Fit the line of Kumar and Bostock (2008), X = R² + Vp² p² (X − 1), with an R for each station."""
    if options.norm != "L2" or options.picks:
        raise InputError("[neighbours] pools automatic picks by least squares; leave out `norm` and `picks`")
    own, guides = _guides(traces, traces, hk)
    points = []
    for name, guide in guides.items():
        picks, counts = pick(traces[name], guide.best, options)
        x = absolute_vp.estimates_of_x(picks)[:, np.unique(options.estimates) - 1]
        row, column = np.nonzero(np.isfinite(x))
        x, square, weight = x[row, column], picks.slowness[row] ** 2, counts[row]
        centred = (v - weight @ v / max(weight.sum(), 1) for v in (x, square * (x - 1), square))
        points.append((*centred, weight))
    # As in `absolute_vp`, the instrument p² removes the bias, since it has no noise.
    sums = [
        [weight * (square if options.correct_bias else z) @ v for v in (x, z)]
        for x, z, square, weight in points
    ]
    rise, run = (_resampled(len(guides), options.bootstrap) @ sums).T
    limits = absolute_vp.VP_LIMITS
    vp = np.sqrt(np.clip(rise / np.where(run > 0, run, np.inf), *np.square(limits)))
    x, z, _, weight = np.hstack(points)
    columns = {"x": ("pick", x), "z": ("pick", z), "traces": ("pick", weight)}
    return _result(own, vp, limits, xr.Dataset(columns, {"station": list(guides)}))


def _guides(traces: Traces, usable: Traces, hk: HK) -> tuple[HKStack, dict[str, HKStack]]:
    """The H-κ stack of the first station, and those of the usable stations whose stack is reliable."""
    ps = {name: [trace for trace in own if trace.phase == "P"] for name, own in traces.items()}
    stacks = {name: hk_stack(own, hk) for name, own in ps.items() if own}
    guides = {name: stack for name, stack in stacks.items() if name in usable and not stack.doubts("")}
    for name in (name for name in traces if name not in guides):
        logger.info(f"{name} is not pooled: it lacks records, or its H-κ stack is unreliable")
    if len(guides) < FEWEST_STATIONS:
        raise InputError(
            f"[neighbours]: only {len(guides)} of {len(traces)} stations can be pooled, and it takes "
            f"{FEWEST_STATIONS}; widen `radius`, or let `files` hold more stations"
        )
    return next(iter(stacks.values())), guides


def _resampled(stations: int, samples: int) -> np.ndarray:
    """How often each station counts: a row for the data, and one for each bootstrap sample."""
    drawn = np.random.default_rng(0).multinomial(stations, np.full(stations, 1 / stations), samples)
    return np.vstack([np.ones(stations), drawn])


def _result(own: HKStack, vp: np.ndarray, limits: tuple[float, float], pooled: xr.Dataset) -> results.Parts:
    """The station's own delay times at the pooled Vp. `vp` holds the estimate, and then the bootstrap's."""
    count, at_edge = pooled.sizes["station"], np.isin(vp, limits)
    guides = np.vstack([own.best, np.resize(own.samples, (vp.size - 1, 3))])
    ps, ppps, _ = delays("P", guides.T, TYPICAL_SLOWNESS)
    factors = np.exp(np.r_[0, np.random.default_rng(1).normal(0, _STATION_ERROR, vp.size - 1)])
    best, *samples = crust_with_delays(ps, ppps, vp * factors, TYPICAL_SLOWNESS)
    error, ends = results.bootstrap_errors(np.array(samples), count - 1)
    reasons = [*own.doubts("delay times"), *too_wide(best, error)]
    if at_edge[0] or at_edge.mean() > TAIL:
        reasons.append("the pooled Vp reaches the edge of its range, {:g} to {:g} km/s".format(*limits))
    root = results.root_of(best, error, ends, reasons=reasons)
    note = f"Vp is pooled over {count} stations. The delay times, and so H and Vs at that Vp, are this one's."
    groups = {
        "neighbours": pooled,
        "bootstrap": results.parameters(results.with_ratio(np.array(samples)), ["sample"]),
    }
    return root.assign_attrs(note=note), groups
