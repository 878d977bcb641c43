"""H-V stacking (Rychert and Harmon 2016): the crust's thickness, Vp and Vs from Ps and Sp together.

Equation numbers are those of that paper.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import scipy
import xarray as xr

from transd.classical import results
from transd.classical.rf.gather import mean_and_deviation
from transd.classical.rf.selection import CONVERSIONS, StationSettings, receiver_functions
from transd.classical.stacking.interference import interference_factors, pulses_of
from transd.classical.stacking.reliability import Maximum, assess
from transd.classical.stacking.stack import Crusts, Stack, search
from transd.delays import crust_with_delays, delays, ridge_direction
from transd.errors import InputError
from transd.records import LeftOut, ReceiverFunction, Selection
from transd.settings.methods import HV

logger = logging.getLogger(__name__)

CRITICAL_SLOWNESS = 0.12
"""The largest slowness of Sp that is stacked, s/km, which S has at about 55°. Near 1/Vp of the mantle, 0.123
s/km for 8.1 km/s, the Moho reflects SsPp totally and shifts its phase."""
_AXES = ("vp", "vs", "thickness")
_STENCIL = np.array(list(product([0, -1, 1], repeat=3)))
"""The 27 points of a pattern search in three dimensions. The centre comes first, so that it wins a tie."""
_MOST_REFINEMENTS = 40
"""The most steps of the pattern search. A design choice: seven halvings end it, and the rest may move it."""


def sp_for_hv(settings: StationSettings) -> Selection[ReceiverFunction]:
    """The station's Sp receiver functions, without those whose SsPp may be post-critical."""
    selection = receiver_functions(settings, "S")
    reason = f"SsPp may be post-critical at a slowness above {CRITICAL_SLOWNESS} s/km"
    oblique = [LeftOut(trace.name, reason) for trace in selection.used if trace.slowness > CRITICAL_SLOWNESS]
    for item in oblique:
        logger.info("%s is left out of the H-V stack: %s", item.name, reason)
    used = [trace for trace in selection.used if trace.slowness <= CRITICAL_SLOWNESS]
    return replace(selection, used=used, left_out=selection.left_out + oblique)


class HVStack:
    """The stack F(H, Vp, Vs) of eq. 8, searched on its grid.

    `best` is the crust at its maximum, and `samples` holds that of each bootstrap sample. `factors` holds a
    draw of the error from interference for each sample.
    """

    def __init__(self, traces: Sequence[ReceiverFunction], options: HV) -> None:
        self.ranges: dict[str, tuple[float, float]] = {
            name: getattr(options, f"{name}_range") for name in results.UNITS
        }
        longest = 2 * options.thickness_range[1] / options.vs_range[0]
        ps, sp = ([trace for trace in traces if trace.phase == phase] for phase in "PS")
        phases = (ps, options.weights), (sp, options.sp_weights)
        self.stacks = [Stack(members, weights, longest) for members, weights in phases if members]
        self.names = [CONVERSIONS[stack.gather.phase] for stack in self.stacks]
        rng = np.random.default_rng(0)
        self.shares = [stack.shares(options.bootstrap, rng) for stack in self.stacks]

        self.axes = {name: np.linspace(*self.ranges[name], options.nodes) for name in _AXES}
        vp, vs = np.meshgrid(self.axes["vp"], self.axes["vs"], indexing="ij")
        searched = (vp >= options.vpvs_range[0] * vs) & (vp <= options.vpvs_range[1] * vs)
        if not searched.any():
            raise InputError("hv.vpvs_range: no node of the grid lies inside it; widen it")
        crusts = Crusts.grid(self.axes["thickness"], vp[searched], vs[searched])
        self.surfaces = np.full((len(self.stacks), *3 * [options.nodes]), np.nan, np.float32)
        self.surfaces[:, searched], maxima = search(self.stacks, self.shares, crusts)
        maxima = self._refine(maxima)
        self.best, self.samples = maxima[0], maxima[1:]
        self.pulses = [pulses_of(*pair, self.best) for pair in zip(self.stacks, self.shares, strict=True)]
        self.factors = interference_factors(self.stacks, self.pulses, self.best, len(self.samples))

    def __call__(self, crusts: np.ndarray) -> np.ndarray:
        """Evaluate F at each row of (H, Vp, Vs)."""
        surfaces, _ = search(self.stacks, [shares[:1] for shares in self.shares], Crusts.points(crusts))
        return surfaces.sum(axis=0).ravel()

    def holds(self, crusts: np.ndarray) -> np.ndarray:
        """Whether each (H, Vp, Vs) along the last axis lies inside the searched ranges."""
        low, high = np.array(list(self.ranges.values())).T
        values = results.with_ratio(crusts)
        return ((values >= low) & (values <= high)).all(axis=-1)

    def estimate(self) -> xr.Dataset:
        """The root of the result: the maximum, with its errors and the reasons to distrust it."""
        found = Maximum(self.best, self.samples, self.factors, self.surfaces.sum(axis=0), self._nodes())
        root = assess(found, self.stacks, self.ranges, "hv")
        counts = {name: len(stack.gather) for name, stack in zip(self.names, self.stacks, strict=True)}
        for absent in {"Ps", "Sp"} - set(counts):
            reason = f"there is no {absent}: one phase alone gives a ridge along which H, Vp and Vs trade off"
            root.attrs.update(reliable=0, warnings=f"{reason}\n{root.attrs['warnings']}".strip())
        return root.assign_attrs(ps_traces=counts.get("Ps", 0), sp_traces=counts.get("Sp", 0))

    def grid(self) -> xr.Dataset:
        """The stack on its grid, as `amplitude`, with its parts `ps` and `sp`."""
        surfaces = {name.lower(): part for name, part in zip(self.names, self.surfaces, strict=True)}
        surfaces["amplitude"] = self.surfaces.sum(axis=0)
        coords = {name: (name, axis, {"units": results.UNITS[name]}) for name, axis in self.axes.items()}
        return xr.Dataset({name: (list(self.axes), surface) for name, surface in surfaces.items()}, coords)

    def ridges(self) -> xr.Dataset:
        """The trade-off curves of Ps and of Sp, which cross at the best crust.

        Each holds, for every Vp, the crust with the delay times that fit that phase best. Those times are
        taken from the phase's nearest maximum at the Vp of `best`.
        """
        curves = []
        for stack, share in zip(self.stacks, self.shares, strict=True):
            crust = self._refine(self.best[None], [(stack, share[:1])], along_ridge=False)[0]
            slowness = stack.gather.slowness.mean()
            ps, ppps, _ = delays("P", crust, slowness)
            curves.append(crust_with_delays(ps, ppps, self.axes["vp"], slowness))
        ridges = results.parameters(results.with_ratio(np.array(curves)), ["phase", "point"])
        return ridges.assign_coords(phase=self.names)

    def signal_to_noise(self) -> float:
        """The ratio 1/Ê of eq. 9: the squared Moho conversion over the noise power, averaged over traces."""
        ratios = []
        for gather in (stack.gather for stack in self.stacks):
            moho = gather.at(delays(gather.phase, self.best, gather.slowness)[0])
            # Iterative deconvolution may leave zeros before the onset. The traces' scatter is then used.
            noise = mean_and_deviation(gather.noise().T ** 2)[0]
            scatter = mean_and_deviation(mean_and_deviation(gather.data[:, gather.times > 0])[1] ** 2)[0]
            noise = np.where(noise > 0.01 * np.nan_to_num(scatter), noise, scatter)
            ratios.append(moho**2 / np.maximum(noise, 1e-30))
        return float(np.nan_to_num(mean_and_deviation(np.concatenate(ratios))[0], nan=1.0))

    def region(self) -> xr.Dataset:
        """Up to 3000 crusts that fill the 95 % confidence region, and its extent in each parameter.

        The region is that of eq. 9, in which E = Ê − ln (F / max F). It is thinner than the grid's spacing,
        so a finer grid is laid along the ridge.
        """
        freedom = sum(len(stack.gather) for stack in self.stacks) - 3
        peak, snr, level = self(self.best)[0], self.signal_to_noise(), -np.inf
        if freedom > 0 and peak > 0:
            level = peak * np.exp(-3 / freedom * scipy.stats.f.ppf(0.95, 3, freedom) / snr)
        steps = np.linspace(-1, 1, 61), np.linspace(-1, 1, 25), np.linspace(-1, 1, 25)
        offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3) * [0.2, 0.05, 0.04]
        near = self.best * np.exp(offsets @ self._basis())
        near = near[self.holds(near)]
        on_grid = self._nodes()[self.surfaces.sum(axis=0) >= level]
        values = results.with_ratio(np.vstack([self.best, near[self(near) >= level], on_grid]))
        extent = results.parameters(np.quantile(values, [0, 1], axis=0), ["bound"], "_interval")
        shown = results.parameters(np.random.default_rng(0).permutation(values)[:3000], ["point"])
        return shown.merge(extent).assign_attrs(level=level, signal_to_noise=snr)

    def _nodes(self) -> np.ndarray:
        """The crust at each point of the grid, with (H, Vp, Vs) along the last axis."""
        vp, vs, thickness = np.meshgrid(*np.array(list(self.axes.values()), np.float32), indexing="ij")
        return np.stack([thickness, vp, vs], axis=-1)

    def _basis(self) -> np.ndarray:
        """Three directions in ln (H, Vp, Vs) in which the stack varies nearly independently.

        They are the ridge, a change of Vp/Vs at a fixed time of Ps, and a change of H alone.
        """
        vp, vs = np.mean(self.ranges["vp"]), np.mean(self.ranges["vs"])
        return np.array([ridge_direction(float(vp), float(vs)), [1, 0, 1 - vs / vp], [1, 0, 0]])

    def _refine(
        self, crusts: np.ndarray, parts: Sequence[tuple[Stack, np.ndarray]] = (), along_ridge: bool = True
    ) -> np.ndarray:
        """Refine maxima between the nodes by a pattern search whose steps halve when they gain nothing.

        The ridge is so flat that the highest node is merely the one nearest to its crest. Each of `crusts`
        climbs the stack of its own bootstrap sample. `parts` may restrict the stacks and their shares.
        """
        parts = parts or list(zip(self.stacks, self.shares, strict=True))
        moves = (_STENCIL * [0.04 if along_ridge else 0, 0.01, 0.005]) @ self._basis()
        size, rows = np.ones(len(crusts)), np.arange(len(crusts))
        for _ in range(_MOST_REFINEMENTS):
            trials = crusts[:, None] * np.exp(size[:, None, None] * moves)
            height = sum(_sample_stacks(stack, share, trials) for stack, share in parts)
            choice = np.where(self.holds(trials), height, -np.inf).argmax(axis=1)
            crusts, size = trials[rows, choice], np.where(choice == 0, size / 2, size)
            if size.max() < 0.01:
                break
        return crusts


def _sample_stacks(stack: Stack, shares: np.ndarray, trials: np.ndarray, block: int = 200) -> np.ndarray:
    """Evaluate the stack of each bootstrap sample at that sample's own row of trial crusts."""
    heights = []
    for first in range(0, len(trials), block):
        share, crusts = shares[first : first + block], trials[first : first + block]
        amplitudes = stack.amplitudes(Crusts.points(crusts)).reshape(-1, *crusts.shape[:2])
        heights.append(np.einsum("st,tsk->sk", share, amplitudes))
    return np.concatenate(heights)
