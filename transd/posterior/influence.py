"""What each data set adds to a posterior, from the runs that leave it out.

Leaving data out can move a posterior mean only so far. By the law of total variance, the shift has at most
the standard deviation of the posterior without them. A much larger shift shows a conflict: the data set asks
for what the others rule out. Sampled noise can hide that by growing, so the others' noise is compared too.
"""

import textwrap
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from transd.posterior.discontinuities import Discontinuity, Mantle
from transd.posterior.quantities import CRUST, dataset_label, label_of, noise_of, pooled
from transd.posterior.summary import summarise
from transd.posterior.warnings.bounds import depth_ranges, in_words
from transd.storage.formats import INFLUENCE
from transd.text import aligned

LEVELS = [0.025, 0.5, 0.975]
ALL = "all data"
_NARROWED = 0.2
"""A data set narrows Vs where it takes this share off the interval. Monte Carlo error gives less than
half."""
_CONFLICT = 3.5
"""The shift, in standard deviations, that shows a conflict. Among 20 quantities, chance gives it once in
100."""
_BANDS = 7
"""Vs is compared in so many equal ranges of depth."""
_MARGIN = 5.0
"""The km by which a discontinuity may lie outside its interval in another run."""


def influence_of(full: xr.DataTree, without: Mapping[str, xr.DataTree | None]) -> xr.Dataset:
    """Compare a run with those that lack one data set each. None stands for the prior."""
    summary, depth = summarise(full), full["posterior"].dataset["depth"].values
    sources = {ALL: (full, "posterior")}
    sources |= {name: (full, "prior") if run is None else (run, "posterior") for name, run in without.items()}
    draws = [run[group].to_dataset() for run, group in sources.values()]
    vs = np.array([np.quantile(pooled(own["vs"]), [*LEVELS, 0.1, 0.9], axis=0) for own in draws])
    width = np.maximum(vs[:, -1] - vs[:, -2], 1e-9)
    shifts = [_greatest_shift(full, draws[0], own) for own in draws]
    found = summary.discontinuities
    chances = [[_probability(*source, one) for one in found] for source in sources.values()]
    crust = [[np.quantile(own[name], LEVELS) for name in CRUST] for own in draws]
    converged = [summary.converged, *(run is None or summarise(run).converged for run in without.values())]
    variables = {
        "label": ("without", [ALL, *(dataset_label(full, name) for name in without)]),
        "vs": (("without", "level", "depth"), vs[:, : len(LEVELS)], {"units": "km/s"}),
        "narrowing": (("without", "depth"), median_filter(1 - width[0] / width, (1, 1 + depth.size // 30))),
        "crust": (("without", "quantity", "level"), crust),
        "probability": (("without", "discontinuity"), np.reshape(chances, (len(draws), len(found)))),
        "prior_probability": ("discontinuity", np.array([_probability(full, "prior", one) for one in found])),
        "change": ("discontinuity", np.array([one.change for one in found])),
        "shift": ("without", [size for size, _ in shifts]),
        "shifted": ("without", [label for _, label in shifts]),
        "conflicts": ("without", [size > _CONFLICT for size, _ in shifts]),
        "converged": ("without", converged),
    }
    coords = {"without": list(sources), "level": LEVELS, "depth": depth, "quantity": list(CRUST)}
    attrs = {"station": summary.station, "format_version": INFLUENCE.version}
    return xr.Dataset(variables, coords | {"discontinuity": np.array([one.depth for one in found])}, attrs)


def _probability(run: xr.DataTree, group: str, found: Discontinuity) -> float:
    mantle = Mantle.of(run, group, int(np.sign(found.change)))
    return mantle.probability(np.r_[found.low - _MARGIN], np.r_[found.high + _MARGIN])[0]


def _greatest_shift(full: xr.DataTree, whole: xr.Dataset, part: xr.Dataset) -> tuple[float, str]:
    """The quantity whose mean is furthest apart in the two runs, in standard deviations of the second."""

    def quantities(draws: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
        for name in (*CRUST, *(name for name in noise_of(full) if name in part)):
            yield label_of(full, name), np.log(pooled(draws[name]))
        vs, depth = pooled(draws["vs"]), draws["depth"].values
        for band in np.array_split(np.arange(depth.size), min(_BANDS, depth.size)):
            yield f"Vs at {depth[band[0]]:.0f} to {depth[band[-1]]:.0f} km", vs[:, band].mean(axis=1)

    pairs = zip(quantities(whole), quantities(part), strict=True)
    return max((abs(a.mean() - b.mean()) / max(b.std(), 1e-6), label) for (label, a), (_, b) in pairs)


def as_lines(table: xr.Dataset) -> Iterator[str]:
    """The table and the sentences that `transd influence` prints."""
    changes = zip(table["change"].values, table["discontinuity"].values, strict=True)
    headings = [f"P({'drop' if change < 0 else 'rise'} at {depth:.0f} km)" for change, depth in changes]
    rows, notes = [["", "Moho depth (km)", "Crustal Vs (km/s)", *headings]], []
    for name in table["without"].values:
        row = table.sel(without=name)
        moho, vs = row["crust"].sel(quantity=["moho_depth", "crust_vs"]).values
        crust = "{1:.1f} ({0:.1f} to {2:.1f})".format(*moho), "{1:.2f} ({0:.2f} to {2:.2f})".format(*vs)
        title = "With all data" if name == ALL else f"Without {row['label'].item()}"
        rows.append([title, *crust, *(f"{p:.2f}" for p in row["probability"].values)])
        if name != ALL:
            notes.append(_verdict(row))
        if not row["converged"]:
            notes.append(f"Warning: the run {title[0].lower()}{title[1:]} has not converged.")
    if headings:
        rows.append(["The prior", "", "", *(f"{p:.2f}" for p in table["prior_probability"].values)])
    yield from (*aligned(rows), "")
    yield from (textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)


def _verdict(row: xr.Dataset) -> str:
    ranges = depth_ranges(row["narrowing"].values > _NARROWED, row["depth"].values)
    where = f"at {in_words(ranges)} km" if ranges else "nowhere"
    word = "CONFLICT with the others" if row["conflicts"] else "No conflict with the others"
    shift = f"the greatest shift is {row['shift'].item():.1f} standard deviations, in {row['shifted'].item()}"
    return f"{row['label'].item()}: Vs is narrowed by a fifth or more {where}. {word}; {shift}."
