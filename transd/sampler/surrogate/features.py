"""The features of a model: the steps at its interfaces, each filed under the time at which it is heard.

To first order in its steps (the Born approximation), a model's residuals are a sum over its interfaces,

    r = r₀ + Σ_series Σ_i Δ_i K(t_i)

For body waves there is one series for each conversion or multiple. t_i is its lag from interface i, and Δ_i
the step in the property that sends it (Aki and Richards 2002, eqs 5.46). The lags are not linearised, so one
K serves a Moho at any depth. For other data t_i is a depth or a vertical S time, and K is the integral of
their sensitivity kernel. The surface counts as a step from 0.

Tilted axes of anisotropy have series of their own, in S time. Those are smooth, since a unit's boundaries
stay near their lags: K need only tell one boundary from another, and give the splitting between them.

Each K is taken as straight between nodes, so an interface shares its Δ between two features. What is no
property of a layer, such as a gain, is a feature of its own.
"""

from collections.abc import Iterator
from math import cos, exp, log, radians, sin
from typing import Annotated, NamedTuple

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.vectors import DOUBLES, SINGLES, load, load_padded, store
from forward.model import DENSITY, ETA, PHI, PLUNGE, QS, THICKNESS, TREND, VP, VS, XI
from transd.delays import ARRIVALS
from transd.likelihood.crust import MohoGeometry
from transd.likelihood.dataset import MAX_LAYERS, Incidence
from transd.likelihood.dip import stretch_of
from transd.sampler.prior.anisotropy import SECOND_MODEL
from transd.sampler.prior.record import PriorRecord
from transd.sampler.state import State

_PROPERTIES = _VS, _VP, _DENSITY, _S_IMPEDANCE, _P_IMPEDANCE, _LOSS, _SH_EXCESS = range(7)
"""All are scaled to be about as large as Vs where the data feel them as much, so one damping suits all."""
_AXIS_PROPERTIES = _XI, _PHI, _ETA, _COS_2, _SIN_2, _COS_1, _SIN_1 = range(7, 14)
"""A tilted axis: its three parameters less 1, and its strength times each harmonic of back azimuth."""
_SENDERS = {"P": (_VS, _S_IMPEDANCE, _S_IMPEDANCE), "S": (_VS, _P_IMPEDANCE, _S_IMPEDANCE)}
"""The property whose step sends each of the ARRIVALS."""
_MOST_SERIES, _MOST_GAINS = 10, 4
SCALARS = 42
"""The features that come before those of the series."""
_DIP_OMEGA = 2.0
"""A typical angular frequency of the harmonics that show a dip, 1/s."""
_ROOM = MAX_LAYERS + 2 * SINGLES
_TYPICAL_VP, _TYPICAL_VS, _SEDIMENT_LAG = 7.0, 3.9, 5.0
"""They turn the model's depth into the range of a series, km/s and s. Later lags share the last node."""
_PULSE_NODES, _PULSE_SCALE = {"P": 420, "S": 210}, 100.0
"""With the scale in periods of the highest frequency, the nodes lie a tenth of such a period apart at a lag
of two, and a third at a lag of fifteen. Late pulses are fitted only at lower frequencies, and so is S."""
_SMOOTH_NODES = 32
"""Half of them lie within the sampled layers. A sensitivity kernel is smooth over that spacing."""


class Series(NamedTuple):
    """An interface at t lies at the node nodes · x/(1 + x), where x = √(|t|/scale), or at the `last` one."""

    property: int
    s_legs: float
    p_legs: float
    per_km: float
    """t is the sum of these times the S time, the P time and the depth."""
    scale: float
    nodes: float
    last: float


class Expansion:
    """Which features a group of data sets has."""

    slowness: float
    is_body_wave: bool
    count: int
    series: Annotated[np.ndarray, np.float32, (_MOST_SERIES, len(Series._fields))]
    features: int


class Features:
    """A sparse vector: entry k adds `lower[k]` to the feature `place[k]`, and `upper[k]` to the next."""

    entries: int
    place: Annotated[np.ndarray, np.float32, _MOST_SERIES * _ROOM]
    lower: Annotated[np.ndarray, np.float32, _MOST_SERIES * _ROOM]
    upper: Annotated[np.ndarray, np.float32, _MOST_SERIES * _ROOM]

    s_time: Annotated[np.ndarray, np.float32, _ROOM]
    p_time: Annotated[np.ndarray, np.float32, _ROOM]
    depth: Annotated[np.ndarray, np.float32, _ROOM]
    """Those of the top of each solid layer."""
    above: Annotated[np.ndarray, np.float32, (len(_PROPERTIES) + len(_AXIS_PROPERTIES), _ROOM)]
    """The properties above each of those tops."""
    moho_times: Annotated[np.ndarray, np.float64, 2]
    """The S time and the P time of the Moho."""
    scalars: Annotated[np.ndarray, np.float32, SCALARS]


def plan_expansion(expansion: Expansion, prior: PriorRecord, incidence: Incidence | None) -> None:
    """Choose the series of body waves with this incidence, or without one those of other data."""
    series = list(_pulses(prior, incidence) if incidence else _kernels(prior))
    expansion.slowness, expansion.is_body_wave = incidence.slowness if incidence else 0.0, bool(incidence)
    expansion.count, expansion.series[: len(series)] = len(series), series
    expansion.features = SCALARS + int(sum(one.last + 2 for one in series))


def _pulses(prior: PriorRecord, incidence: Incidence) -> Iterator[Series]:
    scale, nodes = _PULSE_SCALE / incidence.frequency, _PULSE_NODES[incidence.phase]
    for arrival, sender in zip(ARRIVALS[incidence.phase], _SENDERS[incidence.phase], strict=True):
        s_legs, p_legs = arrival.s_legs, arrival.p_legs
        latest = _SEDIMENT_LAG + prior.max_depth * abs(s_legs / _TYPICAL_VS + p_legs / _TYPICAL_VP)
        last = np.ceil(nodes / (1 + np.sqrt(scale / latest)))
        yield Series(sender, s_legs, p_legs, 0, scale, nodes, last)
    if prior.azimuthal_anisotropy and incidence.phase == "P":
        yield from (_by_time(name, prior) for name in _AXIS_PROPERTIES)


def _by_time(name: int, prior: PriorRecord) -> Series:
    return Series(name, 1, 0, 0, prior.max_depth / _TYPICAL_VS, _SMOOTH_NODES, _SMOOTH_NODES)


def _kernels(prior: PriorRecord) -> Iterator[Series]:
    by_depth = 0, 0, 1, prior.max_depth, _SMOOTH_NODES, _SMOOTH_NODES
    yield from (_by_time(_VS, prior), Series(_VS, *by_depth), _by_time(_VP, prior))
    yield Series(_DENSITY, *by_depth)
    if prior.q_rows:
        yield Series(_LOSS, *by_depth)
    if prior.radial_anisotropy:
        yield _by_time(_SH_EXCESS, prior)


class Layered(NamedTuple):
    """A state, with what `build_layers` has made of it."""

    state: State
    table: np.ndarray
    size: int
    moho: MohoGeometry


@kernel
def expand(features: Features, expansion: Expansion, model: Layered, prior: PriorRecord) -> None:
    """Fill `features` with those of the model."""
    layers = _measure_layers(features, expansion, model, prior)
    if prior.azimuthal_anisotropy and expansion.is_body_wave:
        _measure_axes(features, model.table[SECOND_MODEL:], layers)
    _measure_rest(features, expansion, model, prior)
    entries, first = SCALARS // 2, np.float32(SCALARS)
    for k in range(entries):
        features.place[k] = 2 * k
        features.lower[k], features.upper[k] = features.scalars[2 * k], features.scalars[2 * k + 1]
    for number in range(expansion.count):
        s = expansion.series[number]
        values, s_legs, p_legs, per_km, nodes, last = features.above[int(s[0])], s[1], s[2], s[3], s[5], s[6]
        over_scale = 1 / s[4]
        for k in range(0, layers, SINGLES):
            t = s_legs * load(features.s_time, k) + p_legs * load(features.p_time, k)
            x = np.sqrt(abs(t + per_km * load(features.depth, k)) * over_scale)
            position = np.minimum(last, nodes * x / (1 + x))
            node, step = np.floor(position), load(values, k + 1) - load(values, k)
            store(features.place, entries + k, first + node)
            store(features.lower, entries + k, step * (node + 1 - position))
            store(features.upper, entries + k, step * (position - node))
        entries, first = entries + layers, first + last + np.float32(2)
    features.entries = entries
    features.place[entries] = features.lower[entries] = features.upper[entries] = 0  # They are read in pairs.


@inlined
def _measure_layers(features: Features, expansion: Expansion, model: Layered, prior: PriorRecord) -> int:
    """Fill in the times and the properties of the solid layers that the data see, and count those."""
    top, bottom = int(prior.water), model.size - prior.mantle_layers * expansion.is_body_wave
    table, p, above = model.table, expansion.slowness, features.above
    for k in range(0, bottom - top, DOUBLES):
        h = load_padded(table[THICKNESS, :bottom], top + k, 0.0)
        vp, vs = load_padded(table[VP, :bottom], top + k, 1.0), load_padded(table[VS, :bottom], top + k, 1.0)
        density = load_padded(table[DENSITY, :bottom], top + k, 1.0)
        store(features.depth, k + 1, h)
        store(features.s_time, k + 1, h * np.sqrt(np.maximum(1 / (vs * vs) - p * p, 1e-4)))
        store(features.p_time, k + 1, h * np.sqrt(np.maximum(1 / (vp * vp) - p * p, 1e-4)))
        store(above[_VS], k + 1, vs)
        if expansion.is_body_wave:
            store(above[_S_IMPEDANCE], k + 1, density * vs * (1 / 3))
            store(above[_P_IMPEDANCE], k + 1, density * vp * (1 / 5))
        else:
            store(above[_VP], k + 1, vp)
            store(above[_DENSITY], k + 1, density)
            store(above[_LOSS], k + 1, 10 * vs / load_padded(table[QS, :bottom], top + k, 1.0))
            store(above[_SH_EXCESS], k + 1, vs * (load_padded(table[XI, :bottom], top + k, 1.0) - 1))

    stretch = stretch_of(model.moho) if expansion.is_body_wave else 1.0
    in_crust = stretch * exp(model.moho.splitting) if expansion.is_body_wave else 1.0
    depth = s_time = p_time = features.moho_times[0] = features.moho_times[1] = 0.0
    for k in range(1, bottom - top):
        is_crust = depth + features.depth[k] / 2 < model.moho.depth
        s_time += features.s_time[k] * (in_crust if is_crust else stretch)
        p_time += features.p_time[k] * stretch
        depth += features.depth[k]
        features.s_time[k], features.p_time[k], features.depth[k] = s_time, p_time, depth
        if is_crust:
            features.moho_times[0], features.moho_times[1] = s_time, p_time
    return bottom - top


@inlined
def _measure_axes(features: Features, tilted: np.ndarray, layers: int) -> None:
    """Fill in the properties of the tilted axes. No such model has water, so its layers begin at row 0."""
    above = features.above
    for k in range(layers):
        for name, row in ((_XI, XI), (_PHI, PHI), (_ETA, ETA)):
            above[name, k + 1] = tilted[VS, k] * (tilted[row, k] - 1)
        trend, plunge = radians(tilted[TREND, k]), radians(tilted[PLUNGE, k])
        two_lobes, one_lobe = above[_XI, k + 1] * cos(plunge) ** 2, above[_XI, k + 1] * sin(2 * plunge)
        above[_COS_2, k + 1], above[_SIN_2, k + 1] = two_lobes * cos(2 * trend), two_lobes * sin(2 * trend)
        above[_COS_1, k + 1], above[_SIN_1, k + 1] = one_lobe * cos(trend), one_lobe * sin(trend)


@inlined
def _measure_rest(features: Features, expansion: Expansion, model: Layered, prior: PriorRecord) -> None:
    """The site and the Moho: its shape and the gains for body waves, and its depth for other data."""
    state, scalars, first = model.state, features.scalars, len(model.state.site)
    scalars[:] = 0
    for index in range(first):
        scalars[index] = state.site[index]
    if expansion.is_body_wave:
        if prior.moho_dip:
            _measure_dip(features, state.moho_shape, first)
        for number in range(min(prior.gains, _MOST_GAINS)):
            scalars[SCALARS - 1 - number] = state.noise[prior.gain[number].index]
    else:
        scalars[first], scalars[first + 1] = model.moho.depth, log(max(model.moho.depth, 1e-3))


@inlined
def _measure_dip(features: Features, shape: np.ndarray, k: int) -> None:
    """Write 31 scalars from `k` on.

    A dip shifts the Moho's pulses by a good part of their period, so the residuals are not linear in its
    slopes. They get powers of the slopes, and each slope times the phase of the pulses that it shifts.
    """
    scalars, s_time, p_time = features.scalars, features.moho_times[0], features.moho_times[1]
    scalars[k], k = shape[4], k + 1
    for i in range(4):
        scalars[k], k = shape[i], k + 1
        for j in range(i + 1):
            scalars[k], k = shape[i] * shape[j], k + 1
    for i in range(2, 4):
        for j in range(2, 4):
            scalars[k], k = shape[i] * shape[j] * shape[j], k + 1
    for lag, north in ((s_time - p_time, 0), (s_time + p_time, 2), (2 * s_time, 2)):
        for phase in (cos(_DIP_OMEGA * lag), sin(_DIP_OMEGA * lag)):
            scalars[k], scalars[k + 1], k = phase * shape[north], phase * shape[north + 1], k + 2
