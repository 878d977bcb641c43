"""H-V stacking (Rychert and Harmon 2016): thickness, Vp and Vs from Ps and Sp together."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import scipy
import xarray as xr

from transd.classical import results
from transd.classical.delays import crust_with_delays, delays, ridge_direction
from transd.classical.rf.gather import mean_and_deviation
from transd.classical.rf.selection import CONVERSIONS, receiver_functions
from transd.classical.stacking import reliability
from transd.classical.stacking.interference import interference, pulses_of
from transd.classical.stacking.stack import Crusts, Stack, search
from transd.errors import InputError
from transd.records import LeftOut, ReceiverFunction, Selection
from transd.settings.methods import HV

if TYPE_CHECKING:
    from transd.runfile import Settings

logger = logging.getLogger(__name__)

CRITICAL_SLOWNESS = 0.12
"""Beyond this (s/km, nearer than 55°) the Moho may reflect SsPp totally, which shifts its phase."""
_STENCIL = np.array(list(product([0, -1, 1], repeat=3)))
_CLIMBS = 40


def sp_for_hv(settings: "Settings") -> Selection[ReceiverFunction]:
    """The station's Sp receiver functions whose multiples arrive when eq. 8 expects them."""
    selection = receiver_functions(settings, "S")
    reason = f"SsPp may be post-critical at a slowness above {CRITICAL_SLOWNESS} s/km"
    flat = [LeftOut(trace.name, reason) for trace in selection.used if trace.slowness > CRITICAL_SLOWNESS]
    for item in flat:
        logger.info("%s is left out of the H-V stack: %s", item.name, reason)
    used = [trace for trace in selection.used if trace.slowness <= CRITICAL_SLOWNESS]
    return replace(selection, used=used, left_out=selection.left_out + flat)


class HVStack:
    """F(H, Vp, Vs) of eq. 8, on its grid, with its maximum (`best`) and that of each bootstrap sample."""

    def __init__(self, traces: Sequence[ReceiverFunction], options: HV) -> None:
        self.options = options
        self.ranges: dict[str, tuple[float, float]] = {
            name: getattr(options, f"{name}_range") for name in results.UNITS
        }
        longest = 2 * options.thickness_range[1] / options.vs_range[0]
        by_phase = [
            ([t for t in traces if t.phase == phase], weights)
            for phase, weights in (("P", options.weights), ("S", options.sp_weights))
        ]
        self.stacks = [Stack(own, weights, longest) for own, weights in by_phase if own]
        self.degrees_of_freedom = min(stack.degrees_of_freedom for stack in self.stacks)
        rng = np.random.default_rng(0)
        self.shares = [stack.shares(options.bootstrap, rng) for stack in self.stacks]

        self.axes = {
            name: np.linspace(*self.ranges[name], options.nodes) for name in ("vp", "vs", "thickness")
        }
        vp, vs = np.meshgrid(self.axes["vp"], self.axes["vs"], indexing="ij")
        searched = (vp >= options.vpvs_range[0] * vs) & (vp <= options.vpvs_range[1] * vs)
        if not searched.any():
            raise InputError("hv.vpvs_range: no node of the grid lies inside it; widen it")
        crusts = Crusts.grid(self.axes["thickness"], vp[searched], vs[searched])
        self.surfaces = np.full((len(self.stacks), *3 * [options.nodes]), np.nan, np.float32)
        self.surfaces[:, searched], maxima = search(self.stacks, self.shares, crusts)
        maxima = self._climb(maxima)
        self.best, self.samples = maxima[0], maxima[1:]
        self.pulses = [pulses_of(*pair, self.best) for pair in zip(self.stacks, self.shares, strict=True)]
        self.factors = np.ones_like(self.samples)
        """By which interference moves each sample."""
        if options.interference:
            self.factors = interference(self.stacks, self.pulses, self.best, len(self.samples))

    def __call__(self, crusts: np.ndarray) -> np.ndarray:
        """F at each row of (H, Vp, Vs)."""
        points = Crusts.points(crusts)
        parts = [
            search([stack], [share[:1]], points)[0]
            for stack, share in zip(self.stacks, self.shares, strict=True)
        ]
        return np.sum(parts, axis=0).ravel()

    def holds(self, crusts: np.ndarray) -> np.ndarray:
        """Whether each (H, Vp, Vs) along the last axis lies inside the searched ranges."""
        low, high = np.array(list(self.ranges.values())).T
        values = results.with_ratio(crusts)
        return ((values >= low) & (values <= high)).all(axis=-1)

    def estimate(self) -> xr.Dataset:
        width = self.stacks[0].gather.pulse_width()
        main, warnings = reliability.on_main_peak(self.best, self.samples, width)
        warnings += reliability.few_events(self.stacks)
        error, ends = results.spread(main * self.factors[: len(main)], self.degrees_of_freedom)
        if reliability.is_on_edge(self.best, self.ranges):
            error, ends = results.anywhere_in(np.transpose(list(self.ranges.values())))
        reasons = [
            *reliability.on_edge(self.best, main, self.ranges, "hv"),
            *reliability.second_maximum(
                self.best, self.samples, self.surfaces.sum(axis=0), self._nodes(), width
            ),
            *reliability.too_wide(self.best, error),
            *reliability.beyond_traces(self.best, self.stacks),
        ]
        traces = {CONVERSIONS[stack.gather.phase]: len(stack.gather) for stack in self.stacks}
        for absent in sorted(set(CONVERSIONS.values()) - set(traces)):
            reasons.insert(
                0, f"there is no {absent}: one phase alone gives a ridge along which H, Vp and Vs trade off"
            )
        root = results.estimate(self.best, error, ends, reasons=reasons, warnings=warnings)
        return root.assign_attrs(ps_traces=traces.get("Ps", 0), sp_traces=traces.get("Sp", 0))

    def grid(self) -> xr.Dataset:
        """F, and its Ps and Sp parts."""
        names = [CONVERSIONS[stack.gather.phase].lower() for stack in self.stacks]
        surfaces = dict(zip(names, self.surfaces, strict=True), amplitude=self.surfaces.sum(axis=0))
        coords = {name: (name, axis, {"units": results.UNITS[name]}) for name, axis in self.axes.items()}
        return xr.Dataset({name: (list(self.axes), surface) for name, surface in surfaces.items()}, coords)

    def ridges(self) -> xr.Dataset:
        """For Ps and Sp, the crusts that keep the delay times of the phase's own best fit, at each Vp.

        That fit is the phase's nearest maximum at the Vp of `best`.
        """
        curves = []
        for stack, share in zip(self.stacks, self.shares, strict=True):
            crust = self._climb(self.best[None], [(stack, share[:1])], along_ridge=False)[0]
            slowness = stack.gather.slowness.mean()
            ps, ppps, _ = delays("P", crust, slowness)
            curves.append(crust_with_delays(ps, ppps, self.axes["vp"], slowness))
        names = [CONVERSIONS[stack.gather.phase] for stack in self.stacks]
        return results.parameters(results.with_ratio(np.array(curves)), ["phase", "point"]).assign_coords(
            phase=names
        )

    def region_level(self, confidence: float = 0.95) -> float:
        """The value of F that bounds the confidence region of eq. 9, in which E = Ê − ln (F / max F)."""
        spare = sum(len(stack.gather) for stack in self.stacks) - 3
        peak = self(self.best)[0]
        if spare < 1 or peak <= 0:
            return -np.inf
        return peak * np.exp(-3 / spare * scipy.stats.f.ppf(confidence, 3, spare) / self.signal_to_noise())

    def signal_to_noise(self) -> float:
        """1/Ê: the mean over traces of the squared Moho conversion over the mean square of the noise."""
        ratios = []
        for gather in (stack.gather for stack in self.stacks):
            moho = gather.at(delays(gather.phase, self.best, gather.slowness)[0])
            # Iterative deconvolution may leave nothing before the onset. The traces' scatter is noise too.
            noise = mean_and_deviation(gather.noise().T ** 2)[0]
            scatter = mean_and_deviation(mean_and_deviation(gather.data[:, gather.times > 0])[1] ** 2)[0]
            noise = np.where(noise > 0.01 * np.nan_to_num(scatter), noise, scatter)
            ratios.append(moho**2 / np.maximum(noise, 1e-30))
        return float(np.nan_to_num(mean_and_deviation(np.concatenate(ratios))[0], nan=1.0))

    def region(self) -> xr.Dataset:
        """Points that fill the 95 % region. It is thinner than the grid, so a finer one follows the ridge."""
        steps = np.linspace(-1, 1, 61), np.linspace(-1, 1, 25), np.linspace(-1, 1, 25)
        offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3) * [0.2, 0.05, 0.04]
        near = self.best * np.exp(offsets @ self._basis())
        near = near[self.holds(near)]
        level = self.region_level()
        points = np.vstack(
            [self.best, near[self(near) >= level], self._nodes()[self.surfaces.sum(axis=0) >= level]]
        )
        values = results.with_ratio(points)
        extent = results.parameters(
            np.array([values.min(axis=0), values.max(axis=0)]), ["bound"], "_interval"
        )
        shown = results.parameters(np.random.default_rng(0).permutation(values)[:3000], ["point"])
        return shown.merge(extent).assign_attrs(level=level, signal_to_noise=self.signal_to_noise())

    def _nodes(self) -> np.ndarray:
        vp, vs, thickness = np.meshgrid(
            *(axis.astype(np.float32) for axis in self.axes.values()), indexing="ij"
        )
        return np.stack([thickness, vp, vs], axis=-1)

    def _basis(self) -> np.ndarray:
        """Nearly independent directions in ln (H, Vp, Vs): the ridge, Vp/Vs at a fixed Ps time, and H."""
        vp, vs = np.mean(self.options.vp_range), np.mean(self.options.vs_range)
        return np.array([ridge_direction(float(vp), float(vs)), [1, 0, 1 - vs / vp], [1, 0, 0]])

    def _climb(
        self, crusts: np.ndarray, parts: Sequence[tuple[Stack, np.ndarray]] = (), along_ridge: bool = True
    ) -> np.ndarray:
        """Move each crust uphill on its own row of shares, off the grid, by a shrinking pattern search.

        The ridge is so flat that the highest node is merely the one that lies nearest to its crest.
        """
        parts = parts or list(zip(self.stacks, self.shares, strict=True))
        moves = (_STENCIL * [0.04 * along_ridge, 0.01, 0.005]) @ self._basis()
        size, rows = np.ones(len(crusts)), np.arange(len(crusts))
        for _ in range(_CLIMBS):
            trials = crusts[:, None] * np.exp(size[:, None, None] * moves)
            height = sum(_own_rows(stack, share, trials) for stack, share in parts)
            choice = np.where(self.holds(trials), height, -np.inf).argmax(axis=1)
            crusts, size = trials[rows, choice], np.where(choice == 0, size / 2, size)
            if size.max() < 0.01:
                break
        return crusts


def _own_rows(stack: Stack, shares: np.ndarray, trials: np.ndarray, block: int = 200) -> np.ndarray:
    """The stack under each row of `shares`, at that row's trial crusts."""
    heights = []
    for first in range(0, len(trials), block):
        share, own = shares[first : first + block], trials[first : first + block]
        amplitudes = stack.amplitudes(Crusts.points(own)).reshape(-1, *own.shape[:2])
        heights.append(np.einsum("st,tsk->sk", share, amplitudes))
    return np.concatenate(heights)
