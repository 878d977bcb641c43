"""The summary of a result: its main estimates, the verdict on convergence, and warnings."""

import math
import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from pydantic_core import to_jsonable_python

from transd.posterior.advice import wanted_data
from transd.posterior.diagnostics import Convergence, convergence, has_settled, verdict_on
from transd.posterior.discontinuities import HEADINGS, Discontinuity, discontinuities_of, excluded_drops
from transd.posterior.lithosphere import DEEPEST_MLD, LITHOSPHERE
from transd.posterior.profile import Band, bands_of
from transd.posterior.quantities import (
    CRUST,
    MOHO,
    SITE,
    crust_in,
    is_fixed,
    label_of,
    noise_of,
    prior_of,
    units_of,
)
from transd.posterior.warnings import warnings_about
from transd.posterior.warnings.bounds import anisotropic_depths, in_words, unresolved_depths
from transd.posterior.warnings.fit import Fit, fits_of
from transd.posterior.warnings.moho import Mode, moho_modes
from transd.storage.formats import SUMMARY
from transd.text import aligned, whole

if TYPE_CHECKING:
    import forward

_NOT_TABLED = ("moho_regional_dip", "moho_regional_dip_direction", "moho_relief", "moho_splitting")
"""These describe what the waves meet away from the station, and in some directions only."""
_SHALLOWEST_LAB = 60.0
"""A model that ends above this depth, km, is no search for an MLD or a LAB."""


@dataclass(frozen=True)
class Estimate:
    """The posterior of one scalar quantity.

    `lower` and `upper` bound the central 95 % interval. A fixed quantity has NaN for `rhat` and `ess`.
    """

    label: str
    units: str
    median: float
    lower: float
    upper: float
    mean: float
    sd: float
    rhat: float
    ess: float
    """The effective sample size in the bulk of the distribution."""
    model: float
    """The value in the model that was given for comparison, or NaN."""
    ess_tail: float
    """The effective sample size of its 5 and 95 % quantiles."""
    probability: float = 1.0
    """The share of draws that have the quantity, such as an MLD. The other numbers describe those."""

    def format(self, value: float) -> str:
        """Write a value with as many digits as the width of the interval justifies."""
        is_count = all(float(x).is_integer() for x in (self.lower, self.median, self.upper))
        if is_count or self.upper == self.lower:
            return f"{value:.4g}"
        scale = min(self.upper - self.lower, abs(self.median) / 4 or math.inf)
        return f"{value:.{max(0, 1 - math.floor(math.log10(scale)))}f}"


@dataclass(frozen=True)
class Summary:
    """The summary of a result. `print` shows it, and `to_dict` gives what `transd summary --json` prints."""

    station: str
    chains: int
    draws: int
    """The number of draws per chain. `iterations` is per chain too."""
    iterations: int
    finished: bool
    estimates: dict[str, Estimate]
    """Every scalar variable of the posterior that some draw has, by its name there."""
    converged: bool
    verdict: str
    advice: list[str]
    stray_chains: list[int]
    """The chains without which the others would agree."""
    warnings: list[str]
    moho_modes: list[Mode]
    convergence: Convergence = field(repr=False)
    fits: dict[str, Fit]
    """The check of each data set's residuals."""
    unresolved_depths: list[tuple[float, float]]
    """The depth ranges, km, in which the posterior of Vs is little narrower than its prior."""
    anisotropic_depths: list[tuple[float, float]] | None
    """The depth ranges in which radial anisotropy is likelier than not, or None if it was not sampled."""
    azimuthal_anisotropy: list[Band] | None
    """The same for azimuthal anisotropy, each with its axis."""
    harmonics: str
    """The `kind` that `transd.harmonics` finds. It is empty with fewer than ten P events."""
    discontinuities: list[Discontinuity]
    """Those below the Moho, from the top down."""
    not_found: dict[str, float]
    """`mld_depth` or `lab_depth` if it was not found, with the fraction by which Vs may drop there."""
    max_depth: float
    depth_from_data: bool
    """Whether the S records have set `max_depth`."""
    wanted_data: str
    """A sentence on the data that would help most, or the empty string."""

    @property
    def has_mantle(self) -> bool:
        """Whether the run reaches deep enough to look for an MLD or a LAB."""
        return _has_mantle(self.estimates["moho_depth"].median, self.max_depth)

    @property
    def resolution(self) -> list[str]:
        """Sentences on what the data do and do not resolve."""
        notes = []
        if self.depth_from_data:
            notes.append(f"The S records see to {self.max_depth:g} km or more, so that is prior.max_depth.")
        for name, size in self.not_found.items():
            bottom = min(self.max_depth, DEEPEST_MLD if name == "mld_depth" else math.inf)
            excluded = f"a sharp drop of more than {100 * size:.1f} % is excluded at 95 %"
            notes.append(f"{name[:3].upper()}: none found above {bottom:g} km, where {excluded}.")
        if ranges := in_words(self.unresolved_depths):
            notes.append(f"At {ranges} km depth, the data add little to the prior of Vs.")
        if self.anisotropic_depths is not None:
            ranges = f"{in_words(self.anisotropic_depths)} km" if self.anisotropic_depths else "no"
            notes.append(f"Vs is Vsv. Radial anisotropy is likelier than not at {ranges} depth.")
        if self.azimuthal_anisotropy is not None:
            bands = " and ".join(map(str, self.azimuthal_anisotropy)) or "no depth"
            notes.append(f"Vs is for vertical waves. Azimuthal anisotropy is likelier than not at {bands}.")
        return [*notes, self.wanted_data] if self.wanted_data else notes

    @property
    def extent(self) -> str:
        """The size of the run, in words."""
        chains = "1 chain" if self.chains == 1 else f"{self.chains} chains"
        extent = f"{chains} × {self.draws:,} draws from {self.iterations:,} iterations"
        return extent if self.finished else f"{extent}, unfinished"

    @property
    def worst_vs(self) -> dict[str, float]:
        """The greatest R-hat and the least effective sample sizes of Vs, and their depths in km."""
        rhat, ess = self.convergence.rhat["vs"], self.convergence.ess_bulk["vs"]
        return {
            "rhat": float(rhat.max()),
            "rhat_depth": float(rhat.idxmax()),
            "ess": float(ess.min()),
            "ess_depth": float(ess.idxmin()),
            "ess_tail": float(self.convergence.ess_tail["vs"].min()),
            "ess_tail_depth": float(self.convergence.ess_tail["vs"].idxmin()),
        }

    def table(self) -> list[list[str]]:
        """The estimates as rows of text, under a row of headings. "Model" is left out if none was given."""
        rows = [["", "Median", "95 % interval", "Model", "R-hat", "ESS", "Tail ESS"]]
        has_lid = bool(self.estimates.keys() & {"mld_depth", "lab_depth"} - self.not_found.keys())
        hidden = *_NOT_TABLED, *(self.not_found if has_lid else LITHOSPHERE)
        rows += [_row(estimate) for name, estimate in self.estimates.items() if name not in hidden]
        worst = self.worst_vs
        cells = {"rhat": f"{worst['rhat']:.3f}"} | {key: whole(worst[key]) for key in ("ess", "ess_tail")}
        placed = [f"{cell} at {worst[f'{key}_depth']:g} km" for key, cell in cells.items()]
        rows.append(["Vs at its worst depth", "", "", "", *placed])
        return rows if any(row[3] for row in rows[1:]) else [row[:3] + row[4:] for row in rows]

    def mantle_table(self) -> list[list[str]]:
        """The discontinuities as rows of text under a row of headings, or no rows if there are none."""
        return [HEADINGS, *(found.row() for found in self.discontinuities)] if self.discontinuities else []

    def __str__(self) -> str:
        title = f"{self.station}: {self.extent}" if self.station else self.extent
        notes = [self.verdict, *self.advice, *self.resolution, *(f"Warning: {w}" for w in self.warnings)]
        paragraphs = [textwrap.fill(note, 100, subsequent_indent="  ") for note in notes]
        tables = ["\n".join(aligned(rows)) for rows in (self.table(), self.mantle_table()) if rows]
        return "\n\n".join([title, *tables, "\n".join(paragraphs)])

    def to_dict(self) -> dict[str, Any]:
        """The summary as values that JSON can hold, with None for a number that is not finite."""
        values = {"format_version": SUMMARY.version, **vars(self), "worst_vs": self.worst_vs}
        del values["convergence"]
        for name in ("largest_rhat", "smallest_ess", "smallest_ess_tail"):
            values[name] = getattr(self.convergence, name)
        values["moho_modes"] = [mode._asdict() for mode in self.moho_modes]
        values["discontinuities"] = [found._asdict() for found in self.discontinuities]
        values["fits"] = {name: fit._asdict() for name, fit in self.fits.items()}
        if self.azimuthal_anisotropy:
            values["azimuthal_anisotropy"] = [band._asdict() for band in self.azimuthal_anisotropy]
        return to_jsonable_python(values, inf_nan_mode="null")


def _has_mantle(moho: float, max_depth: float) -> bool:
    return max_depth >= max(2 * moho, _SHALLOWEST_LAB)


def _row(e: Estimate) -> list[str]:
    label, median = f"{e.label} ({e.units})" if e.units else e.label, e.format(e.median)
    model = "" if math.isnan(e.model) else e.format(e.model)
    if math.isnan(e.rhat):
        return [label, median, "fixed", model, "", "", ""]
    interval = f"{e.format(e.lower)} to {e.format(e.upper)}"
    return [label, median, interval, model, f"{e.rhat:.3f}", whole(e.ess), whole(e.ess_tail)]


def summarise(result: xr.DataTree, model: "forward.Model | None" = None) -> Summary:
    """Summarise a result. The crust of a known or published `model` is set beside the estimates."""
    posterior = result["posterior"].to_dataset()
    statistics = convergence(posterior)
    known = {} if model is None else crust_in(model, result)
    scalars = (*CRUST, *MOHO, "basement_depth", *LITHOSPHERE, *SITE, "n_interfaces", *noise_of(result))
    names = [name for name in scalars if name in posterior and posterior[name].notnull().any()]
    modes = moho_modes(posterior["moho_depth"].values.ravel())
    fits, found, max_depth = fits_of(result), discontinuities_of(result), prior_of(result).max_depth
    verdict = verdict_on(result, statistics)
    has_mantle = fits and _has_mantle(posterior["moho_depth"].median().item(), max_depth)
    return Summary(
        station=str(result.attrs["station"]),
        chains=posterior.sizes["chain"],
        draws=posterior.sizes["draw"],
        iterations=int(result.attrs["iterations"]),
        finished=bool(result.attrs["finished"]),
        estimates={name: _estimate(result, name, statistics, known.get(name, math.nan)) for name in names},
        **verdict._asdict(),
        warnings=list(warnings_about(result, modes, fits, verdict.converged or has_settled(result))),
        moho_modes=modes,
        convergence=statistics,
        fits=fits,
        unresolved_depths=unresolved_depths(result),
        anisotropic_depths=anisotropic_depths(result),
        azimuthal_anisotropy=bands_of(result),
        harmonics=result["harmonics"].attrs["kind"] if "harmonics" in result.children else "",
        discontinuities=found,
        not_found=excluded_drops(result, found) if has_mantle else {},
        max_depth=max_depth,
        depth_from_data=bool(result.attrs.get("depth_from_data")),
        wanted_data=wanted_data(result),
    )


def _estimate(result: xr.DataTree, name: str, statistics: Convergence, known: float) -> Estimate:
    draws = result["posterior"].dataset[name].values.ravel()
    probability, draws = np.isfinite(draws).mean(), draws[np.isfinite(draws)]
    if name.endswith("dip_direction"):  # Its interval lies about its circular mean, and may pass 0 or 360.
        middle = np.angle(np.exp(1j * np.radians(draws)).sum(), deg=True) % 360
        draws = middle + (draws - middle + 180) % 360 - 180
    if is_fixed(draws):
        draws = draws[:1].round(9)
    method: Any = "inverted_cdf" if draws.dtype.kind == "i" else "linear"
    quantiles = np.quantile(draws, [0.5, 0.025, 0.975], method=method)
    rhat, ess, ess_tail = statistics.rhat[name], statistics.ess_bulk[name], statistics.ess_tail[name]
    numbers = *quantiles, draws.mean(), draws.std(), rhat, ess, known, ess_tail, probability
    return Estimate(label_of(result, name), units_of(result, name), *map(float, numbers))
