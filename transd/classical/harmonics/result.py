"""The result of `transd harmonics`, which a run also keeps: binned traces, their terms, and their meaning."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from transd.classical import results
from transd.classical.harmonics import decomposition
from transd.classical.harmonics.decomposition import LOBES, TERMS, Lobe
from transd.classical.harmonics.section import FEWEST_TRACES, Section, section_of, with_directions
from transd.classical.rf.gather import bins
from transd.classical.rf.migration import reference_model
from transd.classical.rf.selection import receiver_functions, require
from transd.errors import InputError

if TYPE_CHECKING:
    from transd.runfile import Settings

LEAST_COVER = 0.02
"""An even spread over 215 degrees has that."""
SIGNIFICANT = 0.01
_OVER_CONTROL = 1.2
_BOOTSTRAP = 200
_BIN = 10.0
KINDS = {1: "dip or plunging axis", 2: "horizontal axis"}
_UNITS = {"direction": "degree", "direction_error": "degree", "pulse_time": "s"}


def harmonics(settings: "Settings") -> xr.DataTree:
    selection = receiver_functions(settings)
    require(selection)
    if not (traces := with_directions(selection.used)):
        raise InputError("no receiver function has a back azimuth; give it in their headers, as SAC's `baz`")
    found = described(section_of(traces, reference_model(settings), settings.rf.reference_slowness))
    return results.assemble("harmonics", settings, selection.station.name, found)


def can_tell(back_azimuth: np.ndarray) -> bool:
    return back_azimuth.size >= FEWEST_TRACES and decomposition.cover_of(back_azimuth % 360) >= LEAST_COVER


def described(section: Section) -> xr.Dataset:
    """Where the back azimuths cannot tell, the terms are NaN, and the `kind` is "unknown"."""
    terms = errors = np.full((2, len(TERMS), section.times.size), np.nan)
    lobes = [Lobe(*[np.nan] * len(Lobe._fields))] * len(LOBES)
    if can_tell(section.back_azimuth):
        rng, terms = np.random.default_rng(0), decomposition.terms_of(section)
        errors = decomposition.resampled_terms(section, _BOOTSTRAP, rng).std(axis=0, ddof=1)
        lobes = decomposition.lobes_of(section, _BOOTSTRAP, rng)
    groups, dims = bins(section.back_azimuth, _BIN), ["part", "term", "time"]
    stacks = [np.average(section.data[group], axis=0, weights=section.weight[group]) for group in groups]
    variables: dict[str, tuple] = {
        "stack": (["back_azimuth", "component", "time"], stacks),
        "traces": ("back_azimuth", [group.size for group in groups]),
        "coefficient": (dims, terms),
        "coefficient_error": (dims, errors),
    }
    for name, values in zip(Lobe._fields, np.transpose(lobes), strict=True):
        variables[name] = (
            "lobes",
            values,
            {"units": _UNITS.get(name, "1")},
        )
    coords = {
        "time": ("time", section.times, {"units": "s"}),
        "back_azimuth": (
            "back_azimuth",
            [section.back_azimuth[g].mean() for g in groups],
            {"units": "degree"},
        ),
        "component": ["R", "T"][: section.data.shape[1]],
        "part": ["modelled", "unmodelled"],
        "term": list(TERMS),
        "lobes": list(LOBES),
    }
    return xr.Dataset(variables, coords, _meaning(section, dict(zip(LOBES, lobes, strict=True))))


def _meaning(section: Section, lobes: dict[int, Lobe]) -> dict[str, object]:
    """The stronger of the significant lobes gives the `kind`, and with it a `strike` or a `trend`."""
    ordered = np.sort(section.back_azimuth)
    gap = np.diff(ordered, append=ordered[0] + 360).max()
    found = {"cover": decomposition.cover_of(ordered), "reliable": 1, "strike": np.nan, "trend": np.nan}
    if not can_tell(ordered):
        verdict = (
            f"The back azimuths cannot tell whether the ground dips or is anisotropic: {ordered.size} events "
            f"leave a gap of {gap:.0f}°. That takes {FEWEST_TRACES} or more, from five well-spread "
            "directions."
        )
        return found | {"kind": "unknown", "reliable": 0, "verdict": verdict}
    significant = sorted(
        (k for k in lobes if lobes[k].p_value <= SIGNIFICANT), key=lambda k: -lobes[k].amplitude
    )
    if not significant:
        return found | {"kind": "none", "verdict": "No variation with back azimuth is significant."}
    main = lobes[significant[0]]
    if main.amplitude < _OVER_CONTROL * main.control:
        verdict = (
            "The receiver functions vary significantly with back azimuth, but about as much in the "
            "unmodelled terms. That points to scattering by lateral structure, and not to one dip or axis."
        )
        return found | {"kind": "scattering", "verdict": verdict}
    error = f"± {max(main.direction_error, 1):.0f}°"
    if significant[0] == 1:
        found["strike"] = (main.direction + 90) % 180
        verdict = (
            f"The one-lobed term is significant, most at {main.pulse_time:z.1f} s: an interface that strikes "
            f"{found['strike']:.0f}° {error}, or an axis that plunges at right angles to that."
        )
    else:
        found["trend"] = main.direction
        verdict = (
            f"The two-lobed term is significant, most at {main.pulse_time:z.1f} s: anisotropy with a "
            f"fast direction of {main.direction:.0f}° "
            f"{error}{', or at right angles to that' * int(main.polarity < 0.9)}."
        )
    verdict += f" So is the weaker {('one', 'two')[significant[-1] - 1]}-lobed term." * (len(significant) > 1)
    verdict += " Without T there is no control for scattering." * bool(np.isnan(main.control))
    return found | {"kind": KINDS[significant[0]], "verdict": verdict}
