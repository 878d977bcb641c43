"""The absolute velocities under a station, on which its neighbours' agreement is no evidence.

Body waves fix times. A crust that is faster and thicker by one factor gives them unchanged, so absolute Vs
comes from the dispersion curve. A curve sees the mean of a region. Neighbours therefore agree on Vs whether
or not their crusts do, and the fields' sizes cannot show the difference. Only a single station's interval
allows for it, so the combined draws get that spread back (`benchmarks.earths.network`).
"""

import numpy as np
from scipy import special

from transd.network.fields import FIELDS

_ABSOLUTE = [FIELDS.index(name) for name in ("crust_vs", "upper_crust", "lower_crust", "mantle")]


def spread_of(fields: np.ndarray) -> np.ndarray:
    """The standard deviations of the log velocities, from the 95 % intervals of (…, draw, field)."""
    low, high = np.quantile(fields[..., _ABSOLUTE], [0.025, 0.975], axis=-2)
    return (high - low) / (2 * special.ndtri(0.975))


def widened(fields: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of the fields, on (…, draw, field), with `spread` or more. The Moho follows the crust's Vs."""
    count = fields.shape[-2]
    deviates = rng.permuted(
        np.tile(special.ndtri((np.arange(count) + 0.5) / count), (len(_ABSOLUTE), 1)), axis=1
    ).T
    change = np.sqrt(np.maximum(spread**2 - spread_of(fields) ** 2, 0))[..., None, :] * deviates
    fields = fields.copy()
    fields[..., _ABSOLUTE] += change
    fields[..., 0] *= np.exp(change[..., 0])
    return fields
