"""Which further data would help a run most."""

import xarray as xr

from transd.posterior.quantities import datasets_of

_DEPTH_PER_PERIOD = 2.0
"""The km to which a Rayleigh wave feels the mantle, per s of its period: half a wavelength at 4 km/s."""


def wanted_data(result: xr.DataTree) -> str:
    """A sentence on the first kind of data that the run lacks, or the empty string."""
    datasets, depth = datasets_of(result), float(result["posterior"].dataset["depth"].max())
    curves = {name: data for name, data in datasets.items() if data.attrs["kind"] == "dispersion"}
    phases = {data.attrs.get("phase") for data in datasets.values()} - {None}
    has_mantle = depth > 2 * float(result["posterior"].dataset["moho_depth"].median()) > 10
    if phases and not curves:
        return "A dispersion curve would help most: converted waves show contrasts, and not Vs itself."
    if not curves or not has_mantle:
        return ""
    if "P" not in phases:
        return "P records would help most: their multiples give the depths of interfaces in the crust."
    longest = max(float(data[f"{name}_period"].max()) for name, data in curves.items())
    if _DEPTH_PER_PERIOD * longest < 0.8 * depth:
        return (
            f"Dispersion up to {depth / _DEPTH_PER_PERIOD:.0f} s would help most in the mantle: the curves "
            f"feel little below {_DEPTH_PER_PERIOD * longest:.0f} km."
        )
    if "S" not in phases:
        return "S records would help most in the mantle, where the crust's multiples hide Ps but not Sp."
    return ""
