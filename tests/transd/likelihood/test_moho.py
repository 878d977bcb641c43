"""The Moho and the basement of known models, under the default prior."""

import numpy as np
import pytest

import forward
from transd.likelihood.crust import basement_depths, moho_of, moho_rule
from transd.settings.inversion import Moho, Prior

RULE = moho_rule(Moho(), Prior())


def layered(thickness, vs):
    vs = np.array(vs)
    return forward.Model([*thickness, 0], 1.75 * vs, vs, np.full(vs.size, 2.8))


@pytest.mark.parametrize(
    ("thickness", "vs", "moho", "basement"),
    [
        ([35], [3.6, 4.5], 35, 0),
        ([0.5, 2, 3.5], [1.0, 2.7, 3.8, 4.5], 6, 2.5),  # oceanic
        ([25, 20, 38], [3.4, 3.0, 3.85, 4.55], 83, 0),  # a plateau whose mid-crustal step is the larger
        ([12, 20], [2.0, 3.8, 4.4], 32, 12),  # the deepest basin
        ([6, 40], [2.6, 4.15, 4.4], 46, 6),  # a basin on fast rock
        ([15, 20, 2, 2], [3.2, 3.85, 4.05, 4.3, 4.5], 37, 0),  # a gradient under a stronger step
        ([20, 1, 15], [3.6, 4.6, 3.8, 4.5], 36, 0),  # a thin fast layer
        ([30, 25, 25], [3.7, 4.45, 4.1, 4.6], 30, 0),  # the base of a low-velocity zone
        ([1, 0.2, 3, 30], [1.0, 3.3, 2.2, 3.6, 4.5], 34.2, 4.2),  # a sill in a basin
        ([15, 3, 20], [3.5, 2.5, 3.7, 4.5], 38, 0),  # melt is no sediment
    ],
)
def test_known_crusts(thickness, vs, moho, basement):
    model = layered(thickness, vs)
    assert moho_of(model, RULE, Prior()) == pytest.approx(moho)
    padded = (np.r_[column, np.nan][None] for column in (model.thickness, model.vs))
    assert basement_depths(*padded, np.array([moho])) == pytest.approx([basement])
