"""`transd.check`: reads and reduces every input as a run would, and describes it without sampling."""

import numpy as np
import xarray as xr

from transd.datatypes.user import OwnData
from transd.execution.stopping_rule import StoppingRule
from transd.inputs.waveforms.quality import band_passed
from transd.likelihood.dataset import Dataset
from transd.likelihood.windows import Band, Window, spectra_of, taper
from transd.posterior.events import events_of
from transd.problem import Builder
from transd.records import Event
from transd.runfile import RunSource, load_settings
from transd.runfile.template import Template, is_template

_MOST_DRAWN = 30
"""The most events that one panel shows legibly."""
_MARGIN = 25.0
"""Seconds of record that are shown on either side of the window."""


def check(run: RunSource, *, data: OwnData = (), station: str | None = None) -> xr.DataTree:
    """Read and validate all that a run file names, and sample nothing.

    Parameters
    ----------
    run
        A run file, or a mapping with the same keys.
    data
        Observations of your own, each a `transd.Data`.
    station
        For a template, the station to check. By default it is the first.

    Returns
    -------
    xarray.DataTree
        The root has one row per `event`, with its `dataset`, its `name`, and the `reason` why it is left out,
        empty where it is used. Each data set is a group that holds the `observed` data, and has a one-line
        `description`. For seismograms the group also has the `records` and the `signal_to_noise` spectra of
        up to 30 events, spread over slowness.
    """
    settings = load_settings(run)
    if station or is_template(settings):
        template = Template(settings)
        settings = template.for_station(template.stations(station)[0])
    builder = Builder(settings)
    problem = builder.prepared(data)
    groups = {dataset.name: _reduced(dataset) for dataset in problem.datasets}
    for name, (events, band) in builder.context.fitted.items():
        groups[name] = groups[name].merge(_windows(events, groups[name].attrs, band))
    root = events_of(problem.usage).assign_attrs(
        station=problem.station.name,
        settings=problem.settings.as_json(),
        max_iterations=StoppingRule.of(settings).max_iterations,
    )
    return xr.DataTree.from_dict({"/": root, **groups})


def _reduced(dataset: Dataset) -> xr.Dataset:
    dims, values, units, coords = dataset.observed
    about = {"kind": dataset.kind, "label": dataset.label, "description": dataset.description}
    about |= dataset.attributes
    axes = {name: (dim, points, {"units": unit}) for name, (dim, points, unit) in coords.items()}
    return xr.Dataset({"observed": (dims, values, {"units": units, **about})}, axes, about)


def _windows(events: list[Event], attributes: dict, band: Band) -> xr.Dataset:
    """The events' Z and R, filtered and scaled to their common peak, with the taper and the spectral SNR."""
    window = Window(*(attributes[key] for key in Window._fields))
    picked = np.linspace(0, len(events) - 1, min(len(events), _MOST_DRAWN)).round().astype(int)
    by_slowness = sorted(events, key=lambda event: event.slowness)
    events = [by_slowness[index] for index in picked]
    times = np.arange(window.start - _MARGIN, window.end + _MARGIN, min(0.1, 0.25 / band[1]))
    records = []
    for event in events:
        traces = band_passed(np.array([event.vertical, event.radial]), event.delta, band)
        traces = np.array([np.interp(times, event.times, trace, np.nan, np.nan) for trace in traces])
        records.append(traces / np.nanmax(abs(traces)))
    longest = max(events, key=lambda event: event.times[-1])
    spectra = spectra_of(events, window, band)
    return xr.Dataset(
        {
            "records": (("record", "component", "record_time"), records),
            "taper": ("record_time", np.interp(times, longest.times, taper(longest, window), 0, 0)),
            "signal_to_noise": (("record", "frequency"), np.sqrt(spectra.signal / spectra.noise)),
        },
        {
            "record": [event.name for event in events],
            "component": ["Z", "R"],
            "record_time": ("record_time", times, {"units": "s"}),
            "frequency": ("frequency", spectra.frequency, {"units": "Hz"}),
        },
    )
