"""What is known of the Earth at any station: the range of Vs with depth, and the deep mantle."""

import numpy as np

from transd.earth import ak135_mantle

# Depth, and the least, greatest, usual least and usual greatest Vs of a layer whose middle lies there. The
# top allows mud and bare shield, 12 km the floor of the deepest basins, and 70 km the root of a plateau.
# These are modelling choices, checked by the coverage on cells of CRUST1.0 (docs/validation.md).
EARTH_VS = np.array(
    [
        (0, 0.08, 4.2, 0.3, 3.7),
        (1, 0.3, 4.3, 0.8, 3.7),
        (3, 0.7, 4.5, 1.6, 3.8),
        (6, 1.3, 4.8, 2.3, 3.9),
        (12, 2.0, 4.9, 3.0, 4.2),
        (25, 2.6, 5.0, 3.2, 4.55),
        (45, 2.8, 5.1, 3.4, 4.75),
        (70, 3.1, 5.1, 3.8, 4.8),
        (90, 3.6, 5.1, 4.1, 4.8),
        (150, 3.8, 5.1, 4.15, 4.8),
        (250, 4.0, 5.2, 4.35, 4.85),
        (410, 4.4, 5.5, 4.7, 5.2),
        (660, 5.1, 6.4, 5.45, 6.1),
        (1000, 5.8, 6.9, 6.2, 6.6),
        (2000, 6.4, 7.4, 6.7, 7.1),
    ]
)
# The same below the sea floor, with its ooze, a mantle from 4 km down, and a slower asthenosphere.
SEA_FLOOR_VS = np.r_[
    [
        (0, 0.02, 4.2, 0.06, 3.2),
        (0.5, 0.08, 4.3, 0.3, 3.6),
        (1.5, 0.3, 4.5, 0.8, 3.9),
        (3, 0.7, 4.8, 1.6, 4.1),
        (6, 1.3, 5.0, 2.3, 4.6),
        (12, 2.0, 5.1, 3.0, 4.75),
        (25, 2.6, 5.1, 3.3, 4.8),
        (45, 2.8, 5.1, 3.6, 4.8),
        (70, 3.3, 5.1, 3.95, 4.8),
        (90, 3.6, 5.1, 4.0, 4.8),
        (150, 3.7, 5.1, 4.05, 4.8),
    ],
    EARTH_VS[EARTH_VS[:, 0] > 150],
]

_EDGES = np.array([80, 115, 150, 200, 260, 330, 410, 530, 660, 800, 1000])
"""The bottoms of layers that give ak135's surface waves within 0.008 km/s. The last is the half-space's."""
MEMORY = 100.0
"""Over this many km, an anomaly at the greatest sampled depth fades to 1/e. It is a modelling choice."""

MANTLE_COLUMNS = THICKNESS, VP, VS, DENSITY, SHARE = range(5)
"""SHARE is how much a layer keeps of the anomaly at the greatest sampled depth."""
MOST_MANTLE_LAYERS = _EDGES.size


def mantle_below(depth: float) -> tuple[float, np.ndarray]:
    """The reference Vs just above `depth`, and the layers below it as rows of MANTLE_COLUMNS."""
    edges = np.r_[depth, _EDGES[depth + 10 < _EDGES]]
    middles = (edges[:-1] + edges[1:]) / 2
    layers = np.c_[np.diff(edges), *ak135_mantle(middles), np.exp((depth - middles) / MEMORY)]
    return float(ak135_mantle(depth - 1)[1]), layers
