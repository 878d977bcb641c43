"""A vertical section through the model along a great circle, with the CCP images of Ps and Sp."""

import numpy as np
import xarray as xr

from transd.earth import longitudes_about
from transd.errors import InputError
from transd.network.opening import Combination
from transd.records import Phase
from transd.storage.formats import SECTION
from transd.surveys.ccp import Conversions, fresnel_radius, stacked
from transd.surveys.section import COLUMNS
from transd.surveys.sphere import GreatCircle, long_axis, spacing_of, vector_of

_IMAGES: dict[Phase, str] = {"P": "ps", "S": "sp"}


def with_anomaly(model: xr.Dataset, stations: xr.Dataset) -> xr.Dataset:
    """Add `reference`, the mean Vs under the stations, and the `anomaly` from it in percent."""
    longitude = longitudes_about(float(model["longitude"].mean()), stations["longitude"].values)
    places = {"latitude": stations["latitude"].variable, "longitude": xr.Variable("station", longitude)}
    reference = model["vs"].sel(places, method="nearest").mean("station").assign_attrs(units="km.s-1")
    return model.assign(
        reference=reference, anomaly=(100 * (model["vs"] / reference - 1)).assign_attrs(units="percent")
    )


def section_through(combination: Combination, line: GreatCircle | None, width: float | None) -> xr.Dataset:
    """The model on `line`, by default the network's long axis, and all that lies within `width` / 2 of it.

    The default strip reaches to either side by the stations' spacing, a tenth of its length, or the distance
    to the nearest station, whichever is most.
    """
    stations = combination.stations
    model, places = (
        with_anomaly(combination.model, stations),
        vector_of(stations["latitude"], stations["longitude"]),
    )
    line, spacing = line or long_axis(places), spacing_of(places)
    along, across = line.locate(places)
    half_width = width / 2 if width else max(spacing, line.length / 10, abs(across).min()) * (1 + 1e-6)
    distance = np.linspace(0, line.length, COLUMNS)
    latitude, longitude = line.place_at(distance)
    path = {"latitude": latitude, "longitude": longitudes_about(float(model["longitude"].mean()), longitude)}
    section = model.interp({name: xr.Variable("distance", values) for name, values in path.items()})
    if section["moho_depth"].isnull().all():
        spans = [f"{model[name].min():g} to {model[name].max():g}" for name in path]
        raise InputError(
            f"the profile misses the model, which spans latitudes {spans[0]} and longitudes {spans[1]}"
        )
    section = section.transpose("distance", "depth").assign_coords(
        distance=("distance", distance, {"units": "km"})
    )

    if "conversions" in combination.combined.children:
        traces = combination.combined["conversions"].to_dataset()
        for phase, name in _IMAGES.items():
            own = traces.isel(trace=traces["phase"].values == phase)
            by_station = own.groupby("station_number") if own.sizes["trace"] else ()
            parts = (
                Conversions(vector_of(one["latitude"], one["longitude"]), one["amplitude"].values)
                for _, one in by_station
            )
            radius = np.maximum(fresnel_radius(phase, section["depth"].values), spacing / 2)
            image, weight = stacked(parts, line, half_width, distance, radius)
            if weight.any():
                section[name] = ("distance", "depth"), image, {"units": "1"}
                section[f"{name}_weight"] = ("distance", "depth"), weight, {"units": "1"}

    is_shown = (abs(across) <= half_width) & (along > -1) & (along < line.length + 1)
    shown = stations.isel(station=is_shown)
    for end in ("", "_low", "_high"):
        section[f"station_moho_depth{end}"] = (
            shown[f"moho_depth{end}"] - shown["elevation"].fillna(0)
        ).assign_attrs(units="km")
    for name, values in (("along", along), ("across", across)):
        section[name] = "station", values[is_shown], {"units": "km"}
    section.attrs = {
        "format_version": SECTION.version,
        "width": 2 * half_width,
        "verdict": combination.combined.attrs["verdict"],
    }
    return section
