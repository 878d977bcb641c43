"""The result of `transd harmonics`: traces binned by back azimuth, their harmonic terms, and a verdict.

A run of the sampler stores the same for its P events.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from forward import Model
from transd.classical.harmonics import decomposition
from transd.classical.harmonics.decomposition import LOBES, TERMS, Lobe
from transd.classical.harmonics.section import FEWEST_TRACES, Section, section_of, with_directions
from transd.classical.rf.gather import bins
from transd.errors import InputError
from transd.records import ReceiverFunction

LEAST_COVER = 0.02
"""The least azimuthal cover that separates the terms. Events spread evenly over 215 degrees give this."""
SIGNIFICANT = 0.01
"""The largest p-value of a significant term. A design choice: the customary 0.05 would raise a false alarm,
in one of the two terms, at one flat station in ten."""
_OVER_CONTROL = 1.2
"""A term less than this many times its unmodelled control is put down to scattering, which makes the two
equal on average. The margin is a design choice: a larger one would miss weak dip and anisotropy."""
_BOOTSTRAP = 200
"""Bootstrap samples. They give a standard error to 1/√(2 × 200), or 5 %."""
KINDS = {1: "dip or plunging axis", 2: "horizontal axis"}
"""The structure that each number of lobes indicates."""
_UNITS = {"direction": "degree", "direction_error": "degree", "pulse_time": "s"}


def harmonics(traces: Sequence[ReceiverFunction], model: Model, reference_slowness: float) -> xr.Dataset:
    """Decompose Ps receiver functions, after correcting their moveout through `model`."""
    if not (traces := with_directions(traces)):
        raise InputError("no receiver function has a back azimuth; give it in their headers, as SAC's `baz`")
    return described(section_of(traces, model, reference_slowness))


def can_tell(back_azimuth: np.ndarray) -> bool:
    """Whether the events are many enough, and spread widely enough, to separate the harmonic terms."""
    return back_azimuth.size >= FEWEST_TRACES and decomposition.cover_of(back_azimuth % 360) >= LEAST_COVER


def described(section: Section) -> xr.Dataset:
    """The stacks in bins of 10 degrees, the harmonic terms and their tests, with the verdict as attributes.

    If the back azimuths cannot separate the terms, those are NaN and the attribute `kind` is "unknown".
    """
    terms = errors = np.full((2, len(TERMS), section.times.size), np.nan)
    lobes = [Lobe(*[np.nan] * len(Lobe._fields))] * len(LOBES)
    if can_tell(section.back_azimuth):
        rng, terms = np.random.default_rng(0), decomposition.terms_of(section)
        errors = decomposition.resampled_terms(section, _BOOTSTRAP, rng).std(axis=0, ddof=1)
        lobes = decomposition.lobes_of(section, _BOOTSTRAP, rng)
    groups, dims = bins(section.back_azimuth, 10.0), ["part", "term", "time"]
    stacks = [np.average(section.data[group], axis=0, weights=section.weight[group]) for group in groups]
    centres = [section.back_azimuth[group].mean() for group in groups]
    variables: dict[str, tuple] = {
        "stack": (["back_azimuth", "component", "time"], stacks),
        "traces": ("back_azimuth", [group.size for group in groups]),
        "coefficient": (dims, terms),
        "coefficient_error": (dims, errors),
    }
    for name, values in zip(Lobe._fields, np.transpose(lobes), strict=True):
        variables[name] = "lobes", values, {"units": _UNITS.get(name, "1")}
    coords = {
        "time": ("time", section.times, {"units": "s"}),
        "back_azimuth": ("back_azimuth", centres, {"units": "degree"}),
        "component": ["R", "T"][: section.data.shape[1]],
        "part": ["modelled", "unmodelled"],
        "term": list(TERMS),
        "lobes": list(LOBES),
    }
    return xr.Dataset(variables, coords, _interpretation(section, dict(zip(LOBES, lobes, strict=True))))


def as_dict(result: xr.DataTree) -> dict[str, Any]:
    """The fields that `--json` prints."""
    keys = ("format_version", "method", "station", "kind", "strike", "trend", "cover", "verdict")
    summary = {key: result.attrs[key] for key in keys}
    summary |= {"reliable": bool(result.attrs["reliable"]), "events": int(result.dataset["traces"].sum())}
    for index, name in enumerate(("one_lobed", "two_lobed")):
        summary[name] = {key: result.dataset[key][index].item() for key in Lobe._fields}
    return to_jsonable_python(summary, inf_nan_mode="null")


def _interpretation(section: Section, lobes: dict[int, Lobe]) -> dict[str, object]:
    """The result's attributes. The stronger significant term sets `kind`, and the `strike` or `trend`."""
    ordered = np.sort(section.back_azimuth)
    attrs = {"cover": decomposition.cover_of(ordered), "reliable": 1, "strike": np.nan, "trend": np.nan}
    if not can_tell(ordered):
        gap = np.diff(ordered, append=ordered[0] + 360).max()
        verdict = (
            f"The back azimuths cannot tell whether the layers dip or are anisotropic: {ordered.size} events "
            f"leave a gap of {gap:.0f}°. That takes {FEWEST_TRACES} or more, from five well-spread "
            "directions."
        )
        return attrs | {"kind": "unknown", "reliable": 0, "verdict": verdict}
    significant = [order for order, lobe in lobes.items() if lobe.p_value <= SIGNIFICANT]
    if not significant:
        return attrs | {"kind": "none", "verdict": "No variation with back azimuth is significant."}
    order = max(significant, key=lambda order: lobes[order].amplitude)
    main = lobes[order]
    if main.amplitude < _OVER_CONTROL * main.control:
        verdict = (
            "The receiver functions vary significantly with back azimuth, but about as much in the "
            "unmodelled terms. That points to scattering by lateral structure, and not to one dip or axis."
        )
        return attrs | {"kind": "scattering", "verdict": verdict}
    error = f"± {max(main.direction_error, 1):.0f}°"
    if order == 1:
        attrs["strike"] = (main.direction + 90) % 180
        verdict = (
            f"The one-lobed term is significant, most at {main.pulse_time:z.1f} s: an interface that strikes "
            f"{attrs['strike']:.0f}° {error}, an axis that plunges at right angles to that, or "
            "scattering near the station."
        )
    else:
        attrs["trend"] = main.direction
        ambiguity = ", or at right angles to that" if main.polarity < 0.9 else ""
        verdict = (
            f"The two-lobed term is significant, most at {main.pulse_time:z.1f} s: anisotropy with a "
            f"fast direction of {main.direction:.0f}° {error}{ambiguity}."
        )
    if len(significant) > 1:
        verdict += f" So is the weaker {'two' if order == 1 else 'one'}-lobed term."
    if np.isnan(main.control):
        verdict += " Without T there is no control for scattering."
    return attrs | {"kind": KINDS[order], "verdict": verdict}
