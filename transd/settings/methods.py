"""The sections of the classical methods, and the published values that they are compared with."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from transd.settings.base import Positive, PositiveRange, Range, RunPath, Section


def _spans_onset(window: tuple[float, float]) -> tuple[float, float]:
    if not (-1000 <= window[0] <= -1 and 1 <= window[1] <= 1000):
        raise ValueError("the window must start 1 to 1000 s before the onset and end 1 to 1000 s after it")
    return window


def _not_all_zero(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("all weights are zero; make at least one positive")
    return weights


Window = Annotated[Range, AfterValidator(_spans_onset)]
Weight = Annotated[float, Field(ge=0)]
Weights = Annotated[tuple[Weight, Weight, Weight], AfterValidator(_not_all_zero)]
Gauss = Annotated[float, Field(ge=0.1, le=100)]
Thickness = Annotated[float, Field(gt=0, le=1000)]
Speed = Annotated[float, Field(ge=0.05, le=12)]
Ratio = Annotated[float, Field(ge=1.2, le=10)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Resamples = Annotated[int, Field(ge=20, le=10_000)]


def _within(low: float, high: float, unit: str = "") -> AfterValidator:
    def check(bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] < low or bounds[1] > high:
            raise ValueError(f"the range must lie between {low:g} and {high:g}{unit}")
        return bounds

    return AfterValidator(check)


ThicknessRange = Annotated[PositiveRange, _within(0, 1000, " km")]
SpeedRange = Annotated[PositiveRange, _within(0.05, 12, " km/s")]
RatioRange = Annotated[PositiveRange, _within(1.2, 10)]


class RF(Section):
    """`[rf]`: how receiver functions are made, selected and stacked, for every classical method."""

    method: Literal["multitaper", "iterative", "waterlevel"] = "multitaper"
    """The method of deconvolution. "multitaper" is damped by each record's own noise."""
    rotation: Literal["ZR", "PSV"] = "ZR"
    """Components of Ps: R over Z, or SV over P after the free-surface transform."""
    gauss: Gauss = 2.5
    """Width a of the filter exp(−ω²/4a²) for Ps, 1/s."""
    window: Window = (-30.0, 80.0)
    """Part of each P record that is used, and the time span of its receiver function, s from the onset."""
    sp_rotation: Literal["ZR", "PSV"] = "PSV"
    """Components of Sp: Z over R, or P over SV."""
    sp_gauss: Gauss = 1.0
    """Width a of the Gaussian filter for Sp, 1/s."""
    sp_window: Window = (-50.0, 40.0)
    """Part of each S record that is used, and the time span of its receiver function, s from the onset."""
    highpass: float = Field(default=0.03, ge=0)
    """Corner of the filter applied before deconvolution, Hz. 0 turns it off."""
    prewhiten: bool = True
    """Differentiate records that are dominated by long periods, as displacement is, before deconvolution."""
    water_level: float = Field(default=0.001, gt=0, le=1)
    """Floor of the source's power, as a share of its peak, for the "waterlevel" method."""
    surface_vp: Speed = 5.8
    """P velocity of the free-surface transform, km/s."""
    surface_vs: Speed = 3.36
    """S velocity of the free-surface transform, km/s."""
    max_transverse: Positive = 1.0
    """A Ps receiver function is left out if its transverse-to-radial RMS ratio is above this."""
    model: RunPath | None = None
    """Model file for moveout, depth conversion and predicted times. By default iasp91."""
    reference_slowness: float = Field(default=0.06, ge=0, le=0.12)
    """Slowness to which Ps is corrected for moveout, s/km."""
    sp_reference_slowness: float = Field(default=0.1, ge=0, le=0.12)
    """Slowness to which Sp is corrected for moveout, s/km."""
    slowness_bin: float = Field(default=0.005, ge=1e-5, le=0.2)
    """Width of the stacks by slowness, s/km."""
    back_azimuth_bin: float = Field(default=30.0, ge=0.1, le=360)
    """Width of the stacks by back azimuth, degrees."""

    @model_validator(mode="after")
    def _p_is_faster(self) -> Self:
        if self.surface_vp < 1.2 * self.surface_vs:
            raise ValueError("surface_vp must be at least 1.2 times surface_vs; give both")
        return self


class HK(Section):
    """`[hk]`: the stack of Zhu and Kanamori (2000) over thickness and Vp/Vs."""

    vp: Speed = 6.4
    """Assumed P velocity of the crust, km/s."""
    thickness_range: ThicknessRange = (20.0, 70.0)
    """Thicknesses searched, km."""
    vpvs_range: RatioRange = (1.55, 2.05)
    """Vp/Vs searched."""
    weights: Weights = (0.7, 0.2, 0.1)
    """Weights of Ps, PpPs and PpSs + PsPs, without their signs. The default is that of the paper."""
    stack: Literal["linear", "phase-weighted"] = "linear"
    """"phase-weighted" multiplies the sum of each arrival by the square of its phase coherence."""
    bootstrap: Resamples = 200
    """Number of bootstrap samples of the events."""
    harmonic_correction: bool = False
    """Correct the arrival times for their variation with back azimuth first (H-κ-c; Li et al. 2019)."""


class Crust(Section):
    """A one-layer crust that the user types in. Errors are one standard deviation."""

    thickness: Thickness | None = None
    """Published crustal thickness, km."""
    thickness_error: Positive | None = None
    """Standard deviation of `thickness`, km."""
    vp: Speed | None = None
    """Published mean P velocity, km/s."""
    vp_error: Positive | None = None
    """Standard deviation of `vp`, km/s."""
    vs: Speed | None = None
    """Published mean S velocity, km/s."""
    vs_error: Positive | None = None
    """Standard deviation of `vs`, km/s."""

    @model_validator(mode="after")
    def _is_a_solid(self) -> Self:
        if self.vp and self.vs and self.vp < 1.2 * self.vs:
            raise ValueError("vp must be at least 1.2 times vs; are they swapped?")
        return self


class HV(Crust):
    """`[hv]`: the Ps and Sp stack of Rychert and Harmon (2016), which also constrains `transd run`.

    The constraint is computed from the run file's events, unless a crust and its errors are typed in.
    """

    correlations: tuple[Correlation, Correlation, Correlation] | None = None
    """Correlations of a typed-in crust: thickness with Vp, thickness with Vs, and Vp with Vs. By default they
    are derived from the errors."""
    constraint: bool = True
    """false keeps the result out of `transd run`, so that this section only sets up `transd hv`."""
    events: Literal["split", "all", "twice"] = "split"
    """Which events a computed constraint stacks, and removes from the rest of the likelihood. "split": the S
    events and every other P event. "all": every event. "twice": it stacks every event and removes none, so
    they count twice."""
    thickness_range: ThicknessRange = (20.0, 70.0)
    """Thicknesses searched, km."""
    vp_range: SpeedRange = (5.5, 7.5)
    """P velocities searched, km/s."""
    vs_range: SpeedRange = (3.0, 4.4)
    """S velocities searched, km/s."""
    vpvs_range: RatioRange = (1.55, 2.05)
    """Crusts whose Vp/Vs lies outside this range are not searched."""
    nodes: int = Field(default=100, ge=20, le=300)
    """Grid points along each axis. The maximum is then refined between them."""
    weights: Weights = (0.25, 0.125, 0.125)
    """Weights of Ps, PpPs and PpSs + PsPs, without their signs. The default is that of the paper."""
    sp_weights: Weights = (0.3, 0.15, 0.05)
    """Weights of Sp, SsPp and SsSp, without their signs. The default is that of the paper."""
    bootstrap: Resamples = 200
    """Number of bootstrap samples of the events."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        missing = [key for key in Crust.model_fields if getattr(self, key) is None]
        if missing and (len(missing) < len(Crust.model_fields) or self.correlations):
            raise ValueError(f"a typed-in crust also needs {', '.join(missing)}; or use [[constraint]]")
        if self.correlations:
            a, b, c = self.correlations
            if np.linalg.det([[1, a, b], [a, 1, c], [b, c, 1]]) <= 0:
                raise ValueError("the three correlations contradict each other; check their order and digits")
        highest, lowest = self.vp_range[1] / self.vs_range[0], self.vp_range[0] / self.vs_range[1]
        if min(highest, self.vpvs_range[1]) < 1.02 * max(lowest, self.vpvs_range[0]):
            raise ValueError("vp_range and vs_range leave no room inside vpvs_range; widen one of them")
        return self


class AbsoluteVp(Section):
    """`[absolute_vp]`: Vp from the moveout of Ps and its multiples, after Kumar and Bostock (2008)."""

    picks: RunPath | None = None
    """Table of slowness (s/km) and the times of Ps, PpPs and PpSs (s). By default they are picked."""
    slowness_bin: float = Field(default=0.002, ge=1e-5, le=0.05)
    """Width of the stacks that are picked, s/km."""
    pick_window: Positive = 1.0
    """Picks lie within this time of those that the `[hk]` stack predicts, s."""
    estimates: list[Annotated[int, Field(ge=1, le=6)]] = Field(default=[1, 5], min_length=1)
    """Which of the paper's six estimates of X, the squared ratio of S to P travel time, are fitted. 1 and 5
    are those that use only one multiple."""
    norm: Literal["L2", "L1"] = "L2"
    """Least squares, or least absolute deviations, which resists bad picks."""
    correct_bias: bool = True
    """Remove the upward bias that noise in the picks gives Vp. false fits the equation as published."""
    bootstrap: int = Field(default=20_000, ge=20, le=200_000)
    """Number of bootstrap samples of the picks. The default is that of the paper."""


class Neighbours(Section):
    """`[neighbours]`: other stations that `transd hv` and `transd absolute-vp` pool for the crust's Vp."""

    radius: Positive | None = None
    """Pool the stations within this many km. They are those that each section's `files` hold besides the one
    that its `channels` choose."""


class Linear(Section):
    """`[linear]`: the smoothed, linearised inversion of Ps stacks, after Gaur and Priestley (1997)."""

    model: RunPath | None = None
    """Model file of the reference starting model. By default it is the `[hk]` crust over a mantle."""
    max_depth: Thickness | None = None
    """Top of the half-space, km. By default 1.5 times the `[hk]` thickness."""
    layer_thickness: Thickness = 2.0
    """Thickness of each layer, km."""
    vpvs: Ratio = 1.73
    """Assumed Vp/Vs of every layer."""
    window: Window = (-3.0, 30.0)
    """Part of the stacks that is fitted, s."""
    slowness_bin: float = Field(default=0.015, ge=1e-4, le=0.2)
    """Width of the stacks that are fitted together, s/km."""
    smoothing: float = Field(default=0.1, ge=0)
    """Weight ε of the second differences of Vs against the misfit, s/km."""
    starts: int = Field(default=20, ge=2, le=1000)
    """Number of perturbed starting models."""
    perturbation: float = Field(default=0.5, ge=0, le=2)
    """Amplitude of the cubic in depth that is added to each starting model, km/s. Random changes of up to a
    fifth of it are added too."""
    top_thickness: Thickness | None = None
    """Vs is held uniform from the surface to this depth, km."""
    top_vs: SpeedRange | None = None
    """Bounds of Vs in that top layer, km/s."""

    @model_validator(mode="after")
    def _top_layer_exists(self) -> Self:
        if self.top_vs and not self.top_thickness:
            raise ValueError("top_vs bounds the top layer; also give top_thickness")
        return self


class Published(Crust):
    """`[[published]]`: a published estimate of the crust, for `transd compare`. Any value may be left out."""

    name: str
    """Its label in the table and the figure."""
    vpvs: Ratio | None = None
    """Published Vp/Vs."""
    vpvs_error: Positive | None = None
    """Standard deviation of `vpvs`."""

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        keys = ("thickness", "vp", "vs", "vpvs")
        for key in keys:
            if getattr(self, key) is None and getattr(self, f"{key}_error"):
                raise ValueError(f"{key}_error has no value beside it; also give {key}")
        if not any(getattr(self, key) for key in keys):
            raise ValueError("there is nothing to compare; give thickness, vp, vs or vpvs")
        return self
