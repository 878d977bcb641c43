"""From settings to an inverse problem."""

import logging
from dataclasses import dataclass, replace
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from transd import inputs
from transd.datatypes import DataSections
from transd.datatypes.section import Context, DataSection, Usage
from transd.datatypes.user import Data, OwnData, listed, prepare_data
from transd.errors import InputError, NoData, recording_warnings
from transd.inputs.site import site_of
from transd.likelihood.crust import moho_rule
from transd.likelihood.dataset import Dataset, Gain, Noise, check_physics, noise_parameters
from transd.likelihood.deep import depth_seen
from transd.likelihood.geometry import Reach
from transd.problem.hashes import file_hash, object_hashes
from transd.problem.repeats import Counted
from transd.records import Selection, Station
from transd.runfile import Settings
from transd.runfile.template import is_template
from transd.sampler.chain import Chain, Schedule
from transd.sampler.prior.joint import JointPrior
from transd.sampler.prior.presets import make_prior, vs_bounds
from transd.sampler.prior.site import ICE_VS_RANGE, WATER_VP_RANGE
from transd.settings.inversion import DEEPEST_BY_DEFAULT, MAX_GRID_DEPTHS, Prior, Site

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)

_RINGING = 10.0
"""What sediment may add to the time of the last multiple, s: the two-way S time of a deep basin."""
_OWN_DATA_RUNGS = 4
"""A user's likelihood may have separated modes. So many temperatures weigh them rightly in the benchmark of
two modes. With traces, so short a ladder would not reach the prior, and there is none by default."""
_TRACES = ("waveforms", "three_component", "receiver_functions")


@dataclass(frozen=True)
class Problem:
    """All that sampling and its result need. It holds no raw records, and is sent to other processes."""

    settings: Settings
    station: Station
    prior: JointPrior
    datasets: list[Dataset]
    depths: np.ndarray
    """Where Vs is stored, km."""
    usage: list[Usage]
    files: dict[str, str]
    """SHA-256 of every input file, by its path."""
    objects: dict[str, str]
    """SHA-256 of what was passed from Python."""
    warnings: tuple[str, ...] = ()
    """The warnings that reading and reducing the data gave."""
    harmonics: "xr.Dataset | None" = None
    is_deepened: bool = False
    """Whether the S records have set `max_depth`."""

    @property
    def noise(self) -> list[Noise | Gain]:
        return noise_parameters(self.datasets)

    @property
    def schedule(self) -> Schedule:
        sampler = self.settings.sampler
        kinds = {dataset.kind for dataset in self.datasets}
        usual = _OWN_DATA_RUNGS if "user" in kinds and kinds.isdisjoint(_TRACES) else 1
        rungs = (sampler.temperatures or usual) if kinds else 1
        return Schedule(sampler.seed, *sampler.warmup_and_thin, rungs)

    def chain(self, number: int, schedule: Schedule | None = None, **algorithm: Any) -> Chain:
        return Chain(self.prior, self.datasets, schedule or self.schedule, number, **algorithm)


def prepare(settings: Settings, data: OwnData = ()) -> Problem:
    return Builder(settings).prepared(data)


def data_sections(settings: Settings) -> dict[str, DataSection]:
    """The run file's sections of data, by a name such as "waveforms[1]"."""
    found: dict[str, DataSection] = {}
    for key in DataSections.model_fields:
        if isinstance(value := getattr(settings, key), list):
            found |= {f"{key}[{number}]": section for number, section in enumerate(value, 1)}
        elif value:
            found[key] = value
    return found


class Builder:
    """Collects data sets from records."""

    def __init__(self, settings: Settings) -> None:
        if is_template(settings):
            raise InputError(
                "this run file is a template, with {station} for each station's name; give it to "
                "`transd survey`"
            )
        prior = settings.prior
        self._reference = inputs.read_model(prior.reference) if prior.reference else None
        self._files: list[Path] = [prior.reference] if prior.reference else []
        self._objects, self._counted = object_hashes(data_sections(settings)), Counted()
        self.context = Context(settings, *self._adopt(settings))

    def _adopt(self, settings: Settings) -> tuple[Reach, float]:
        """Take these settings, and return the limits that their prior sets."""
        self.settings, under_water = settings, bool(settings.site.water_depth)
        self._bounds = vs_bounds(settings.prior, self._reference, under_water)
        self._rule = moho_rule(settings.moho, settings.prior, under_water)
        return _reach(settings.prior, settings.site, self._bounds)

    def prepared(self, data: OwnData) -> Problem:
        """Read and reduce all data that the settings name, and record the warnings that this gives."""
        settings, stated_depth = self.settings, self.settings.prior.max_depth
        with recording_warnings() as warnings:
            if not settings.sampler.prior_only:
                self._settle()
                for section in sorted(data_sections(settings).values(), key=lambda s: not s.goes_first):
                    self.add(section, section.read(self.context))
                for own in listed(data):
                    self.add_own(own)
                _warn_of_missing(settings, self.context)
        if not (self.context.datasets or settings.sampler.prior_only):
            if any(getattr(section, "optional", False) for section in data_sections(settings).values()):
                raise InputError("no section of the run file has data for this station; see the warnings")
            raise InputError(
                "the run file names no data; add [[waveforms]], [[receiver_functions]] or [[dispersion]], "
                "or set sampler.prior_only = true"
            )
        is_seen = settings.sampler.prior_only or any(d.sees_directions for d in self.context.datasets)
        if settings.prior.azimuthal_anisotropy and not is_seen:
            raise InputError(
                "prior.azimuthal_anisotropy needs [[waveforms]] of P, under the default likelihood; "
                "add them, or use `transd harmonics` for ready-made receiver functions"
            )
        return replace(
            self.problem(),
            warnings=tuple(dict.fromkeys(warnings)),
            harmonics=self.context.harmonics,
            is_deepened=self.settings.prior.max_depth > stated_depth,
        )

    def _settle(self) -> None:
        """Take the site and `max_depth` from the records, where the run file leaves them out."""
        context, settings = self.context, self.settings
        selections = context.recorded
        stations = (selection.station for selection in selections if not isnan(selection.station.elevation))
        station = next(stations, selections[0].station if selections else Station())
        settings = settings.model_copy(update={"site": site_of(settings.site, station)})
        prior, stack = settings.prior, settings.hv
        takes_s = stack and stack.constraint and stack.thickness is None
        if "max_depth" not in prior.model_fields_set and prior.has_reference_mantle and not takes_s:
            records = [r for selection in selections for r in selection.used if r.phase == "S"]
            seen = min(max(map(depth_seen, records), default=0) // 10 * 10, DEEPEST_BY_DEFAULT)
            settings = _with_defaults(settings, max_depth=float(max(seen, prior.max_depth)))
        context.settings, (context.reach, context.fastest_vs) = settings, self._adopt(settings)

    def add(self, section: DataSection, records: Selection) -> None:
        self._files += records.files
        records = self._counted.without_repeats(records, section)
        try:
            for dataset in section.reduce(records, self.context) if records.used else ():
                self.context.datasets.append(dataset)
        except NoData as absence:
            inputs.excuse(section, absence)

    def add_own(self, data: Data) -> None:
        if self.context.unique(data.name) != data.name:
            raise InputError(f"two data sets are named {data.name!r}; give your own another name")
        self.context.datasets.append(prepare_data(data))
        self._objects |= object_hashes({data.name: data})

    def problem(self) -> Problem:
        context, settings, found = self.context, self.settings, self.context.station
        if settings.prior.attenuation is None:
            is_lossy = settings.prior.has_moho and _can_attenuate(context.datasets, settings.prior)
            settings = _with_defaults(settings, attenuation="sampled" if is_lossy else "none")
        section = settings.prior
        if section.radial_anisotropy is None:
            both = section.is_earth_like and _waves_in(context.datasets) >= {"love", "rayleigh"}
            section = section.model_copy(
                update={"radial_anisotropy": both and not section.azimuthal_anisotropy}
            )
        datasets = _without(context.datasets, settings.sampler.leave_out)
        noise, has_dip = noise_parameters(datasets), any(dataset.sees_dip for dataset in datasets)
        splitting = max((dataset.splitting for dataset in datasets), default=0.0)
        prior = make_prior(section, self._bounds, self._rule, noise, settings.site, has_dip, splitting)
        check_physics(datasets, prior.physics)
        return Problem(
            _without_arrays(settings),
            replace(found, name=settings.station or found.name),
            prior,
            datasets,
            _depth_grid(settings),
            [row for row in context.usage if row.dataset not in settings.sampler.leave_out],
            {str(path): file_hash(path) for path in self._files},
            self._objects,
        )


def _with_defaults(settings: Settings, **keys: Any) -> Settings:
    """Give keys of the prior the values that the data have decided. They still count as not stated."""
    prior = Prior.model_construct(settings.prior.model_fields_set, **dict(settings.prior) | keys)
    return settings.model_copy(update={"prior": prior})


def _without(datasets: list[Dataset], left_out: list[str]) -> list[Dataset]:
    names = [dataset.name for dataset in datasets]
    if unknown := set(left_out) - set(names):
        raise InputError(f"sampler.leave_out: there is no {min(unknown)!r}; choose from {', '.join(names)}")
    return [dataset for dataset in datasets if dataset.name not in left_out]


def _can_attenuate(datasets: list[Dataset], prior: Prior) -> bool:
    """Whether some data feel Q, and all can be modelled with it."""
    is_refused = prior.azimuthal_anisotropy or any("attenuation" in d.refuses for d in datasets)
    return not is_refused and any("attenuation" in dataset.feels for dataset in datasets)


def _waves_in(datasets: list[Dataset]) -> set[str | None]:
    return {dataset.attributes.get("wave") for dataset in datasets}


def _warn_of_missing(settings: Settings, context: Context) -> None:
    if settings.prior.radial_anisotropy and "love" not in _waves_in(context.datasets):
        logger.warning("Only Love waves show ξ, and there are none: its posterior is its prior.")
    if settings.prior.azimuthal_anisotropy and "love" in _waves_in(context.datasets):
        logger.warning("With azimuthal anisotropy, Love waves are fitted with the same Vs as Rayleigh waves.")


def _reach(prior: Prior, site: Site, bounds: np.ndarray) -> tuple[Reach, float]:
    """How deep and how late the prior's models reach, and the greatest Vs that body waves may meet."""
    depths = np.linspace(0, prior.max_depth, 101)
    vs = float(1 / np.mean(1 / np.interp(depths, bounds[:, 0], bounds[:, -2:].mean(axis=1))))
    water, ice = site.greatest
    echoes = 2 * water / WATER_VP_RANGE[0] + 2 * ice / ICE_VS_RANGE[0]
    reach = Reach(prior.max_depth, float(vs * np.mean(prior.vpvs_range)), vs, echoes)
    if not prior.is_earth_like:
        return reach, max(bounds[:, 2].max(), prior.half_space_vs or 0)
    reach = reach._replace(ringing=echoes + _RINGING, has_mantle_below=prior.has_reference_mantle)
    return reach, max(np.interp(prior.max_depth, bounds[:, 0], bounds[:, 2]), prior.half_space_vs or 0)


def _without_arrays(settings: Settings) -> Settings:
    """Drop the streams and tables from Python. Once reduced, they need not travel with the problem."""

    def lighter(sections: list) -> list:
        return [
            s.model_copy(update={k: None for k, f in type(s).model_fields.items() if f.exclude})
            for s in sections
        ]

    return settings.model_copy(
        update={key: lighter(value) for key, value in settings if isinstance(value, list)}
    )


def _depth_grid(settings: Settings) -> np.ndarray:
    """The depths at which Vs is stored. The default step is the round one that gives 200 to 500 of them."""
    max_depth = settings.prior.max_depth
    decade = 10.0 ** np.floor(np.log10(max_depth / 200))
    step = settings.output.depth_step or max(s * decade for s in (1, 2, 5) if s * decade <= max_depth / 199.9)
    if step > max_depth:
        raise InputError(
            f"output.depth_step = {step:g} is more than prior.max_depth, {max_depth:g}; lower it"
        )
    if max_depth / step > MAX_GRID_DEPTHS:
        raise InputError(
            f"output.depth_step = {step:g} gives over {MAX_GRID_DEPTHS:,} depths; "
            f"make it at least {max_depth / MAX_GRID_DEPTHS:g}"
        )
    return np.round(step * np.arange(int(max_depth / step + 1e-9) + 1), 10)
