"""What one model predicts for a run's data, and how well it fits them."""

from collections.abc import Hashable
from functools import cached_property
from math import inf
from numbers import Real

import numpy as np
import xarray as xr

import forward
from forward.model import has_dip, has_directions, physics_of
from forward.tilted_axes import averaged
from transd import inputs
from transd.datatypes.user import OwnData, listed
from transd.errors import InputError
from transd.likelihood.crust import MOHO_VARIABLES, MohoGeometry, moho_of, moho_rule
from transd.likelihood.dataset import MAX_LAYERS, Levels, check_physics
from transd.likelihood.joint import Likelihood, best_noise
from transd.posterior.groups import observed_of
from transd.problem import prepare
from transd.problem.hashes import object_hashes
from transd.problem.preparation import data_sections
from transd.runfile import RunSource, Settings, load_settings
from transd.runfile.template import paths_in

_SIGNED = ("moho_relief", "moho_splitting")


def predict(run: RunSource, model: forward.Model, *, data: OwnData = ()) -> xr.Dataset:
    """Give what a model predicts for each data set, without noise.

    The files are read once for a series of calls, unless they change.

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys.
    model
        The layers, from the surface down. Under the default prior, body waves ignore interfaces below
        `max_depth`.
    data
        Observations of your own, each a `transd.Data`.

    Returns
    -------
    xarray.Dataset
        The predictions, laid out like a result's "observed_data".
    """
    prepared, rng = _prepared(run, data, model), np.random.default_rng(0)
    values = {
        d.name: d.replicate(d.seen(model), Levels(moho=prepared.moho_of(model)), rng)
        for d in prepared.datasets
    }
    return prepared.observed.copy(data=values)


def log_likelihood(run: RunSource, model: forward.Model, *, data: OwnData = (), **noise: float) -> float:
    """Give the log likelihood of a model.

    Parameters
    ----------
    run, model, data
        As for `transd.predict`.
    **noise
        Noise parameters by their names in the posterior, as in `waveforms_P_noise=1.2`. Each one that is left
        out takes the value within its prior at which this model is likeliest, except that a gain is 1.
        The variables whose names begin with `moho_` may be given likewise. By default the Moho is sharp and
        level, and is the interface at which the mantle begins.

    Returns
    -------
    float
        The log likelihood, up to the same constant as a result's "total_log_likelihood".
    """
    prepared = _prepared(run, data, model)
    likelihood, given = prepared.likelihood, {}
    names = [parameter.name for parameter in likelihood.noise] + list(MOHO_VARIABLES)
    for name, value in noise.items():
        if name not in names:
            raise InputError(f"this run has no parameter `{name}`; it has {', '.join(names)}")
        given[name] = np.asarray(value).item() if np.size(value) == 1 else value
        least, words = (-1, "is at least −1") if name in _SIGNED else (0, "is not negative")
        if not (isinstance(given[name], Real) and least <= given[name] < inf):
            raise InputError(f"`{name}` must be one number that {words}, not {value!r}")
    moho = prepared.moho_of(model, **{name: given[name] for name in MOHO_VARIABLES if name in given})
    return likelihood(model, best_noise(likelihood, model, moho, given), moho)


class _Prepared:
    """The data sets of one run, and their likelihood, which is compiled on first use."""

    def __init__(self, settings: Settings, data: OwnData) -> None:
        self.datasets, self._prior = prepare(settings, data).datasets, settings.prior
        self._rule = moho_rule(settings.moho, settings.prior, bool(settings.site.water_depth))
        self.observed = xr.Dataset({dataset.name: observed_of(dataset) for dataset in self.datasets})

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.datasets)

    def moho_of(self, model: forward.Model, **given: float) -> MohoGeometry:
        if "moho_depth" not in given:
            given["moho_depth"] = moho_of(averaged(model), self._rule, self._prior)
        return MohoGeometry.named(given)


_latest: dict[Hashable, _Prepared] = {}
"""The most recent run, under a key that changes with its settings, files and objects."""


def _prepared(run: RunSource, data: OwnData, model: forward.Model) -> _Prepared:
    """The run's data sets, once it is certain that they can be computed for this model."""
    if not isinstance(model, forward.Model):
        raise InputError("`model` must be a forward.Model; `transd.read_model` reads one from a file")
    if model.vs.size > MAX_LAYERS:
        raise InputError(f"the model has {model.vs.size} layers, but {MAX_LAYERS} is the limit; merge some")
    if has_dip(model):
        raise InputError("`model`: leave out dip; only the Moho can dip, by `moho_dip` of `log_likelihood`")
    settings, own = load_settings(run), listed(data)
    objects = object_hashes(data_sections(settings) | {item.name: item for item in own})
    key = settings.as_json(), _file_states(settings), tuple(objects.items()), tuple(own)
    if key not in _latest:
        _latest.clear()
        _latest[key] = _Prepared(settings, own)
    datasets = _latest[key].datasets
    if has_directions(model) and not any(dataset.sees_directions for dataset in datasets):
        raise InputError("`model` has a tilted axis; leave out plunge, or set prior.azimuthal_anisotropy")
    check_physics(datasets, physics_of(averaged(model)))
    return _latest[key]


def _file_states(settings: Settings) -> Hashable:
    """The size and time of modification of every input file."""
    try:
        files = [file for pattern in paths_in(settings) for file in inputs.find_files(pattern, "files")]
    except InputError:  # If the missing file matters, reading it raises an error that names its key.
        return object()
    return tuple((file, file.stat().st_size, file.stat().st_mtime_ns) for file in files)
